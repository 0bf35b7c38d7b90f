// Numbers and times as text. Times are UTC, as the time tags and the log are.

/** @param {number} at */
const iso = (at) => new Date(at).toISOString();

/** @param {number} at */
export const clock = (at) => iso(at).slice(11, 19);

/** @param {number} at */
export const preciseClock = (at) => iso(at).slice(11, 23);

/** @param {number} at */
export const dateAndTime = (at) => iso(at).slice(0, 23).replace("T", " ");

/** @param {number} number */
export const count = (number) => number.toLocaleString("en-US");

/**
 * @param {number} number
 * @param {string} noun
 */
export const counted = (number, noun) => `${count(number)} ${noun}${number === 1 ? "" : "s"}`;

/**
 * @param {number} number
 * @param {number} digits
 */
export const rounded = (number, digits) => String(Number(number.toPrecision(digits)));

/** @param {number} ms */
export function duration(ms) {
  if (ms === 0) return "0";
  if (ms < 1) return `${rounded(ms * 1000, 3)} µs`;
  if (ms < 1000) return `${rounded(ms, 3)} ms`;
  if (ms < 120_000) return `${rounded(ms / 1000, 3)} s`;
  return age(ms);
}

/** @param {number} ms */
export function age(ms) {
  const seconds = Math.max(Math.floor(ms / 1000), 0);
  const [minutes, hours, days] = [60, 3600, 86400].map((unit) => Math.floor(seconds / unit));
  if (days > 0) return `${days} d ${hours % 24} h`;
  if (hours > 0) return `${hours} h ${minutes % 60} min`;
  return minutes > 0 ? `${minutes} min` : `${seconds} s`;
}
