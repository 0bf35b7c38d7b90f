// The bar at the top, and the banner below it.

import { fill, html, part, set } from "./dom.js";
import { age, counted } from "./format.js";
import { address, badge, icon } from "./widgets.js";

const THEME_KEY = "takt.theme";
const prefersDark = matchMedia("(prefers-color-scheme: dark)");

/**
 * @param {import("./api.js").Status | undefined} status The last that came.
 * @param {{locked: boolean, offline: boolean}} connection
 */
export function drawHeader(status, { locked, offline }) {
  const forced = status?.forced ? `${counted(status.forced, "point")} forced` : "";
  document.title = [offline && "Offline", forced, location.host, "Takt"].filter(Boolean).join(" · ");
  fill(part("station"), location.host);
  set(part("station"), { title: status && `Takt ${status.version}` });
  fill(part("forced"), forced && html("a", { href: address("points", { only: "forced" }) }, badge("forced", forced)));

  if (locked) fill(part("mode"), badge("waiting", "Locked"));
  else if (offline) fill(part("mode"), badge("error", "Offline"));
  else if (status?.stalled) fill(part("mode"), badge("error", "Stalled"));
  else if (status) fill(part("mode"), badge(status.mode === "run" ? "ok" : "stopped", status.mode.toUpperCase()));
  fill(part("uptime"), status && !offline && `up ${age(status.at - status.started_at)}`);

  if (status?.authorized && !locked) fill(part("session"), sessionButton("lock", "Lock"));
  else if (status?.forcing || locked) fill(part("session"), sessionButton("unlock", "Unlock"));
  else fill(part("session"), status && html("span", { class: "muted" }, "Read-only"));
}

/**
 * @param {string} action
 * @param {string} text
 */
const sessionButton = (action, text) => html("button", { type: "button", "data-action": action }, icon(action), text);

/**
 * Says why the data is not live, and greys it. Without a problem, it does neither.
 * @param {string} [problem]
 * @param {string} [consequence]
 */
export function drawBanner(problem, consequence) {
  fill(part("banner"), problem && html("p", {}, icon("warning"), html("strong", {}, problem), ` ${consequence}`));
  document.body.classList.toggle("stale", Boolean(problem));
}

/** Goes to the other theme. Choosing the system's own follows the system again. */
export function switchTheme() {
  const dark = document.documentElement.dataset.theme !== "dark";
  if (dark === prefersDark.matches) localStorage.removeItem(THEME_KEY);
  else localStorage.setItem(THEME_KEY, dark ? "dark" : "light");
  applyTheme();
}

function applyTheme() {
  document.documentElement.dataset.theme = localStorage.getItem(THEME_KEY) ?? (prefersDark.matches ? "dark" : "light");
}

prefersDark.addEventListener("change", applyTheme);
applyTheme();
