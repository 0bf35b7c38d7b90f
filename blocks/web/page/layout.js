// Lays out a directed graph from left to right, in the manner of Sugiyama: columns, then few crossings, then
// straight lines. Unconnected parts are laid out apart and put side by side.

/** @typedef {{x: number, y: number}} Place */
/** @typedef {{left: string, right: string}} Edge */
/** @typedef {{width: number, height: number, boxes: Map<string, Place>, routes: Map<Edge, Place[]>}} Layout */

/**
 * A box, or without a name the place where a long edge crosses a column. `y` is its middle.
 * @typedef {{name?: string, column: number, y: number, before: Cell[], after: Cell[]}} Cell
 */

export const BOX = { width: 180, height: 66 };
const COLUMN_GAP = 80;
const ROW_GAP = 18;
const PART_GAP = 48;
const ASPECT = 2.5;
const SWEEPS = 6;

/**
 * Routes run from the edge's left box to its right one, also where a loop makes that backwards.
 * @param {string[]} names
 * @param {Edge[]} edges
 * @param {number} width The most room for parts side by side.
 * @returns {Layout}
 */
export function layOut(names, edges, width) {
  /** @type {Layout} */
  const whole = { width: 0, height: 0, boxes: new Map(), routes: new Map() };
  const proper = edges.filter((edge) => edge.left !== edge.right);
  const parts = connectedParts(names, proper).map((part) => layOutPart(part.names, part.edges));
  const area = parts.reduce((sum, part) => sum + (part.width + PART_GAP) * (part.height + PART_GAP), 0);
  const room = Math.max(Math.min(Math.sqrt(area * ASPECT), width), ...parts.map((part) => part.width));
  let x = 0;
  let y = 0;
  for (const part of parts.sort((a, b) => b.boxes.size - a.boxes.size)) {
    if (x + part.width > room) [x, y] = [0, whole.height + PART_GAP];
    const moved = (/** @type {Place} */ place) => ({ x: place.x + x, y: place.y + y });
    for (const [name, place] of part.boxes) whole.boxes.set(name, moved(place));
    for (const [edge, route] of part.routes) whole.routes.set(edge, route.map(moved));
    whole.width = Math.max(whole.width, x + part.width);
    whole.height = Math.max(whole.height, y + part.height);
    x += part.width + PART_GAP;
  }
  return whole;
}

/**
 * @param {string[]} names
 * @param {Edge[]} edges
 */
export function connectedParts(names, edges) {
  const parts = new Map(names.map((name) => [name, { names: [name], edges: /** @type {Edge[]} */ ([]) }]));
  for (const edge of edges) {
    const [one, other] = [parts.get(edge.left), parts.get(edge.right)];
    if (!one || !other) continue;
    const [large, small] = one.names.length >= other.names.length ? [one, other] : [other, one];
    if (large !== small) {
      large.names.push(...small.names);
      large.edges.push(...small.edges);
      for (const name of small.names) parts.set(name, large);
    }
    large.edges.push(edge);
  }
  return [...new Set(parts.values())];
}

/**
 * @param {string[]} names
 * @param {Edge[]} edges
 * @returns {Layout}
 */
function layOutPart(names, edges) {
  /** @type {Cell[]} */
  const boxes = names.map((name) => ({ name, column: 0, y: 0, before: [], after: [] }));
  const byName = new Map(boxes.map((box) => [box.name, box]));
  const ends = edges.map((edge) => /** @type {Cell[]} */ ([byName.get(edge.left), byName.get(edge.right)]));
  chooseColumns(boxes, ends);

  const chains = ends.map(([left, right]) => chain(left, right));
  /** @type {Cell[][]} */
  const columns = [];
  const cells = new Set([...boxes, ...chains.flat()]);
  for (const cell of cells) (columns[cell.column] ??= []).push(cell);
  const filled = columns.filter(Boolean);
  filled.forEach((column, index) => column.forEach((cell) => (cell.column = index)));
  chooseRows(filled);

  const top = Math.min(...filled.map((column) => column[0].y - heightOf(column[0]) / 2));
  for (const cell of cells) cell.y = Math.round(cell.y - top);
  return {
    width: filled.length * (BOX.width + COLUMN_GAP) - COLUMN_GAP,
    height: [...cells].reduce((most, cell) => Math.max(most, cell.y + heightOf(cell) / 2), 0),
    boxes: new Map(boxes.map((box, index) => [names[index], { x: leftOf(box), y: box.y - BOX.height / 2 }])),
    routes: new Map(edges.map((edge, index) => [edge, route(chains[index])])),
  };
}

/** @param {Cell} cell */
const heightOf = (cell) => (cell.name === undefined ? 0 : BOX.height);

/**
 * A box with many edges keeps its neighbours further off, so that the edges fan out.
 * @param {Cell} cell
 */
const roomFor = (cell) => Math.max(heightOf(cell), 32 * Math.max(cell.before.length, cell.after.length)) + ROW_GAP;

