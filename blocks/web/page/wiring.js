// The blocks and their wiring as a diagram, and the details of one block.

import { get } from "./api.js";
import { Diagram } from "./diagram.js";
import { fill, html, onClick, part } from "./dom.js";
import { count, counted, rounded } from "./format.js";
import { linkDetails } from "./links.js";
import { describe, schematic } from "./schematic.js";
import { matcher } from "./search.js";
import { badge, jump, list, panelHead } from "./widgets.js";

/**
 * @typedef {"ok" | "waiting" | "warning" | "error" | "stopped"} State
 * @typedef {{name: string, direction: string, value: number | boolean | null}} Port
 * @typedef {{name: string, type: string, task: string, state: State, detail: string, ports: Port[]}} Block
 * @typedef {{kind: "handle", from: string, to: string, key: string}} HandleWire
 * @typedef {{kind: "port", from: string | null, from_port: string, to: string | null, to_port: string}} PortWire
 * @typedef {HandleWire | PortWire} Wire
 */

/** @type {State[]} */
const STATES = ["error", "warning", "waiting", "stopped", "ok"];
const MOST_WIRES_LISTED = 40;

/** @param {Port} port */
function portValue({ value }) {
  if (typeof value === "boolean") return value ? "TRUE" : "FALSE";
  return value === null ? "not finite" : rounded(value, Number.isInteger(value) ? 16 : 7);
}

/**
 * @param {Block} block
 * @param {Wire[]} wires
 * @param {Node[]} link
 */
function details(block, wires, link) {
  const own = wires.filter((wire) => wire.from === block.name || wire.to === block.name);
  const unlisted = own.length - MOST_WIRES_LISTED;
  const items = own.slice(0, MOST_WIRES_LISTED).map((wire) => {
    const other = (wire.from === block.name ? wire.to : wire.from) ?? block.name;
    return html("li", {}, html("button", { type: "button", class: "link", "data-block": other }, describe(wire)));
  });
  /** @type {[string, string][]} */
  const ports = block.ports.map((port) => [`${port.name} (${port.direction})`, portValue(port)]);
  return [
    panelHead(block.name, `${block.type} in task ${block.task}`),
    html("p", {}, badge(block.state, block.state), ` ${block.detail}`),
    html(
      "p",
      { class: "actions" },
      link.length > 0 && jump("Telegrams", "telegrams", { block: block.name }),
      ["PointTable", "MonitorNode"].includes(block.type) && jump("Points", "points", { q: block.name }),
      jump("Log", "log", { q: block.name }),
    ),
    ...link,
    own.length > 0 && html("h3", {}, "Wiring"),
    html("ul", { class: "wires" }, ...items, unlisted > 0 && html("li", {}, `and ${count(unlisted)} more`)),
    ports.length > 0 && html("h3", {}, "Ports"),
    list("facts", ...ports),
  ];
}

/**
 * @param {import("./view.js").Shell} shell
 * @returns {import("./view.js").View}
 */
export function wiringView(shell) {
  /** @type {{blocks: Block[], wires: Wire[]}} */
  let plant = { blocks: [], wires: [] };
  /** @type {import("./links.js").Link[]} */
  let links = [];
  let now = 0;
  let selected = "";
  const panel = part("wiring-panel");
  const diagram = new Diagram(part("diagram"), select);

  /** @param {string} name */
  function select(name) {
    selected = name;
    links = [];
    draw();
    diagram.reveal();
    shell.refresh();
  }

  function draw() {
    const { q, only } = shell.filter();
    const matches = matcher(q);
    const passes = (/** @type {Block} */ block) =>
      !(only && block.state === "ok") && matches(block.name, block.type, block.state, block.detail);
    const wanted = new Set(plant.blocks.filter(passes).map((block) => block.name));
    const { boxes, arrows } = schematic(plant, wanted);
    diagram.show(boxes, arrows, selected);
    part("wiring-empty").hidden = boxes.length > 0;

    const tallies = STATES.map((state) => {
      const number = plant.blocks.filter((block) => block.state === state).length;
      return number > 0 && badge(state, `${count(number)} ${state}`);
    });
    fill(part("wiring-summary"), counted(plant.blocks.length, "block"), ...tallies);

    const block = plant.blocks.find(({ name }) => name === selected);
    const link = links.find((each) => each.block === selected);
    panel.hidden = !block;
    fill(panel, ...(block ? details(block, plant.wires, link ? linkDetails(link, now) : []) : []));
  }

  onClick(panel, "data-block", select);
  onClick(panel, "data-close", () => select(""));
  onClick(part("zoom"), "data-zoom", (factor) => (factor === "fit" ? diagram.fit() : diagram.zoomBy(Number(factor))));
  return {
    interval: 1000,
    async refresh(status) {
      [plant, links] = await Promise.all([get("blocks"), selected ? get("links") : []]);
      now = status.at;
      draw();
    },
  };
}
