// A list that the server adds to, such as the log. It follows the newest item until it is paused or scrolled back.

import { get } from "./api.js";
import { fill, html, part, set } from "./dom.js";
import { count, counted } from "./format.js";
import { Table } from "./table.js";
import { badge, icon } from "./widgets.js";

/**
 * @template Item
 * @typedef {object} Options
 * @property {string} name Of the route, and the start of the ids in index.html.
 * @property {string} key Where an answer has the items.
 * @property {string} noun
 * @property {import("./table.js").Options<Item>["columns"]} columns
 * @property {(item: Item) => string} classOf
 * @property {(item: Item) => import("./dom.js").Child[]} details
 */

const MOST_ITEMS = 5000;
const LIMIT = 500;

/** @template {{seq: number}} Item */
export class Feed {
  #options;
  #shell;
  /** @type {Table<Item>} */
  #table;
  /** @type {Item[]} */
  #items = [];
  /** @type {WeakSet<Item>} Those before which some are missing. */
  #afterGap = new WeakSet();
  #gapIsOpen = false;
  /** @type {Item | undefined} */
  #selected;
  /** @type {string | undefined} The filter that the items passed. */
  #filter;
  #next = 0;
  #skipped = 0;
  #dropped = 0;
  #paused = false;

  /**
   * @param {import("./view.js").Shell} shell
   * @param {Options<Item>} options
   */
  constructor(shell, options) {
    this.#options = options;
    this.#shell = shell;
    this.#table = new Table(this.#part("table"), {
      columns: options.columns,
      row: (index) => this.#items[index],
      classOf: (item) => options.classOf(item) + (this.#afterGap.has(item) ? " after-gap" : ""),
      isSelected: (item) => item.seq === this.#selected?.seq,
      select: (item) => this.#select(item),
      scrolled: () => this.#table.atEnd || this.#pause(true),
    });
    this.#part("pause").addEventListener("click", () => this.#pause(!this.#paused));
    this.#part("panel").addEventListener("click", ({ target }) => {
      if (!(target instanceof Element && target.closest("[data-close]"))) return;
      this.#select(undefined);
      this.#table.draw();
      this.#part("table").focus();
    });
    this.#drawState();
  }

  /** While paused, the last number that the list covers. */
  get until() {
    return this.#paused ? this.#next : undefined;
  }

  restart() {
    this.#filter = undefined;
    this.#paused = false;
    this.#select(undefined);
  }

  async refresh() {
    const query = this.#shell.filter();
    const filter = JSON.stringify(query);
    const isNew = filter !== this.#filter;
    if (this.#paused && !isNew) return;
    const { until } = this;
    const answer = await get(this.#options.name, {
      ...query,
      limit: LIMIT,
      until,
      after: isNew ? undefined : this.#next,
    });
    if (this.until !== until) return;

    /** @type {Item[]} */
    const items = answer[this.#options.key];
    const skipped = isNew ? 0 : answer.skipped;
    this.#gapIsOpen = !isNew && (this.#gapIsOpen || skipped > 0);
    if (this.#gapIsOpen && items.length > 0) {
      this.#afterGap.add(items[0]);
      this.#gapIsOpen = false;
    }
    this.#items = isNew ? items : [...this.#items, ...items].slice(-MOST_ITEMS);
    this.#skipped = isNew ? 0 : this.#skipped + skipped;
    this.#dropped = answer.dropped;
    this.#next = answer.next;
    this.#filter = filter;

    const filtered = Object.values(query).some(Boolean);
    this.#table.resize(this.#items.length, `No ${this.#options.noun} ${filtered ? "matches" : "yet"}.`);
    this.#table.scrollTo(Infinity);
    this.#drawState();
  }

  /** @param {string} suffix */
  #part(suffix) {
    return part(`${this.#options.name}-${suffix}`);
  }

  /** @param {Item | undefined} item */
  #select(item) {
    this.#selected = item;
    this.#part("panel").hidden = !item;
    fill(this.#part("panel"), ...(item ? this.#options.details(item) : []));
  }

  /** @param {boolean} paused */
  #pause(paused) {
    this.#paused = paused;
    this.#drawState();
    if (!paused) this.#shell.refresh();
  }

  #drawState() {
    const pause = set(this.#part("pause"), { class: this.#paused && "primary" });
    fill(pause, icon(this.#paused ? "play" : "pause"), this.#paused ? "Resume" : "Pause");
    const note = (/** @type {number} */ number, /** @type {string} */ word, /** @type {string} */ title) =>
      number > 0 && html("span", { title }, badge("warning", `${count(number)} ${word}`));
    fill(
      this.#part("summary"),
      this.#paused && badge("stopped", "paused"),
      note(this.#skipped, "skipped", "More came than this list takes. A dashed line marks each gap."),
      note(this.#dropped, "dropped", "The runtime had no room to keep these for the page."),
      counted(this.#items.length, this.#options.noun),
    );
  }
}
