// The panel that shows the server's side of a search.

import { byId, element } from "./dom.js";
import { capitalised, counted, size } from "./text.js";

/** @import { Answer, Call, Change, Collection, Query, Traffic } from "./api.js" */

/** @type {Record<string, string>} */
const ROUTES = {
  GetHead: "state",
  PutKey: "public key",
  Download: "download",
  Search: "search",
  Append: "read log",
  GetNode: "history",
  Upload: "upload",
  Commit: "new state",
};

const SHUFFLED_FETCH = "which segment holds it, and whether its text or its original was read";

/** What the shuffled layout gives up, against lookups. */
const SHUFFLED_COSTS = [
  "With your key, its records would show your past searches",
  "By keeping two of your devices on different logs, it could see whether both want the same page",
  "When you open a document, it sees which segment holds it",
];

const panel = byId("seen", HTMLElement);

/** The calls of the search before, as JSON. */
let earlier = "";

/** Whether the collection is in the shuffled layout, as far as this page has seen. */
let isShuffled = false;

/** @param {Collection} collection */
export function introduce({ shuffled }) {
  isShuffled = shuffled;
  const method = shuffled
    ? "and in a secret order. A search reads positions that look random to the server."
    : "and the server searches them without reading them or your pattern.";
  clear(
    `Your documents are kept encrypted, ${method} After each search, this panel shows the ` +
      "traffic that it did see.",
  );
}

/**
 * @param {Traffic} traffic
 * @returns {string}
 */
export function ofFetch({ rounds, bytes }) {
  return (
    `The server saw ${counted(rounds, "round trip")} and ${size(bytes)}. It can tell that you ` +
    "fetched a document, and its size to within a factor of 4" +
    (isShuffled ? `. It also sees ${SHUFFLED_FETCH}.` : ", but not which one.")
  );
}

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
 * @param {Answer} answer
 * @param {Query} query
 */
export function show(answer, query) {
  const { calls } = answer.seen;
  isShuffled ||= calls.some(({ route }) => route === "Read" || route === "Append");
  // Positions and log entries are random numbers, whose encodings differ by a few bytes.
  const shape = JSON.stringify(
    calls.map((call) => (["Read", "Append"].includes(call.route) ? { ...call, up: 0 } : call)),
  );
  const same = shape === earlier ? [element("p", "same", "Same shape as the search before.")] : [];
  earlier = shape;
  draw(
    calls,
    ...same,
    facts("It can tell", told(query, answer)),
    facts("It cannot tell", [
      "What you searched for",
      "Which documents matched",
      "What any document says",
    ]),
    ...(isShuffled ? [facts("But", SHUFFLED_COSTS)] : []),
  );
}

/** @param {Change} change */
export function showChange({ seen: { calls } }) {
  const has = (/** @type {string} */ route) => calls.some((call) => call.route === route);
  draw(
    calls,
    facts("It can tell", [
      `That you ${has("Commit") ? "changed" : "opened"} the collection, and when`,
      ...(has("Upload") ? ["Roughly how much was stored, and how well it compresses"] : []),
    ]),
    facts("It cannot tell", ["What any document is called", "What any document says"]),
  );
}

/**
 * @param {Call[]} calls
 * @param {HTMLElement[]} remarks
 */
function draw(calls, ...remarks) {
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
  panel.className = "";
  panel.replaceChildren(figures, section("Shape", shape), ...remarks);
}

/**
 * @param {Query} query
 * @param {Answer} answer
 * @returns {string[]}
 */
function told(query, { seen, caveat }) {
  const { mode, all, top, dictionary, strict, scan } = query;
  if (dictionary) {
    return [
      "That you fetched a document, and when",
      "Its size, to within a factor of 4",
      ...(isShuffled ? [capitalised(SHUFFLED_FETCH)] : []),
    ];
  }
  const searched = "That you searched, and when";
  if (seen.calls.every((call) => call.lookups === 0)) {
    // Without a download, all that the search needed was on this device already.
    const hasDownloaded = scan || seen.calls.some((call) => call.route === "Download");
    const source = hasDownloaded ? "a download" : "what this device has kept";
    return [searched, `That the search ran on ${source}`];
  }
  let ofHits = ["If hits had to be sifted in extra rounds, roughly how many"];
  if (all || top) ofHits = ["The number of hits, to within a factor of 4"];
  else if (caveat) ofHits = ["From the extra rounds, roughly how many places were checked"];
  if (query.circular && (all || top || caveat)) ofHits.push("Roughly how many records there are");
  return [
    searched,
    mode === "literal" && !query.bothStrands && !query.degenerate
      ? "The pattern’s rough length"
      : "The rough number and length of the terms, and so the likely mode",
    ...(strict || caveat?.unsettled ? [] : ofHits),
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
  const unit = call.route === "Read" ? "random read" : "lookup";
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
