// A card for each link.

import { get } from "./api.js";
import { fill, html, part } from "./dom.js";
import { age, count, counted, dateAndTime, duration } from "./format.js";
import { matcher } from "./search.js";
import { badge, faults, jump, list } from "./widgets.js";

/**
 * @typedef {{name: string, limit_ms: number, left_ms: number | null}} Timer
 *
 * @typedef {object} Connection
 * @property {string} peer
 * @property {string} state
 * @property {number | null} send_number
 * @property {number | null} receive_number
 * @property {number} outstanding
 * @property {number} unacknowledged
 * @property {Timer[]} timers
 */

/**
 * @typedef {object} Link
 * @property {string} block
 * @property {number} protocol
 * @property {string} role
 * @property {"closed" | "connected" | "started"} state
 * @property {string | null} peer
 * @property {{reason: string, fault: boolean, at: number} | null} last_close
 * @property {number} frames_sent
 * @property {number} frames_received
 * @property {number} frame_errors
 * @property {{fill: number, lost: number, overflow: boolean} | null} buffer
 * @property {Connection[]} connections
 * @property {number} [k]
 * @property {number} [w]
 * @property {string} [mode]
 * @property {number} [repeats]
 * @property {number} [timeouts]
 * @property {number} [damaged]
 */

const MOST_CARDS = 60;

/** @param {Link} link */
function toneOf(link) {
  if (link.state === "started") return "ok";
  return link.state === "closed" && link.last_close?.fault ? "error" : "waiting";
}

/** @param {Link} link */
const needsAttention = (link) => link.state !== "started" || Boolean(link.buffer?.overflow);

/**
 * @param {string} name
 * @param {number} value
 * @param {number} limit
 * @param {string} text
 */
const gauge = (name, value, limit, text) =>
  html(
    "div",
    { class: "gauge" },
    html("span", { class: "muted" }, name),
    html("progress", { value, max: Math.max(limit, 1), "aria-label": name }),
    html("span", {}, text),
  );

/** @param {Timer} timer */
function timerGauge({ name, limit_ms: limit, left_ms: left }) {
  const text = left === null ? "idle" : `${(left / 1000).toFixed(1)} s left`;
  return gauge(`${name.replaceAll("_", " ")} (${limit > 0 ? duration(limit) : "off"})`, left ?? 0, limit, text);
}

/**
 * @param {Link} link
 * @param {Connection} connection
 */
function connectionDetails({ protocol, k = 1, w = 1 }, connection) {
  const { peer, state, send_number: sent, receive_number: received, outstanding, unacknowledged } = connection;
  const tcp = protocol === 104;
  const numbers = (
    tcp ? [`V(S) ${sent}`, `V(R) ${received}`] : [`FCB out ${sent ?? "–"}`, `in ${received ?? "–"}`]
  ).join(" · ");
  return html(
    "div",
    { class: "connection" },
    html("p", {}, html("span", {}, html("strong", {}, peer), ` ${state}`), html("span", {}, numbers)),
    gauge("outstanding", outstanding, k, `${outstanding} of ${tcp ? `k = ${k}` : 1}`),
    tcp && gauge("to acknowledge", unacknowledged, w, `${unacknowledged} of w = ${w}`),
    ...connection.timers.map(timerGauge),
  );
}

/**
 * @param {Link["last_close"]} close
 * @param {number} now
 */
function lastClose(close, now) {
  if (!close) return "never";
  const when = html("span", { class: "muted", title: `${dateAndTime(close.at)} UTC` }, `${age(now - close.at)} ago`);
  return html("span", {}, `${close.reason}, `, when);
}

/**
 * @param {Link} link
 * @param {number} now
 * @returns {Node[]}
 */
export function linkDetails(link, now) {
  const { buffer, connections } = link;
  return [
    list(
      "figures",
      ["Frames sent", count(link.frames_sent)],
      ["Received", count(link.frames_received)],
      ["Frame errors", faults(link.frame_errors)],
    ),
    ...connections.map((connection) => connectionDetails(link, connection)),
    list(
      "facts",
      connections.length === 0 && ["Peer", "none"],
      ["Last closed", lastClose(link.last_close, now)],
      buffer !== null && ["In the buffer", counted(buffer.fill, "event")],
      buffer !== null && [
        "Events lost",
        buffer.overflow ? badge("error", `${count(buffer.lost)}, overflowing`) : faults(buffer.lost),
      ],
      link.repeats !== undefined && ["Repeats", faults(link.repeats)],
      link.timeouts !== undefined && ["Timeouts", faults(link.timeouts)],
      link.damaged !== undefined && ["Damaged frames", faults(link.damaged)],
    ),
  ];
}

/**
 * @param {Link} link
 * @param {number} now
 */
function card(link, now) {
  const kind = [`IEC ${link.protocol} ${link.role}`, link.mode].filter(Boolean).join(", ");
  const title = html("div", {}, html("h2", {}, link.block), html("p", { class: "muted" }, kind));
  return html(
    "article",
    { class: "card" },
    html("header", {}, title, badge(toneOf(link), link.state)),
    ...linkDetails(link, now),
    html(
      "p",
      { class: "actions" },
      jump("Telegrams", "telegrams", { block: link.block }),
      jump("Log", "log", { q: link.block }),
    ),
  );
}

/**
 * @param {import("./view.js").Shell} shell
 * @returns {import("./view.js").View}
 */
export function linksView(shell) {
  return {
    interval: 500,
    async refresh(status) {
      /** @type {Link[]} */
      const links = await get("links");
      const { q, only } = shell.filter();
      const matches = matcher(q);
      const wanted = links.filter(
        (link) =>
          (!only || needsAttention(link)) && matches(link.block, link.protocol, link.role, link.state, link.peer),
      );
      const more = wanted.length - MOST_CARDS;
      if (more > 0) wanted.sort((a, b) => Number(needsAttention(b)) - Number(needsAttention(a)));

      const started = links.filter((link) => link.state === "started").length;
      fill(part("links-summary"), `${count(started)} of ${counted(links.length, "link")} started`);
      fill(
        part("links-cards"),
        ...wanted.slice(0, MOST_CARDS).map((link) => card(link, status.at)),
        more > 0 &&
          html("p", { class: "empty" }, `The search finds the other ${count(more)}. Those in trouble come first.`),
        wanted.length === 0 &&
          html("p", { class: "empty" }, links.length > 0 ? "No link matches." : "This project has no links."),
      );
    },
  };
}
