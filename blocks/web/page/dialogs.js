// The questions that the page asks: for the token, and before it changes anything.

import { messageOf, signIn } from "./api.js";
import { fill, find, onClick, part } from "./dom.js";

/**
 * Shows a dialog until it is cancelled or its action succeeds. A failure is shown in it.
 * @param {string} id
 * @param {() => Promise<unknown>} action
 * @returns {Promise<boolean>} Whether the action was done.
 */
function ask(id, action) {
  const dialog = find(id, HTMLDialogElement);
  const controls = find(`${id}-controls`, HTMLFieldSetElement);
  const problem = part(`${id}-problem`);
  fill(problem);
  dialog.returnValue = "";
  dialog.showModal();
  dialog.oncancel = () => !controls.disabled;
  dialog.onsubmit = async (event) => {
    event.preventDefault();
    controls.disabled = true;
    try {
      await action();
      dialog.close("done");
    } catch (error) {
      fill(problem, messageOf(error));
    } finally {
      controls.disabled = false;
      /** @type {HTMLElement | null} */ (dialog.querySelector("[autofocus]"))?.focus();
    }
  };
  return new Promise((resolve) => (dialog.onclose = () => resolve(dialog.returnValue === "done")));
}

export async function askForToken() {
  const input = find("token", HTMLInputElement);
  const done = await ask("unlock", () => signIn(input.value.trim()));
  input.value = "";
  return done;
}

/**
 * @param {string} verb
 * @param {Node[]} question
 * @param {() => Promise<unknown>} action
 */
export function confirm(verb, question, action) {
  fill(part("confirm-title"), `${verb} this point?`);
  fill(part("confirm-question"), ...question);
  fill(part("confirm-yes"), verb);
  return ask("confirm", action);
}

for (const dialog of document.querySelectorAll("dialog")) onClick(dialog, "data-cancel", () => dialog.close());