/** @param {Cell} cell */
const leftOf = (cell) => cell.column * (BOX.width + COLUMN_GAP);

/**
 * Puts each box right of those that lead to it, and then as near to those it leads to as it can be.
 * @param {Cell[]} boxes
 * @param {Cell[][]} ends
 */
function chooseColumns(boxes, ends) {
  const next = new Map(boxes.map((box) => [box, /** @type {Cell[]} */ ([])]));
  for (const [left, right] of ends) next.get(left)?.push(right);

  // In the reverse of the order in which a depth-first search leaves the boxes, only edges that close a loop point back.
  /** @type {Map<Cell, number>} */
  const left = new Map();
  const seen = new Set();
  const visit = (/** @type {Cell} */ box) => {
    if (seen.has(box)) return;
    seen.add(box);
    next.get(box)?.forEach(visit);
    left.set(box, left.size);
  };
  boxes.forEach(visit);

  const later = new Map(boxes.map((box) => [box, /** @type {Cell[]} */ ([])]));
  for (const pair of ends) {
    const [first, second] = [...pair].sort((a, b) => (left.get(b) ?? 0) - (left.get(a) ?? 0));
    later.get(first)?.push(second);
  }
  for (const box of [...left.keys()].reverse()) {
    for (const other of later.get(box) ?? []) other.column = Math.max(other.column, box.column + 1);
  }
  for (const box of left.keys()) {
    const columns = (later.get(box) ?? []).map((other) => other.column);
    if (columns.length > 0) box.column = Math.min(...columns) - 1;
  }
}

/**
 * Joins two boxes through a cell in each column between them.
 * @param {Cell} from
 * @param {Cell} to
 * @returns {Cell[]}
 */
function chain(from, to) {
  if (from.column > to.column) return chain(to, from).reverse();
  const cells = [from];
  for (let column = from.column + 1; column < to.column; ++column) cells.push({ column, y: 0, before: [], after: [] });
  cells.push(to);
  for (let index = 1; index < cells.length; ++index) {
    cells[index - 1].after.push(cells[index]);
    cells[index].before.push(cells[index - 1]);
  }
  return cells;
}

/**
 * Sweeps to and fro, and moves each cell towards the middle of its neighbours in the column just done.
 * @param {Cell[][]} columns
 */
function chooseRows(columns) {
  for (const column of columns) stack(column);
  for (let sweep = 0; sweep <= SWEEPS; ++sweep) {
    const forwards = sweep % 2 === 0;
    for (const column of forwards ? columns : [...columns].reverse()) {
      for (const cell of column) {
        const [near, far] = forwards ? [cell.before, cell.after] : [cell.after, cell.before];
        const guides = near.length > 0 ? near : far;
        if (guides.length > 0) cell.y = guides.reduce((sum, guide) => sum + guide.y, 0) / guides.length;
      }
      stack(column.sort((a, b) => a.y - b.y));
    }
  }
}

/**
 * Moves the cells of a column as little as keeps them apart: those that collide form a run about their mean.
 * @param {Cell[]} column
 */
function stack(column) {
  /** @type {{first: number, count: number, shift: number}[]} */
  const runs = [];
  const offsets = [0];
  column.forEach((cell, index) => {
    if (index > 0) offsets.push(offsets[index - 1] + (roomFor(column[index - 1]) + roomFor(cell)) / 2);
    let run = { first: index, count: 1, shift: cell.y - offsets[index] };
    for (let last = runs.at(-1); last && last.shift > run.shift; last = runs.at(-1)) {
      const count = last.count + run.count;
      run = { first: last.first, count, shift: (last.shift * last.count + run.shift * run.count) / count };
      runs.pop();
    }
    runs.push(run);
  });
  for (const { first, count, shift } of runs) {
    for (let index = first; index < first + count; ++index) column[index].y = offsets[index] + shift;
  }
}

/**
 * Where an edge meets a box. Edges share the side in the order of their far ends, so that they do not cross there.
 * @param {Cell} box
 * @param {Cell} neighbour
 */
function socket(box, neighbour) {
  const rightwards = neighbour.column > box.column;
  const side = [...new Set(rightwards ? box.after : box.before)].sort((a, b) => a.y - b.y);
  const pitch = Math.min(12, (BOX.height - 20) / side.length);
  return {
    x: leftOf(box) + (rightwards ? BOX.width : 0),
    y: box.y + (side.indexOf(neighbour) - (side.length - 1) / 2) * pitch,
  };
}

/** @param {Cell[]} cells */
function route(cells) {
  const last = cells.length - 1;
  const sides = cells[0].column < cells[last].column ? [0, BOX.width] : [BOX.width, 0];
  const between = cells.slice(1, last).flatMap((cell) => sides.map((side) => ({ x: leftOf(cell) + side, y: cell.y })));
  return [socket(cells[0], cells[1]), ...between, socket(cells[last], cells[last - 1])];
}
