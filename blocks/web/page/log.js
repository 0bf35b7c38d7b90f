// The diagnostic log.

import { html } from "./dom.js";
import { Feed } from "./feed.js";
import { dateAndTime } from "./format.js";
import { badge, list, panelHead } from "./widgets.js";

/**
 * @typedef {object} Line
 * @property {number} seq
 * @property {number} at
 * @property {"info" | "warning" | "error"} severity
 * @property {string} source
 * @property {number} code
 * @property {string} name
 * @property {string} text
 */

/** @param {Line} line */
const codeOf = (line) => (line.code > 0 ? `${line.code} ${line.name}` : "");

/**
 * @param {import("./view.js").Shell} shell
 * @returns {import("./view.js").View}
 */
export function logView(shell) {
  /** @type {Feed<Line>} */
  const feed = new Feed(shell, {
    name: "log",
    key: "lines",
    noun: "line",
    columns: [
      { title: "Time (UTC)", class: "date muted", cell: (line) => dateAndTime(line.at) },
      { title: "Severity", class: "severity", cell: (line) => badge(line.severity, line.severity) },
      { title: "Source", class: "owner", cell: (line) => line.source },
      { title: "Message", class: "text", cell: (line) => line.text },
      { title: "Code", class: "code muted", cell: codeOf },
    ],
    classOf: () => "",
    details: (line) => [
      panelHead(line.source, `${dateAndTime(line.at)} UTC`),
      html("p", {}, line.text),
      list("facts", ["Severity", badge(line.severity, line.severity)], line.code > 0 && ["Code", codeOf(line)]),
    ],
  });
  return { interval: 1000, refresh: () => feed.refresh(), restarted: () => feed.restart() };
}
