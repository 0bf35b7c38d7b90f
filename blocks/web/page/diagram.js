// Draws boxes and arrows, and lets the user zoom, drag and walk through them.

import { fill, html, onClick, set, svg } from "./dom.js";
import { BOX, layOut } from "./layout.js";

/** @typedef {import("./layout.js").Place} Place */

/**
 * Several boxes may have one `name`, which is what gets selected.
 * @typedef {{id: string, name: string, class: string, label: string, content: () => Node[]}} Box
 * @typedef {import("./layout.js").Edge & {class: string, head: "left" | "right" | "none", label: string}} Arrow
 */

const PADDING = 24;
const ZOOM = { least: 0.2, legible: 0.8, first: 1.15, most: 2 };

/** @type {Record<string, Place>} */
const DIRECTIONS = {
  ArrowLeft: { x: -1, y: 0 },
  ArrowRight: { x: 1, y: 0 },
  ArrowUp: { x: 0, y: -1 },
  ArrowDown: { x: 0, y: 1 },
};

/** @param {Place[]} places */
function curve(places) {
  const bends = places.slice(1).map(({ x, y }, index) => {
    const middle = (places[index].x + x) / 2;
    return `C${middle} ${places[index].y} ${middle} ${y} ${x} ${y}`;
  });
  return `M${places[0].x} ${places[0].y}${bends.join("")}`;
}

export class Diagram {
  #scroller;
  #arrows = svg("svg", { "aria-hidden": "true" });
  #sheet = html("div", { class: "sheet" });
  #frame = html("div", { class: "frame" }, this.#sheet);
  #layout = layOut([], [], 0);
  #shape = "";
  /** @type {Map<string, HTMLButtonElement>} */
  #buttons = new Map();
  /** @type {Map<Arrow, SVGPathElement>} */
  #paths = new Map();
  /** @type {number | undefined} The user's choice. */
  #zoom;

