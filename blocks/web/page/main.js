// The shell: it shows the view that the address names, refreshes only that one, and says when its data is stale.

import { ApiError, get, messageOf, token } from "./api.js";
import { askForToken } from "./dialogs.js";
import { find, onClick, part, set } from "./dom.js";
import { dateAndTime } from "./format.js";
import { drawBanner, drawHeader, switchTheme } from "./header.js";
import { linksView } from "./links.js";
import { logView } from "./log.js";
import { pointsView } from "./points.js";
import { Poller } from "./poller.js";
import { telegramsView } from "./telegrams.js";
import { timingView } from "./timing.js";
import { address, valuesOf } from "./widgets.js";
import { wiringView } from "./wiring.js";

/** @typedef {import("./api.js").Status} Status */

const STATUS_INTERVAL = 1000;
const LATE = 1500;

/** @type {Status | undefined} The last that came. */
let status;
/** @type {ApiError | undefined} */
let statusError;

const statusPoller = new Poller(STATUS_INTERVAL, async () => {
  const secret = token.get();
  const wasBlind = !status || statusError;
  try {
    /** @type {Status} */
    const latest = await get("status");
    if (status && latest.version !== status.version) location.reload();
    [status, statusError] = [latest, undefined];
    if (wasBlind) current.poller.now();
  } catch (error) {
    if (!(error instanceof ApiError)) throw error;
    statusError = error;
    current.wait();
    if (error.status === 401 && secret && secret === token.get()) {
      token.forget();
      statusPoller.now();
    }
  }
  drawState();
});

/** A view with its section, its form and its poller. */
class Tab {
  /** @type {ApiError | undefined} */
  error;
  /** @type {number | undefined} */
  #run;

  /**
   * @param {string} name
   * @param {(shell: import("./view.js").Shell) => import("./view.js").View} makeView
   */
  constructor(name, makeView) {
    this.name = name;
    this.section = part(name);
    this.link = find(`${name}-tab`, HTMLAnchorElement);
    this.form = find(`${name}-filter`, HTMLFormElement);
    this.view = makeView({ filter: () => valuesOf(this.form), refresh: () => this.poller.now() });
    /** @type {Poller} */
    this.poller = new Poller(this.view.interval, () => this.#refresh());
    this.form.addEventListener("submit", (event) => event.preventDefault());
    this.form.addEventListener("input", () => {
      this.#rememberFilter();
      this.poller.now();
    });
  }

  /** @param {URLSearchParams} filter */
  open(filter) {
    for (const control of this.form.querySelectorAll("input")) {
      const value = filter.get(control.name) ?? "";
      if (control.type === "radio" || control.type === "checkbox") control.checked = control.value === value;
      else control.value = value;
    }
    // A list may get its options only with the first answer.
    for (const control of this.form.querySelectorAll("select")) {
      const value = filter.get(control.name) ?? "";
      if (![...control.options].some((option) => option.value === value)) control.add(new Option(value, value));
      control.value = value;
    }
    this.#rememberFilter();
    this.section.hidden = false;
    set(this.link, { "aria-current": "page" });
    this.wait();
    this.poller.start();
  }

  close() {
    this.poller.stop();
    this.section.hidden = true;
    set(this.link, { "aria-current": false });
  }

  /** Dims what is shown until the next answer. */
  wait() {
    set(this.section, { "aria-busy": "true" });
  }

  #rememberFilter() {
    this.link.href = address(this.name, valuesOf(this.form));
    history.replaceState(null, "", this.link.href);
  }

  async #refresh() {
    if (!status || statusError) return;
    if (this.#run !== status.started_at) this.view.restarted?.();
    this.#run = status.started_at;
    const late = setTimeout(() => this.wait(), LATE);
    try {
      await this.view.refresh(status);
      this.error = undefined;
      set(this.section, { "aria-busy": false });
    } catch (error) {
      this.wait();
      if (!(error instanceof ApiError)) throw error;
      this.error = error;
    } finally {
      clearTimeout(late);
    }
    drawState();
  }
}

const tabs = [
  new Tab("wiring", wiringView),
  new Tab("links", linksView),
  new Tab("points", pointsView),
  new Tab("telegrams", telegramsView),
  new Tab("timing", timingView),
  new Tab("log", logView),
];
let current = tabs[0];

function drawState() {
  const error = statusError ?? current.error;
  const locked = statusError?.status === 401;
  drawHeader(status, { locked, offline: Boolean(statusError) });
  if (locked) drawBanner("This server shows its data only with its token.", "Choose Unlock to enter it.");
  else if (statusError) drawBanner(messageOf(statusError), staleSince());
  else if (status?.stalled) drawBanner("A scan is past its watchdog time.", "Nothing here is live.");
  else if (error) drawBanner(messageOf(error), "This view is not live.");
  else drawBanner();
}

function staleSince() {
  if (!status) return "Trying again every second.";
  return `Nothing here is live: it is from ${dateAndTime(status.at).slice(0, 19)} UTC or before. Trying again every second.`;
}

function route() {
  const [, name, query] = /^#\/(\w+)(.*)$/s.exec(location.hash) ?? [];
  current.close();
  current = tabs.find((tab) => tab.name === name) ?? tabs[0];
  current.open(new URLSearchParams(query));
}

/** @param {KeyboardEvent} event */
function shortcut(event) {
  if (event.ctrlKey || event.metaKey || event.altKey || document.querySelector("dialog[open]")) return;
  if (event.target instanceof Element && event.target.matches("select, input:is([type=search], [type=text])")) return;
  if (event.key === "/") {
    event.preventDefault();
    current.form.querySelector("input")?.focus();
  } else if (event.key === "Escape") {
    /** @type {HTMLElement | null} */ (current.section.querySelector("[data-close]"))?.click();
  } else {
    tabs[Number(event.key) - 1]?.link.click();
  }
}

onClick(part("session"), "data-action", async (action) => {
  if (action === "unlock") await askForToken();
  else token.forget();
  statusPoller.now();
});
part("theme").addEventListener("click", switchTheme);
window.addEventListener("hashchange", route);
document.addEventListener("keydown", shortcut);
document.addEventListener("visibilitychange", () => current.wait());
route();
statusPoller.start();
