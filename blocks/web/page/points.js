// The list of points. Only the rows in sight, and a few around them, are fetched.

import { getPart } from "./api.js";
import { fill, html, onClick, part } from "./dom.js";
import { count, counted } from "./format.js";
import { PointPanel } from "./point.js";
import { Table } from "./table.js";
import { qualityFlags, timeTag, valueText } from "./values.js";
import { badge } from "./widgets.js";

/** @typedef {import("./values.js").Point} Point */

const SPARE_ROWS = 40;

/** @param {Point} point */
function valueCell(point) {
  const text = valueText(point.type, point.value) + (point.transient ? " (moving)" : "");
  return html("span", {}, point.forced && badge("forced", "forced"), html("b", {}, text));
}

/** @type {import("./table.js").Options<Point>["columns"]} */
const COLUMNS = [
  { title: "Table", class: "owner", cell: (point) => point.table },
  { title: "CA", class: "ca number", cell: (point) => point.ca },
  { title: "IOA", class: "ioa number", cell: (point) => point.ioa },
  { title: "Name", class: "name", cell: (point) => point.name },
  { title: "Type", class: "type muted", cell: (point) => point.type },
  { title: "Value", class: "value number", cell: valueCell },
  { title: "Quality", class: "quality", cell: (point) => qualityFlags(point.quality) },
  { title: "Time tag", class: "tag muted", cell: (point) => timeTag(point.time) },
  { title: "Cause", class: "cause muted", cell: (point) => point.time && point.cause },
];

/**
 * @param {import("./view.js").Shell} shell
 * @returns {import("./view.js").View}
 */
export function pointsView(shell) {
  let fetched = { filter: "", offset: 0, items: /** @type {Point[]} */ ([]), total: 0 };
  const panel = new PointPanel(shell.refresh);
  const table = new Table(part("points-table"), {
    columns: COLUMNS,
    row: (index) => fetched.items[index - fetched.offset],
    classOf: (point) => (point.forced ? "forced" : point.quality.length > 0 ? "doubtful" : ""),
    isSelected: (point) => panel.shows(point),
    select: (point) => panel.open(point),
    scrolled() {
      const { first, count: rows } = table.range;
      const end = Math.min(first + rows + SPARE_ROWS / 2, fetched.total);
      const start = Math.max(first - SPARE_ROWS / 2, 0);
      if (start < fetched.offset || end > fetched.offset + fetched.items.length) shell.refresh();
    },
  });

  /** @param {import("./api.js").Status} status */
  async function refreshList(status) {
    const query = shell.filter();
    const filter = JSON.stringify(query);
    const { first, count: rows } = table.range;
    const isNew = filter !== fetched.filter;
    const offset = isNew ? 0 : Math.max(first - SPARE_ROWS, 0);
    fetched = { filter, offset, ...(await getPart("points", { ...query, offset, limit: rows + 2 * SPARE_ROWS })) };

    const filtered = Boolean(query.q || query.only);
    table.resize(fetched.total, filtered ? "No point matches." : "This project has no points.");
    if (isNew) table.scrollTo(0);
    const summary = filtered
      ? `${count(fetched.total)} of ${counted(status.points, "point")}`
      : counted(fetched.total, "point");
    fill(part("points-summary"), summary);
  }

  onClick(part("point"), "data-close", () => {
    panel.close();
    table.draw();
    part("points-table").focus();
  });
  return {
    interval: 500,
    async refresh(status) {
      const results = await Promise.allSettled([refreshList(status), panel.refresh(status)]);
      for (const result of results) if (result.status === "rejected") throw result.reason;
    },
    restarted: () => panel.forgetTrend(),
  };
}