  /**
   * @param {HTMLElement} element
   * @param {(name: string) => void} select
   */
  constructor(element, select) {
    this.#scroller = element;
    element.append(this.#frame);
    onClick(element, "data-name", select);
    element.addEventListener("keydown", (event) => this.#walk(event));
    let dragging = false;
    element.addEventListener("pointerdown", ({ pointerType, target, offsetX, offsetY }) => {
      const onScrollBar = target === element && (offsetX >= element.clientWidth || offsetY >= element.clientHeight);
      dragging = pointerType === "mouse" && !onScrollBar;
    });
    element.addEventListener("pointermove", (event) => {
      dragging &&= event.buttons === 1;
      if (dragging) element.scrollBy(-event.movementX, -event.movementY);
    });
    element.addEventListener("wheel", (event) => {
      if (!event.ctrlKey) return;
      event.preventDefault();
      this.zoomBy(event.deltaY < 0 ? 1.1 : 1 / 1.1);
    });
    new ResizeObserver(() => this.#resize()).observe(element, { box: "border-box" });
  }

  /**
   * @param {Box[]} boxes
   * @param {Arrow[]} arrows
   * @param {string} selected
   */
  show(boxes, arrows, selected) {
    const ids = boxes.map((box) => box.id);
    const shape = JSON.stringify([ids, arrows]);
    if (shape !== this.#shape) this.#arrange(ids, arrows);
    this.#shape = shape;

    const chosen = boxes.filter((box) => box.name === selected).map((box) => box.id);
    for (const { id, name, class: style, label, content } of boxes) {
      const button = /** @type {HTMLButtonElement} */ (this.#buttons.get(id));
      set(button, {
        class: `box ${style}`,
        title: label,
        "data-name": name,
        "aria-pressed": String(name === selected),
      });
      set(button, { tabindex: id === (chosen[0] ?? ids[0]) ? 0 : -1 });
      fill(button, ...content());
    }
    for (const [{ left, right }, path] of this.#paths) {
      path.classList.toggle("near", chosen.includes(left) || chosen.includes(right));
    }
  }

  /** Brings the selected box into sight. */
  reveal() {
    const box =
      this.#sheet.querySelector("[aria-pressed=true]:focus") ?? this.#sheet.querySelector("[aria-pressed=true]");
    this.#resize();
    box?.scrollIntoView({ block: "nearest", inline: "nearest" });
  }

  /** @param {number} factor */
  zoomBy(factor) {
    const { scrollLeft, scrollTop, clientWidth, clientHeight } = this.#scroller;
    const before = this.#scale;
    this.#zoom = Math.min(Math.max(before * factor, ZOOM.least), ZOOM.most);
    this.#resize();
    const keepMiddle = (/** @type {number} */ start, /** @type {number} */ size) =>
      ((start + size / 2) * this.#scale) / before - size / 2;
    this.#scroller.scrollTo(keepMiddle(scrollLeft, clientWidth), keepMiddle(scrollTop, clientHeight));
  }

  fit() {
    this.zoomBy(Math.min(this.#fittingScale, ZOOM.first) / this.#scale);
  }

  get #fittingScale() {
    const { offsetWidth, offsetHeight } = this.#scroller;
    const margin = 2 * PADDING + 4;
    return Math.min((offsetWidth - margin) / this.#layout.width, (offsetHeight - margin) / this.#layout.height);
  }

  // Unless the user zooms, a large diagram scrolls rather than shrink until nobody can read it.
  get #scale() {
    return this.#zoom ?? Math.min(Math.max(this.#fittingScale, ZOOM.legible), ZOOM.first);
  }

  #resize() {
    const scale = this.#scale;
    this.#sheet.style.transform = `translate(${PADDING}px, ${PADDING}px) scale(${scale})`;
    this.#frame.style.width = `${this.#layout.width * scale + 2 * PADDING}px`;
    this.#frame.style.height = `${this.#layout.height * scale + 2 * PADDING}px`;
  }

  /**
   * @param {string[]} ids
   * @param {Arrow[]} arrows
   */
  #arrange(ids, arrows) {
    this.#layout = layOut(ids, arrows, (this.#scroller.clientWidth - 3 * PADDING) / ZOOM.legible);
    this.#buttons.clear();
    for (const [id, { x, y }] of this.#layout.boxes) {
      const button = html("button", { type: "button", "data-box": id });
      Object.assign(button.style, {
        left: `${x}px`,
        top: `${y}px`,
        width: `${BOX.width}px`,
        height: `${BOX.height}px`,
      });
      this.#buttons.set(id, button);
    }
    this.#paths.clear();
    for (const arrow of arrows) {
      const route = this.#layout.routes.get(arrow);
      if (!route) continue;
      const attributes = {
        d: curve(route),
        class: `arrow ${arrow.class}`,
        "marker-start": arrow.head === "left" && "url(#arrowhead)",
        "marker-end": arrow.head === "right" && "url(#arrowhead)",
      };
      this.#paths.set(arrow, svg("path", attributes, svg("title", {}, arrow.label)));
    }
    this.#arrows.replaceChildren(...this.#paths.values());
    this.#sheet.replaceChildren(this.#arrows, ...this.#buttons.values());
    this.#zoom = undefined;
    this.#resize();
  }

  /**
   * An arrow key goes to the nearest box in its direction.
   * @param {KeyboardEvent} event
   */
  #walk(event) {
    const direction = DIRECTIONS[event.key];
    const from = event.target instanceof HTMLElement && this.#layout.boxes.get(event.target.dataset.box ?? "");
    if (!direction || !from) return;
    event.preventDefault();
    let best = { id: "", distance: Infinity };
    for (const [id, { x, y }] of this.#layout.boxes) {
      const ahead = (x - from.x) * direction.x + (y - from.y) * direction.y;
      const aside = Math.abs((x - from.x) * direction.y + (y - from.y) * direction.x);
      if (ahead > 0 && ahead + 2 * aside < best.distance) best = { id, distance: ahead + 2 * aside };
    }
    this.#buttons.get(best.id)?.focus();
  }
}
