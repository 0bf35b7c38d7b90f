// Scan time and jitter of each task.

import { get } from "./api.js";
import { fill, html, part } from "./dom.js";
import { count, duration, rounded } from "./format.js";
import { Plot } from "./plot.js";
import { faults, list } from "./widgets.js";

/**
 * @typedef {{mean: number, p99: number, max: number}} Spread
 * @typedef {{at: number, scan_mean_ms: number, scan_max_ms: number, jitter_mean_ms: number, jitter_max_ms: number}} Second
 *
 * @typedef {object} Task
 * @property {string} name
 * @property {number} period_ms
 * @property {number} scans
 * @property {number} overruns
 * @property {number} skipped
 * @property {Spread} scan_ms
 * @property {Spread} jitter_ms
 * @property {Second[]} history
 */

const KEPT = 600_000;

/** @param {Spread} spread */
const spreadFigures = ({ mean, p99, max }) =>
  list("figures", ["Mean since start", duration(mean)], ["99th percentile", duration(p99)], ["Worst", duration(max)]);

class TaskCard {
  /** @type {Second[]} */
  history = [];
  #head = html("div", { class: "task-head" });
  #scan = { plot: new Plot("Scan time", ["worst", "mean"]), figures: html("div") };
  #jitter = { plot: new Plot("Jitter", ["worst", "mean"]), figures: html("div") };
  element = html(
    "article",
    { class: "card task" },
    this.#head,
    ...[this.#scan, this.#jitter].map(({ plot, figures }) => html("div", {}, plot.element, figures)),
  );

  /**
   * @param {Task} task
   * @param {number} now
   * @param {number} span
   */
  show(task, now, span) {
    const known = this.history.at(-1)?.at ?? 0;
    this.history = [...this.history, ...task.history.filter(({ at }) => at > known)].filter(
      ({ at }) => at >= now - KEPT,
    );

    fill(
      this.#head,
      html("div", {}, html("h2", {}, task.name), html("p", { class: "muted" }, `every ${duration(task.period_ms)}`)),
      list(
        "figures",
        ["Load", `${rounded((100 * task.scan_ms.mean) / task.period_ms, 2)} %`],
        ["Scans", count(task.scans)],
        ["Overruns", faults(task.overruns)],
        ["Skipped cycles", faults(task.skipped)],
      ),
    );
    fill(this.#scan.figures, spreadFigures(task.scan_ms));
    fill(this.#jitter.figures, spreadFigures(task.jitter_ms));

    const to = Math.max(this.history.at(-1)?.at ?? 0, now - 2000);
    const plot = (/** @type {Plot} */ target, /** @type {(second: Second) => number[]} */ values) => {
      const samples = this.history.map((second) => ({ time: second.at, values: values(second) }));
      target.show({ samples, from: to - span, to, format: duration, fromZero: true });
    };
    plot(this.#scan.plot, (second) => [second.scan_max_ms, second.scan_mean_ms]);
    plot(this.#jitter.plot, (second) => [second.jitter_max_ms, second.jitter_mean_ms]);
  }
}

/**
 * @param {import("./view.js").Shell} shell
 * @returns {import("./view.js").View}
 */
export function timingView(shell) {
  /** @type {Map<string, TaskCard>} */
  const cards = new Map();
  return {
    interval: 1000,
    async refresh(status) {
      const known = [...cards.values()].map((card) => card.history.at(-1)?.at ?? 0);
      /** @type {Task[]} */
      const tasks = await get("tasks", { after: known.length > 0 ? Math.floor(Math.min(...known)) : undefined });
      for (const task of tasks) {
        const card = cards.get(task.name) ?? new TaskCard();
        if (!cards.has(task.name)) part("timing-cards").append(card.element);
        cards.set(task.name, card);
        card.show(task, status.at, Number(shell.filter().span || 120) * 1000);
      }
    },
    restarted() {
      cards.clear();
      part("timing-cards").replaceChildren();
    },
  };
}
