// The panel of one point: its value, its trend, and forcing.

import { get } from "./api.js";
import { fill, find, html, part } from "./dom.js";
import { ForceForm } from "./force.js";
import { rounded } from "./format.js";
import { Plot } from "./plot.js";
import { addressOf, isCommand, keyOf, qualityFlags, qualityInWords, statesOf, timeTag, valueText } from "./values.js";
import { badge, list, panelHead } from "./widgets.js";

/** @typedef {import("./values.js").Point} Point */
/** @typedef {{next?: number, at: number, samples: import("./plot.js").Sample[]}} Trend */

const MOST_SAMPLES = 20000;

export class PointPanel {
  /** @type {Point | undefined} */
  #point;
  /** @type {import("./api.js").Status | undefined} */
  #status;
  /** @type {Trend} */
  #trend = { at: 0, samples: [] };
  #gone = false;
  #span = find("trend-span", HTMLSelectElement);
  #plot = new Plot("Trend", ["value"]);
  #form;
  #refresh;

  /** @param {() => void} refresh */
  constructor(refresh) {
    this.#refresh = refresh;
    this.#form = new ForceForm(refresh);
    part("trend").prepend(this.#plot.element);
    this.#span.addEventListener("change", () => this.#draw());
  }

  /** @param {Point} point */
  shows(point) {
    return this.#point !== undefined && keyOf(point) === keyOf(this.#point);
  }

  /** @param {Point} point */
  open(point) {
    if (this.shows(point)) return;
    this.#point = point;
    this.#gone = false;
    this.forgetTrend();
    part("point").hidden = false;
    this.#draw();
    this.#refresh();
  }

  close() {
    this.#point = undefined;
    part("point").hidden = true;
  }

  forgetTrend() {
    this.#trend = { at: this.#status?.at ?? 0, samples: [] };
  }

  /** @param {import("./api.js").Status} status */
  async refresh(status) {
    this.#status = status;
    const [point, trend] = [this.#point, this.#trend];
    if (!point) return;
    /** @type {Point[]} */
    const candidates = await get("points", addressOf(point));
    const latest = candidates.find((each) => keyOf(each) === keyOf(point));
    if (latest && !isCommand(latest)) await extend(trend, latest);
    if (!this.shows(point)) return;
    this.#point = latest ?? point;
    this.#gone = !latest;
    this.#draw();
  }

  #draw() {
    const point = this.#point;
    if (!point) return;
    const head = panelHead(
      point.name || `${point.ca}/${point.ioa}`,
      `${point.table} · ${point.ca}/${point.ioa} · ${point.type}`,
    );
    const body = this.#gone ? [html("p", {}, badge("error", "This point no longer exists"))] : reading(point);
    fill(part("point-facts"), head, ...body);
    this.#form.show(this.#gone ? undefined : point, this.#status);

    part("trend").hidden = this.#gone || isCommand(point);
    const { at, samples } = this.#trend;
    const states = statesOf(point.type);
    this.#plot.show({
      // The last value holds until now.
      samples: [...samples, ...samples.slice(-1).map((sample) => ({ ...sample, time: Math.max(at, sample.time) }))],
      from: at - Number(this.#span.value) * 1000,
      to: at,
      format: (value) => (states ? (states[value] ?? "").replace("INTERMEDIATE", "INTERM.") : rounded(value, 7)),
      states: states?.length,
      steps: true,
    });
  }
}

/**
 * @param {Trend} trend
 * @param {Point} point
 */
async function extend(trend, point) {
  /** @type {{at: number, next: number, samples: [number, number | null, string[]][]}} */
  const { at, next, samples } = await get("trend", { ...addressOf(point), after: trend.next });
  const added = samples.map(([time, value, quality]) => ({
    time,
    values: [value ?? NaN],
    doubtful: quality.length > 0,
  }));
  Object.assign(trend, { at, next, samples: [...trend.samples, ...added].slice(-MOST_SAMPLES) });
}

/** @param {Point} point */
function reading({ type, value, quality, forced, time, cause }) {
  return [
    html(
      "p",
      { class: "reading" },
      html("b", {}, valueText(type, value)),
      forced && badge("forced", "forced"),
      quality.length > 0 && qualityFlags(quality),
    ),
    list(
      "facts",
      forced !== null && ["Real value", `${valueText(type, forced.value)}, ${qualityInWords(forced.quality ?? [])}`],
      ["Quality", qualityInWords(quality)],
      ["Time tag", timeTag(time) || "no change yet"],
      time !== undefined && ["Cause", cause],
    ),
  ];
}
