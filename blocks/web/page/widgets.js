// Small parts that several views show.

import { queryText } from "./api.js";
import { html, svg } from "./dom.js";
import { count } from "./format.js";

/** @typedef {import("./dom.js").Child} Child */
/** @typedef {"ok" | "waiting" | "warning" | "error" | "stopped" | "info" | "forced"} Tone */

/** @param {string} name A symbol of index.html. */
export const icon = (name) =>
  svg("svg", { class: "icon", "aria-hidden": "true" }, svg("use", { href: `#icon-${name}` }));

/**
 * Each tone has a shape of its own as well as a colour.
 * @param {Tone} tone
 * @param {Child} text
 */
export const badge = (tone, text) => html("span", { class: `badge ${tone}` }, icon(tone), text);

/**
 * A count that should be 0.
 * @param {number} number
 */
export const faults = (number) => (number > 0 ? badge("warning", count(number)) : "0");

/**
 * Names and values. An entry that is false is left out.
 * @param {string} style "facts" for rows, "figures" for large numbers side by side.
 * @param {([string, Child] | false)[]} entries
 */
export function list(style, ...entries) {
  const items = entries.map((entry) => entry && html("div", {}, html("dt", {}, entry[0]), html("dd", {}, entry[1])));
  return html("dl", { class: style }, ...items);
}

/**
 * @param {string} view
 * @param {import("./api.js").Query} query
 */
export const address = (view, query) => `#/${view}${queryText(query)}`;

/**
 * A link to another view.
 * @param {string} text
 * @param {string} view
 * @param {import("./api.js").Query} query
 */
export const jump = (text, view, query) => html("a", { class: "button", href: address(view, query) }, text);

/**
 * @param {Child} title
 * @param {Child} subtitle
 */
export const panelHead = (title, subtitle) =>
  html(
    "header",
    {},
    html("div", {}, html("h2", {}, title), html("p", { class: "muted" }, subtitle)),
    html("button", { type: "button", class: "plain", "data-close": true, "aria-label": "Close" }, icon("close")),
  );

/**
 * What a form's controls say.
 * @param {HTMLFormElement} form
 */
export const valuesOf = (form) =>
  Object.fromEntries([...new FormData(form)].map(([name, value]) => [name, String(value).trim()]));
