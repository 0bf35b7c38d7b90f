// The server's JSON API, which docs/web-api.md describes, and the token.

/**
 * @typedef {object} Status
 * @property {string} version
 * @property {"run" | "stop"} mode
 * @property {boolean} stalled
 * @property {number} at
 * @property {number} started_at
 * @property {number} points
 * @property {number} forced
 * @property {boolean} forcing
 * @property {boolean} authorized
 */

/** @typedef {Record<string, string | number | undefined>} Query */

const TIMEOUT = 5000;
const DOWNLOAD_TIMEOUT = 60000;
const TOKEN_KEY = "takt.token";

export class ApiError extends Error {
  /**
   * @param {number} status 0 if no answer came.
   * @param {string} message
   */
  constructor(status, message) {
    super(message);
    this.status = status;
  }
}

/** The token lasts as long as the browser's tab. */
export const token = {
  get: () => sessionStorage.getItem(TOKEN_KEY),
  set: (/** @type {string} */ value) => sessionStorage.setItem(TOKEN_KEY, value),
  forget: () => sessionStorage.removeItem(TOKEN_KEY),
};

/**
 * Leaves out what is empty.
 * @param {Query} query
 */
export function queryText(query) {
  const given = Object.entries(query).filter(([, value]) => value !== undefined && value !== "");
  const text = new URLSearchParams(given.map(([key, value]) => [key, String(value)])).toString();
  return text && `?${text}`;
}

/**
 * @template Result
 * @param {string} route
 * @param {{body?: object, secret?: string | null, timeout?: number}} options
 * @param {(response: Response) => Promise<Result>} read
 */
async function request(route, { body, secret = token.get(), timeout = TIMEOUT }, read) {
  try {
    // The address is relative, so that the page also works under a proxy's prefix.
    const response = await fetch(`api/${route}`, {
      method: body ? "POST" : "GET",
      body: body && JSON.stringify(body),
      headers: {
        ...(secret && { Authorization: `Bearer ${secret}` }),
        ...(body && { "Content-Type": "application/json" }),
      },
      cache: "no-store",
      signal: AbortSignal.timeout(timeout),
    });
    if (response.ok) return await read(response);
    const refusal = await response.json().catch(() => ({}));
    throw new ApiError(response.status, refusal.error ?? `The server answered with status ${response.status}.`);
  } catch (error) {
    throw error instanceof ApiError ? error : new ApiError(0, "The server does not answer.");
  }
}

/**
 * @param {string} route
 * @param {Query} query
 * @returns {Promise<any>}
 */
export const get = (route, query = {}) => request(route + queryText(query), {}, (response) => response.json());

/**
 * A part of a list, and the length of the whole.
 * @param {string} route
 * @param {Query} query
 * @returns {Promise<{items: any[], total: number}>}
 */
export const getPart = (route, query) =>
  request(route + queryText(query), {}, async (response) => ({
    items: await response.json(),
    total: Number(response.headers.get("X-Total-Count")),
  }));

/**
 * @param {string} route
 * @param {Query} query
 */
export const getFile = (route, query) =>
  request(route + queryText(query), { timeout: DOWNLOAD_TIMEOUT }, (response) => response.blob());

/**
 * @param {string} route
 * @param {object} body
 * @returns {Promise<any>}
 */
export const post = (route, body) => request(route, { body }, (response) => response.json());

/**
 * Keeps a token if the server takes it, and throws if not.
 * @param {string} secret
 */
export async function signIn(secret) {
  /** @type {Status} */
  const status = await request("status", { secret }, (response) => response.json());
  if (!status.authorized) throw new ApiError(403, "This server has no token.");
  token.set(secret);
}

/** @param {unknown} error */
export function messageOf(error) {
  if (!(error instanceof ApiError)) throw error;
  return error.message.replace(/^./, (first) => first.toUpperCase()).replace(/[^.]$/, "$&.");
}
