// What the shell and a view know of each other.

/**
 * A view has the section of index.html with its name as id. The shell keeps that section's filter form in the address.
 * @typedef {object} View
 * @property {number} interval Milliseconds between refreshes.
 * @property {(status: import("./api.js").Status) => Promise<void>} refresh Fetches and draws. Calls never overlap.
 * @property {() => void} [restarted] Drops what belongs to an earlier run. It is called between refreshes.
 */

/**
 * @typedef {object} Shell
 * @property {() => Record<string, string>} filter The values of the view's form.
 * @property {() => void} refresh Asks for a refresh at once.
 */

export {};
