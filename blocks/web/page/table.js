// A table that has elements only for the rows in sight, so that its length costs nothing.

import { fill, html, onClick, set } from "./dom.js";

/** @typedef {import("./dom.js").Child} Child */

/**
 * @template Row
 * @typedef {object} Options
 * @property {{title: string, class: string, cell: (row: Row) => Child}[]} columns
 * @property {(index: number) => Row | undefined} row Nothing for one that is still being fetched.
 * @property {(row: Row) => string} [classOf]
 * @property {(row: Row) => boolean} isSelected
 * @property {(row: Row) => void} select
 * @property {() => void} [scrolled] Told when the user has moved to other rows.
 */

// Browsers limit the height of an element. Beyond this one, a pixel of scrolling stands for several.
const MAX_HEIGHT = 8_000_000;

/** @template Row */
export class Table {
  #options;
  #scroller;
  #head;
  #rows = html("div", { class: "rows", role: "rowgroup" });
  #space = html("div", { class: "space" }, this.#rows);
  #empty = html("p", { class: "empty", hidden: true });
  #length = 0;
  #cursor = -1;
  #cursorWaits = false;
  #ownScrollTop = 0;

  /**
   * @param {HTMLElement} element
   * @param {Options<Row>} options
   */
  constructor(element, options) {
    this.#options = options;
    this.#scroller = set(element, { role: "grid", tabindex: 0 });
    const titles = options.columns.map((column) =>
      html("div", { role: "columnheader", class: column.class }, column.title),
    );
    this.#head = html("div", { class: "row head", role: "row", "aria-rowindex": 1 }, ...titles);
    element.append(this.#head, this.#empty, this.#space);

    element.addEventListener("scroll", () => {
      this.draw();
      if (element.scrollTop !== this.#ownScrollTop) options.scrolled?.();
      this.#ownScrollTop = element.scrollTop;
    });
    element.addEventListener("keydown", (event) => this.#press(event));
    onClick(this.#rows, "aria-rowindex", (index) => this.#moveTo(Number(index) - 2));
    new ResizeObserver(() => this.draw()).observe(element);
  }

  /** The first row in sight, and how many fit. */
  get range() {
    return { first: Math.floor(this.#position / this.#rowHeight), count: Math.ceil(this.#room / this.#rowHeight) + 1 };
  }

  get atEnd() {
    return this.#position >= this.#length * this.#rowHeight - this.#room - this.#rowHeight / 2;
  }

  /**
   * @param {number} length
   * @param {string} emptyText What to say if there are no rows.
   */
  resize(length, emptyText) {
    this.#length = length;
    this.#empty.hidden = length > 0;
    fill(this.#empty, emptyText);
    set(this.#scroller, { "aria-rowcount": length + 1 });
    this.draw();
  }

  /** @param {number} index The row to have at the top, as far as there are rows below it. */
  scrollTo(index) {
    this.#scroller.scrollTop = (Math.min(index, this.#length) * this.#rowHeight) / this.#stretch;
    this.#ownScrollTop = this.#scroller.scrollTop;
    this.draw();
  }

  draw() {
    if (this.#scroller.clientHeight === 0) return;
    this.#space.style.height = `${Math.min(this.#length * this.#rowHeight, MAX_HEIGHT)}px`;
    const waiting = this.#cursorWaits && this.#options.row(this.#cursor);
    if (waiting) {
      this.#cursorWaits = false;
      this.#options.select(waiting);
    }

    const { first, count } = this.range;
    const rows = [];
    for (let index = first; index < Math.min(first + count, this.#length); ++index) rows.push(this.#drawRow(index));
    const selected = rows.find((row) => row.ariaSelected === "true");
    set(this.#scroller, { "aria-activedescendant": selected?.id });
    fill(this.#rows, ...rows);
    this.#rows.style.top = `${this.#scroller.scrollTop - (this.#position % this.#rowHeight)}px`;
  }

  get #rowHeight() {
    return this.#head.offsetHeight || 30;
  }

  get #room() {
    return Math.max(this.#scroller.clientHeight - this.#rowHeight, 0);
  }

  get #stretch() {
    const height = this.#length * this.#rowHeight;
    return height > MAX_HEIGHT ? (height - this.#room) / (MAX_HEIGHT - this.#room) : 1;
  }

  get #position() {
    return Math.max(this.#scroller.scrollTop, 0) * this.#stretch;
  }

  /** @param {number} index */
  #drawRow(index) {
    const { columns, classOf, isSelected } = this.#options;
    const row = this.#options.row(index);
    const attributes = { role: "row", id: `${this.#scroller.id}-${index}`, "aria-rowindex": index + 2 };
    if (!row) return html("div", { ...attributes, class: "row waiting" });
    return html(
      "div",
      { ...attributes, class: `row ${classOf?.(row) ?? ""}`, "aria-selected": String(isSelected(row)) },
      ...columns.map((column) => html("div", { role: "gridcell", class: column.class }, column.cell(row))),
    );
  }

  /** @param {KeyboardEvent} event */
  #press(event) {
    const { first, count } = this.range;
    const page = Math.max(count - 2, 1);
    /** @type {Record<string, number>} */
    const steps = { ArrowUp: -1, ArrowDown: 1, PageUp: -page, PageDown: page, Home: -Infinity, End: Infinity };
    const step = steps[event.key];
    if (!step || this.#length === 0) return;
    event.preventDefault();

    const selected = this.#rows.querySelector("[aria-selected=true]");
    let from = first - Math.sign(step);
    if (this.#cursorWaits) from = this.#cursor;
    else if (selected) from = Number(selected.getAttribute("aria-rowindex")) - 2;
    const index = Math.min(Math.max(from + step, 0), this.#length - 1);

    const fit = this.#room / this.#rowHeight;
    const top = this.#position / this.#rowHeight;
    if (index < top) this.scrollTo(index);
    else if (index + 1 > top + fit) this.scrollTo(index + 1 - fit);
    this.#moveTo(index);
    this.#options.scrolled?.();
  }

  /** @param {number} index */
  #moveTo(index) {
    this.#cursor = index;
    this.#cursorWaits = true;
    this.draw();
  }
}
