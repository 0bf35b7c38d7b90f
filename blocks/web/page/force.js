// Forces and releases a point, each after a confirmation.

import { ApiError, post, token } from "./api.js";
import { askForToken, confirm } from "./dialogs.js";
import { fill, find, html, part } from "./dom.js";
import { addressOf, keyOf, qualityInWords, statesOf, valueText } from "./values.js";
import { list } from "./widgets.js";

/** @typedef {import("./values.js").Point} Point */

/** A comma is refused: it may mean decimals or thousands. */
const NUMBER = /^([-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?|0x[\da-f]+)$/i;

/**
 * @param {string} route
 * @param {object} body
 */
async function send(route, body) {
  try {
    await post(route, body);
  } catch (error) {
    if (!(error instanceof ApiError) || error.status !== 0) throw error;
    throw new ApiError(
      0,
      "No answer came, so it may or may not have been done. Look at the point before you try again.",
    );
  }
}

/**
 * @param {Point} point
 * @param {string} outcome
 * @param {string} consequence
 */
const question = (point, outcome, consequence) => [
  list(
    "facts",
    ["Runtime", location.host],
    ["Point", `${point.name} ${point.ca}/${point.ioa} in ${point.table}`],
    ["Now", `${valueText(point.type, point.value)}, ${qualityInWords(point.quality)}`],
    ["Afterwards", html("b", {}, outcome)],
  ),
  html("p", {}, consequence),
];

export class ForceForm {
  /** @type {Point | undefined} */
  #point;
  #number = find("force-number", HTMLInputElement);
  #state = find("force-state", HTMLSelectElement);
  #changed;

  /** @param {() => void} changed */
  constructor(changed) {
    this.#changed = changed;
    part("force").addEventListener("submit", (event) => {
      event.preventDefault();
      this.#force();
    });
    part("release").addEventListener("click", () => this.#release());
    this.#number.addEventListener("input", () => this.#number.setCustomValidity(""));
  }

  /**
   * @param {Point | undefined} point
   * @param {import("./api.js").Status | undefined} status
   */
  show(point, status) {
    if (point && (!this.#point || keyOf(point) !== keyOf(this.#point) || point.type !== this.#point.type))
      this.#prepare(point);
    this.#point = point;
    part("force").hidden = !(point?.forceable && status?.forcing);
    part("release").hidden = !point?.forced;
    let note = "";
    if (point && !point.forceable) note = "A point of this type cannot be forced.";
    else if (point && !status?.forcing) note = "Forcing is off, because the WebServer has no token.";
    fill(part("force-note"), note);
  }

  /** @param {Point} point */
  #prepare(point) {
    const states = statesOf(point.type);
    this.#number.hidden = Boolean(states);
    this.#number.value = "";
    this.#number.setCustomValidity("");
    this.#state.hidden = !states;
    this.#state.replaceChildren(
      ...(states ?? []).map((name, value) => new Option(`${name} (${value})`, String(value))),
    );
    this.#state.value = String(point.value);
  }

  async #force() {
    const point = this.#point;
    const text = (this.#state.hidden ? this.#number : this.#state).value.trim();
    const value = Number(text);
    if (!NUMBER.test(text) || !Number.isFinite(value)) {
      this.#number.setCustomValidity("Enter a number such as 49.98, with a point for decimals.");
      this.#number.reportValidity();
    } else if (point) {
      const consequence =
        "Masters get this value until the point is released, on 101 and 104 with the flag SB. " +
        "Programs and outputs keep the real value. The log records it.";
      const asked = question(point, `${valueText(point.type, value)}, substituted`, consequence);
      await this.#change("Force", asked, () => send("force", { ...addressOf(point), value }));
    }
  }

  async #release() {
    const point = this.#point;
    if (!point?.forced) return;
    const outcome = `${valueText(point.type, point.forced.value)}, ${qualityInWords(point.forced.quality ?? [])}`;
    const asked = question(point, outcome, "Masters get the real value again. The log records it.");
    await this.#change("Release", asked, () => send("release", addressOf(point)));
  }

  /**
   * @param {string} verb
   * @param {Node[]} asked
   * @param {() => Promise<void>} action
   */
  async #change(verb, asked, action) {
    if (token.get() || (await askForToken())) await confirm(verb, asked, action);
    this.#changed();
  }
}
