// A plot of values over time, with a legend that reads them off under the pointer.

import { fill, html, set, svg } from "./dom.js";
import { clock } from "./format.js";

/**
 * A time in milliseconds, and a value for each series. One that is not finite leaves a gap.
 * @typedef {{time: number, values: number[], doubtful?: boolean}} Sample
 * @typedef {(value: number) => number} Scale
 */

/**
 * @typedef {object} Data
 * @property {Sample[]} samples Oldest first.
 * @property {number} from
 * @property {number} to
 * @property {(value: number) => string} format
 * @property {boolean} [fromZero]
 * @property {boolean} [steps] Each value holds until the next.
 * @property {number} [states] The values are whole numbers below this.
 */

const MARGIN = { top: 10, right: 8, bottom: 24 };
const CHARACTER_WIDTH = 7;
const CLOCK_WIDTH = 60;
const TIME_STEPS = [5, 10, 15, 30, 60, 120, 300, 600, 900, 1800].map((seconds) => seconds * 1000);

/**
 * About that many round numbers that span the values.
 * @param {number[]} values
 * @param {number} count
 */
function roundLevels(values, count) {
  let low = values.reduce((a, b) => Math.min(a, b));
  let high = values.reduce((a, b) => Math.max(a, b));
  if (high - low <= Math.abs(high) * 1e-6) {
    const margin = Math.abs(high) / 100 || 1;
    [low, high] = [low === 0 ? 0 : low - margin, high + margin];
  }
  const rough = (high - low) / count;
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = power * ([1, 2, 5].find((factor) => factor * power >= rough) ?? 10);
  const first = Math.floor(low / step);
  return Array.from({ length: Math.ceil(high / step) - first + 1 }, (_, index) => (first + index) * step);
}

export class Plot {
  #title;
  #series;
  #legend = html("figcaption");
  #picture = svg("svg", { role: "img" });
  /** @type {Data} */
  #data = { samples: [], from: 0, to: 1, format: String };
  /** @type {number | undefined} */
  #pointer;

  element = html("figure", { class: "plot" }, this.#legend, this.#picture);

  /**
   * @param {string} title
   * @param {string[]} series Their names.
   */
  constructor(title, series) {
    this.#title = title;
    this.#series = series;
    set(this.#picture, { "aria-label": title });
    const point = (/** @type {number | undefined} */ x) => {
      this.#pointer = x;
      this.#draw();
    };
    this.#picture.addEventListener("pointermove", (event) => {
      point(event.clientX - this.#picture.getBoundingClientRect().left);
    });
    this.#picture.addEventListener("pointerleave", () => point(undefined));
    new ResizeObserver(() => this.#draw()).observe(this.#picture);
  }

  /** @param {Data} data */
  show(data) {
    const samples = data.samples.filter((sample) => sample.time >= data.from);
    const held = data.steps && data.samples[data.samples.length - samples.length - 1];
    if (held) samples.unshift({ ...held, time: data.from });
    this.#data = { ...data, samples };
    this.#draw();
  }

  /** @param {number} height */
  #levels(height) {
    const { samples, states, fromZero } = this.#data;
    if (states) return Array.from({ length: states }, (_, state) => state);
    const values = samples.flatMap((sample) => sample.values).filter(Number.isFinite);
    if (fromZero || values.length === 0) values.push(0);
    return roundLevels(values, Math.max(height / 45, 2));
  }

  #draw() {
    const { width, height } = this.#picture.getBoundingClientRect();
    if (width === 0) return;
    const { from, to, format } = this.#data;
    const levels = this.#levels(height);
    const [low, high] = [levels[0], levels[levels.length - 1]];
    const left = 10 + CHARACTER_WIDTH * Math.max(4, ...levels.map((level) => format(level).length));
    const [right, bottom] = [width - MARGIN.right, height - MARGIN.bottom];
    /** @type {Scale} */
    const x = (time) => left + ((time - from) / (to - from)) * (right - left);
    /** @type {Scale} */
    const y = (value) => bottom - ((value - low) / (high - low)) * (bottom - MARGIN.top);

    const step = TIME_STEPS.find((each) => x(from + each) - left >= CLOCK_WIDTH * 1.2) ?? to - from;
    const times = [];
    for (let time = Math.ceil(from / step) * step; time <= to; time += step) {
      if (x(time) < width - CLOCK_WIDTH / 2) times.push(time);
    }

    const read = this.#sampleUnderPointer(x);
    const grid = levels.map((level) => `M${left} ${Math.round(y(level)) + 0.5}H${right}`).join("");
    fill(
      this.#picture,
      svg("path", { class: "doubts", d: this.#doubts(x, bottom) }),
      svg("path", { class: "grid", d: grid }),
      svg("g", { class: "levels" }, ...levels.map((level) => svg("text", { x: left - 8, y: y(level) }, format(level)))),
      svg("g", { class: "times" }, ...times.map((time) => svg("text", { x: x(time), y: height - 5 }, clock(time)))),
      ...this.#series.map((_, index) => svg("path", { class: `line series-${index}`, d: this.#line(index, x, y) })),
      read && svg("path", { class: "pointer", d: `M${x(read.time)} ${MARGIN.top}V${bottom}` }),
    );
    this.#drawLegend(read);
  }

  /** @param {Scale} x */
  #sampleUnderPointer(x) {
    const [pointer, { samples }] = [this.#pointer, this.#data];
    if (pointer === undefined || samples.length === 0) return undefined;
    const distance = (/** @type {Sample} */ sample) => Math.abs(x(sample.time) - pointer);
    return samples.reduce((best, sample) => (distance(sample) < distance(best) ? sample : best));
  }

  /**
   * @param {number} index
   * @param {Scale} x
   * @param {Scale} y
   */
  #line(index, x, y) {
    let path = "";
    let joined = false;
    for (const { time, values } of this.#data.samples) {
      const finite = Number.isFinite(values[index]);
      const [across, up] = [x(time).toFixed(1), y(values[index]).toFixed(1)];
      if (joined && this.#data.steps) path += `H${across}`;
      if (finite) path += joined ? `L${across} ${up}` : `M${across} ${up}h0`;
      joined = finite;
    }
    return path;
  }

  /**
   * A band for each stretch of time in which the quality was not good.
   * @param {Scale} x
   * @param {number} bottom
   */
  #doubts(x, bottom) {
    const { samples } = this.#data;
    let path = "";
    samples.forEach(({ time, doubtful }, index) => {
      const wasDoubtful = samples[index - 1]?.doubtful;
      if (doubtful && !wasDoubtful) path += `M${x(time)} ${MARGIN.top}V${bottom}`;
      if (wasDoubtful && (!doubtful || index === samples.length - 1)) path += `H${x(time)}V${MARGIN.top}Z`;
    });
    return path;
  }

  /** @param {Sample | undefined} read */
  #drawLegend(read) {
    const { samples, format } = this.#data;
    const values = (read ?? samples.at(-1))?.values ?? [];
    const keys = this.#series.map((name, index) => {
      const value = Number.isFinite(values[index]) ? format(values[index]) : "–";
      return html("span", { class: `key series-${index}` }, `${name} `, html("b", {}, value));
    });
    const doubts = samples.some((sample) => sample.doubtful) && html("span", { class: "key doubts" }, "not good");
    fill(this.#legend, html("strong", {}, this.#title), html("span", {}, read && clock(read.time)), doubts, ...keys);
  }
}
