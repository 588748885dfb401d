// The panel that shows the server's side of a search.

import { byId, element } from "./dom.js";
import { counted, size } from "./text.js";

/** @import { Call, Query, Seen } from "./api.js" */

/** @type {Record<string, string>} */
const ROUTES = {
  GetHead: "state",
  PutKey: "public key",
  Download: "download",
  Search: "search",
  Append: "sealed log entry",
};

/** What the shuffled layout gives up, against lookups. */
const SHUFFLED_COSTS = [
  "With your key, its records would show your past searches",
  "By keeping two of your devices on different logs, it could see whether both want the same page",
  "Opening a document shows it which segment holds that",
];

const panel = byId("seen", HTMLElement);

/** The calls of the search before, as JSON. */
let earlier = "";

/**
 * Leaves the panel with only a remark.
 * @param {string} remark
 */
export function clear(remark) {
  panel.className = "";
  panel.replaceChildren(element("p", "faint", remark));
}

/** Shows that the figures belong to the search before. */
export function dim() {
  panel.className = "stale";
}

/**
 * @param {Seen} seen
 * @param {Query} query
 */
export function show({ calls }, query) {
  const total = (/** @type {"up" | "down"} */ way) =>
    calls.reduce((sum, call) => sum + call[way], 0);
  const figures = element(
    "dl",
    "figures",
    figure("", calls.length === 1 ? "round trip" : "round trips", String(calls.length)),
    figure("up", "sent", size(total("up"))),
    figure("down", "received", size(total("down"))),
  );
  const largest = Math.max(...calls.map((call) => call.up + call.down));
  const shape = element("ol", "shape", ...calls.map((call) => round(call, largest)));
  const shown = JSON.stringify(calls);
  const same = shown === earlier ? [element("p", "same", "Same shape as the search before.")] : [];
  earlier = shown;

  panel.className = "";
  panel.replaceChildren(
    figures,
    section("Shape", shape),
    ...same,
    facts("It can tell", told(query, calls)),
    facts("It cannot tell", [
      "What you searched for",
      "Which documents matched",
      "What any document says",
    ]),
    ...(calls.some((call) => call.route === "Read") ? [facts("But", SHUFFLED_COSTS)] : []),
  );
}

/**
 * @param {Query} query
 * @param {Call[]} calls
 * @returns {string[]}
 */
function told({ mode, all, top, dictionary, strict }, calls) {
  if (dictionary)
    return ["That you fetched a document, and when", "Its size, to within a factor of 4"];
  if (calls.every((call) => call.lookups === 0)) {
    return ["That you searched, and when", "That you took all text, to search it on this machine"];
  }
  const ofHits =
    all || top
      ? "The number of hits, to within a factor of 4"
      : "If hits had to be sifted in extra rounds, roughly how many";
  return [
    "That you searched, and when",
    mode === "literal"
      ? "The pattern’s rough length"
      : "The rough number and length of the terms, and so the likely mode",
    ...(strict ? [] : [ofHits]),
  ];
}

/**
 * @param {string} className
 * @param {string} label
 * @param {string} value
 * @returns {HTMLElement}
 */
function figure(className, label, value) {
  return element("div", className, element("dt", "", label), element("dd", "", value));
}

/**
 * @param {Call} call
 * @param {number} largest
 * @returns {HTMLElement}
 */
function round(call, largest) {
  const bar = element("span", "bar");
  for (const way of /** @type {const} */ (["up", "down"])) {
    const part = bar.appendChild(element("span", way));
    part.style.width = `${(100 * call[way]) / largest}%`;
  }
  const unit = call.route === "Read" ? "random position" : "lookup";
  const label = call.lookups > 0 ? counted(call.lookups, unit) : (ROUTES[call.route] ?? call.route);
  const row = element(
    "li",
    "",
    element("span", "", label),
    bar,
    element("span", "", size(call.up + call.down)),
  );
  row.title = `${call.route}: ${counted(call.up, "byte")} sent, ${counted(call.down, "byte")} received`;
  return row;
}

/**
 * @param {string} title
 * @param {HTMLElement} body
 * @returns {HTMLElement}
 */
function section(title, body) {
  return element("section", "", element("h3", "", title), body);
}

/**
 * @param {string} title
 * @param {string[]} list
 * @returns {HTMLElement}
 */
function facts(title, list) {
  return section(title, element("ul", "facts", ...list.map((fact) => element("li", "", fact))));
}
