// How the value and the quality of a point are shown.

import { html } from "./dom.js";
import { rounded } from "./format.js";

/**
 * @typedef {{value?: number | string, quality?: string[]}} Reading
 *
 * @typedef {object} Point
 * @property {string} table
 * @property {number} ca
 * @property {number} ioa
 * @property {string} type
 * @property {string} name
 * @property {number | string} value
 * @property {string[]} quality
 * @property {boolean} [transient]
 * @property {string} [time]
 * @property {string} [cause]
 * @property {boolean} forceable
 * @property {Reading | null} forced What a release would restore.
 */

const DOUBLE = ["INTERMEDIATE", "OFF", "ON", "FAULTY"];

/** @type {[RegExp, string[]][]} */
const STATES = [
  [/^(M_SP|C_SC)_/, ["OFF", "ON"]],
  [/^(M_DP_|M_EP_T[AD]_)/, DOUBLE],
  [/^C_DC_/, ["0", "OFF", "ON", "3"]],
  [/^C_RC_/, ["0", "LOWER", "HIGHER", "3"]],
];

/** @type {Record<string, string>} */
const FLAGS = {
  IV: "invalid",
  NT: "not topical",
  SB: "substituted",
  BL: "blocked",
  OV: "overflow",
  CY: "carry",
  CA: "adjusted",
  EI: "elapsed time invalid",
};

/**
 * The names of the values from 0 on, for a type that has states.
 * @param {string} type
 */
export const statesOf = (type) => STATES.find(([pattern]) => pattern.test(type))?.[1];

/** @param {Point} point */
export const isCommand = (point) => point.type.startsWith("C_");

/**
 * A command may have the address of a monitored point.
 * @param {Point} point
 */
export const keyOf = (point) => JSON.stringify([point.table, point.ca, point.ioa, isCommand(point)]);

/** @param {Point} point */
export const addressOf = ({ table, ca, ioa }) => ({ table, ca, ioa });

/**
 * @param {string} type
 * @param {Reading["value"]} value
 */
export function valueText(type, value) {
  if (typeof value !== "number") return value ?? "";
  if (/^._(BO|PS)_/.test(type)) return `0x${value.toString(16).toUpperCase().padStart(8, "0")}`;
  return statesOf(type)?.[value] ?? (Number.isInteger(value) ? String(value) : rounded(value, 7));
}

/** @param {string[]} quality */
export const qualityInWords = (quality) => quality.map((flag) => FLAGS[flag] ?? flag).join(", ") || "good";

/** @param {string[]} quality */
export function qualityFlags(quality) {
  if (quality.length === 0) return html("span", { class: "muted" }, "good");
  const flag = (/** @type {string} */ name) =>
    html("abbr", { class: "flag", "data-flag": name, title: FLAGS[name] }, name);
  return html("span", { class: "flags" }, ...quality.map(flag));
}

/** @param {string | undefined} time */
export const timeTag = (time) => time?.replace("T", " ") ?? "";
