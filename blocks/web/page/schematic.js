// Turns blocks and wires into the boxes and arrows of the diagram.

import { html } from "./dom.js";
import { connectedParts } from "./layout.js";
import { icon } from "./widgets.js";

/**
 * @typedef {import("./wiring.js").Block} Block
 * @typedef {import("./wiring.js").Wire} Wire
 * @typedef {import("./diagram.js").Arrow} Arrow
 * @typedef {import("./diagram.js").Box} Box
 * @typedef {{boxes: Box[], arrows: Arrow[]}} Schematic
 */

const MOST_NEIGHBOURS = 12;

/**
 * The wanted blocks and their neighbours.
 * @param {{blocks: Block[], wires: Wire[]}} plant
 * @param {Set<string>} wanted
 * @returns {Schematic}
 */
export function schematic(plant, wanted) {
  const wires = plant.wires.filter((wire) => endsOf(wire).some((end) => wanted.has(end)));
  const shown = new Set([...wanted, ...wires.flatMap(endsOf)]);
  const blocks = plant.blocks.filter((block) => shown.has(block.name));
  const types = new Map(blocks.map((block) => [block.name, block.type]));
  return repeatHubs({
    boxes: [...blocks.map((block) => boxOf(block, wanted.has(block.name))), ...imageBoxes(wires)],
    arrows: merged(wires.map((wire) => arrowOf(wire, types))),
  });
}

// No block's name has a dot, so these ids are free for the boxes that stand for the process image.
const imageBefore = (/** @type {string | null} */ block) => `${block}.before`;
const imageAfter = (/** @type {string | null} */ block) => `${block}.after`;

/** @param {Wire} wire */
const endsOf = (wire) => [wire.from ?? imageBefore(wire.to), wire.to ?? imageAfter(wire.from)];

/** @param {Wire} wire */
export function describe(wire) {
  if (wire.kind === "handle") return `${wire.to}.${wire.key} = ${wire.from}`;
  const end = (/** @type {string | null} */ block, /** @type {string} */ port) => (block ? `${block}.${port}` : port);
  return `${end(wire.from, wire.from_port)} → ${end(wire.to, wire.to_port)}`;
}

/**
 * Puts the field on the left and the control centres on the right, so that monitored data flows rightwards.
 * @param {Wire} wire
 * @param {Map<string, string>} types
 * @returns {Arrow}
 */
function arrowOf(wire, types) {
  const [from, to] = endsOf(wire);
  const label = describe(wire);
  if (wire.kind === "port") return { left: from, right: to, class: "port", head: "right", label };

  const [bound, binder] = [types.get(from) ?? "", types.get(to) ?? ""];
  const fillsTable = wire.key === "table" && /Master|Client|Generator/.test(binder);
  const servesLine = wire.key === "line" && binder.includes("Slave");
  const boundIsRight = fillsTable || servesLine || bound.includes("Slave");
  const [left, right] = boundIsRight ? [to, from] : [from, to];
  if (!["from", "to", "table"].includes(wire.key)) return { left, right, class: "handle", head: "none", label };
  const intoBound = fillsTable || wire.key === "to";
  return { left, right, class: "handle", head: intoBound === boundIsRight ? "right" : "left", label };
}

/**
 * One arrow stands for all that would lie on each other.
 * @param {Arrow[]} arrows
 */
function merged(arrows) {
  /** @type {Map<string, Arrow>} */
  const distinct = new Map();
  for (const arrow of arrows) {
    const key = JSON.stringify({ ...arrow, label: "" });
    const twin = distinct.get(key);
    if (twin) twin.label += `\n${arrow.label}`;
    else distinct.set(key, arrow);
  }
  return [...distinct.values()];
}

/**
 * @param {Block} block
 * @param {boolean} wanted Whether it passes the filter, or is only a neighbour of one that does.
 * @returns {Box}
 */
function boxOf({ name, type, state, detail }, wanted) {
  return {
    id: name,
    name,
    class: wanted ? state : `${state} neighbour`,
    label: `${name}, ${type}: ${state}${detail && `, ${detail}`}`,
    content: () => [
      html("strong", {}, name),
      html("span", { class: "muted" }, type),
      html("span", { class: "state" }, icon(state), detail || state),
    ],
  };
}

/**
 * @param {Wire[]} wires
 * @returns {Box[]}
 */
function imageBoxes(wires) {
  /** @type {Map<string, Set<string>>} */
  const addresses = new Map();
  const add = (/** @type {string} */ id, /** @type {string} */ address) =>
    addresses.set(id, (addresses.get(id) ?? new Set()).add(address));
  for (const wire of wires) {
    if (wire.kind === "port" && wire.from === null) add(imageBefore(wire.to), wire.from_port);
    if (wire.kind === "port" && wire.to === null) add(imageAfter(wire.from), wire.to_port);
  }
  return [...addresses].map(([id, each]) => {
    const label = [...each].join(", ");
    const content = () => [html("strong", {}, label), html("span", { class: "muted" }, "process image")];
    return { id, name: id.split(".")[0], class: "image", label, content };
  });
}

/**
 * As in a circuit diagram, a block with very many neighbours is drawn again beside each group that uses it.
 * That makes many small figures out of one tangle.
 * @param {Schematic} whole
 * @returns {Schematic}
 */
function repeatHubs({ boxes, arrows }) {
  const neighbours = new Map(boxes.map((box) => [box.id, new Set()]));
  for (const { left, right } of arrows) {
    neighbours.get(left)?.add(right);
    neighbours.get(right)?.add(left);
  }
  const isHub = (/** @type {Box} */ box) => (neighbours.get(box.id)?.size ?? 0) > MOST_NEIGHBOURS;
  const hubs = new Map(boxes.filter(isHub).map((box) => [box.id, box]));
  const drawn = new Map(boxes.filter((box) => !isHub(box)).map((box) => [box.id, box]));
  const groups = connectedParts([...drawn.keys()], arrows);
  const groupOf = new Map(groups.flatMap((group, number) => group.names.map((id) => [id, number])));

  const beside = (/** @type {string} */ end, /** @type {string} */ otherEnd) => {
    const hub = hubs.get(end);
    if (!hub) return end;
    const id = `${end}.${groupOf.get(otherEnd) ?? "hubs"}`;
    drawn.set(id, { ...hub, id, class: `${hub.class} repeated`, label: `${hub.label} (drawn wherever it is used)` });
    return id;
  };
  const moved = arrows.map((each) => ({
    ...each,
    left: beside(each.left, each.right),
    right: beside(each.right, each.left),
  }));
  return { boxes: [...drawn.values()], arrows: moved };
}
