// The telegram monitor.

import { get, getFile, messageOf } from "./api.js";
import { fill, find, html, part, set } from "./dom.js";
import { Feed } from "./feed.js";
import { dateAndTime, preciseClock } from "./format.js";
import { qualityFlags, timeTag, valueText } from "./values.js";
import { icon, list, panelHead } from "./widgets.js";

/**
 * @typedef {object} Telegram
 * @property {number} seq
 * @property {number} at
 * @property {string} block
 * @property {number} protocol
 * @property {"sent" | "received"} direction
 * @property {string} peer
 * @property {string} hex
 * @property {string} frame
 * @property {string} summary
 * @property {({name: string, objects?: Record<string, any>[]} & Record<string, unknown>) | null} asdu
 */

/** @type {Record<string, string>} */
const TITLES = { cot: "Cause", ca: "Common address", ioa: "IOA", fun: "FUN", inf: "INF", time: "Time tag" };

/** @param {string} key */
const titleOf = (key) => TITLES[key] ?? key[0].toUpperCase() + key.slice(1).replaceAll("_", " ");

/** @param {unknown} value */
function plain(value) {
  if (typeof value === "boolean") return value ? "yes" : "no";
  return typeof value === "object" ? JSON.stringify(value) : String(value ?? "");
}

/** @param {Telegram} telegram */
const octetsOf = (telegram) => telegram.hex.toUpperCase().match(/../g) ?? [];

/**
 * The octets, with the link layer's framing set apart from what it carries.
 * @param {Telegram} telegram
 */
function hexDump(telegram) {
  const octets = octetsOf(telegram);
  const [head, tail] = telegram.protocol === 104 ? [6, 0] : [octets[0] === "68" ? 4 : 1, 2];
  const lines = [];
  for (let start = 0; start < octets.length; start += 8) {
    const cells = octets.slice(start, start + 8).map((octet, column) => {
      const framing = start + column < head || start + column >= octets.length - tail;
      return html(framing ? "i" : "span", {}, ` ${octet}`);
    });
    lines.push(html("div", {}, html("span", { class: "offset" }, String(start).padStart(3)), ...cells));
  }
  return html("div", { class: "dump" }, ...lines);
}

/** @param {NonNullable<Telegram["asdu"]>} asdu */
function decoded({ name, type, objects = [], ...header }) {
  const keys = [...new Set(objects.flatMap(Object.keys))];
  const cell = (/** @type {string} */ key, /** @type {any} */ value) => {
    if (key === "quality" && value) return qualityFlags(value);
    if (key === "time" && typeof value === "string") return timeTag(value);
    return key === "value" && typeof value === "number" ? valueText(name ?? "", value) : plain(value);
  };
  /** @type {[string, string][]} */
  const fields = Object.entries(header)
    .filter(([, value]) => value !== false)
    .map(([key, value]) => [titleOf(key), plain(value)]);
  const rows = objects.map((object) => html("tr", {}, ...keys.map((key) => html("td", {}, cell(key, object[key])))));
  const titles = html("tr", {}, ...keys.map((key) => html("th", {}, titleOf(key))));
  return [
    list("facts", ["Type", `${type} ${name ?? ""}`], ...fields),
    rows.length > 0 && html("div", { class: "objects" }, html("table", {}, titles, ...rows)),
  ];
}

/** @param {Telegram} telegram */
function details(telegram) {
  const { seq, at, block, protocol, direction, peer, frame, summary, asdu } = telegram;
  return [
    panelHead(`Telegram ${seq}`, `${dateAndTime(at)} UTC`),
    list(
      "facts",
      ["Link", `${block} (${protocol})`],
      [direction === "sent" ? "Sent to" : "Received from", peer],
      ["Frame", frame],
    ),
    ...(asdu ? [html("h3", {}, "ASDU"), html("p", {}, summary), ...decoded(asdu)] : []),
    html("h3", {}, `${octetsOf(telegram).length} octets`),
    hexDump(telegram),
  ];
}

/** @param {import("./api.js").Query} query */
async function download(query) {
  const button = find("telegrams-download", HTMLButtonElement);
  button.disabled = true;
  try {
    // A plain link could not carry the token.
    const href = URL.createObjectURL(await getFile("telegrams.pcap", query));
    html("a", { href, download: `takt-${dateAndTime(Date.now()).slice(0, 19).replace(/\D/g, "-")}.pcap` }).click();
    setTimeout(() => URL.revokeObjectURL(href), 60000);
    fill(part("telegrams-problem"));
  } catch (error) {
    fill(part("telegrams-problem"), `No capture was saved. ${messageOf(error)}`);
  } finally {
    button.disabled = false;
  }
}

async function listLinks() {
  /** @type {import("./links.js").Link[]} */
  const links = await get("links");
  const select = find("telegrams-block", HTMLSelectElement);
  const chosen = select.value;
  const names = new Set([...links.map((link) => link.block), chosen].filter(Boolean));
  select.replaceChildren(select.options[0], ...[...names].map((name) => new Option(name, name)));
  select.value = chosen;
}

/**
 * @param {import("./view.js").Shell} shell
 * @returns {import("./view.js").View}
 */
export function telegramsView(shell) {
  let linksAreListed = false;
  /** @type {Feed<Telegram>} */
  const feed = new Feed(shell, {
    name: "telegrams",
    key: "telegrams",
    noun: "telegram",
    columns: [
      { title: "Time (UTC)", class: "clock muted", cell: ({ at }) => preciseClock(at) },
      { title: "Link", class: "owner", cell: ({ block }) => block },
      { title: "Direction", class: "direction", cell: ({ direction }) => html("span", {}, icon(direction), direction) },
      { title: "Frame", class: "control", cell: ({ frame }) => frame },
      { title: "ASDU", class: "text decoded", cell: ({ summary }) => summary },
      { title: "Octets", class: "text octets", cell: (telegram) => octetsOf(telegram).join(" ") },
    ],
    classOf: ({ direction, asdu }) => `${direction}${asdu ? "" : " bare"}${asdu?.negative ? " negative" : ""}`,
    details,
  });
  part("telegrams-hex").addEventListener("click", () => {
    set(part("telegrams-hex"), { "aria-pressed": String(part("telegrams-table").classList.toggle("in-hex")) });
  });
  part("telegrams-download").addEventListener("click", () => download({ ...shell.filter(), until: feed.until }));
  return {
    interval: 400,
    async refresh() {
      if (!linksAreListed) await listLinks();
      linksAreListed = true;
      await feed.refresh();
    },
    restarted() {
      linksAreListed = false;
      feed.restart();
    },
  };
}
