// What the page shows when, and its keys. It searches only when asked to, never while you type.

import * as adding from "./adding.js";
import * as api from "./api.js";
import { button, byId, element, explain, failure, message, placeholder } from "./dom.js";
import * as form from "./form.js";
import * as listing from "./listing.js";
import * as removing from "./removing.js";
import * as results from "./results.js";
import * as seen from "./seen.js";
import { counted } from "./text.js";

const status = byId("status", HTMLElement);
const area = byId("results", HTMLElement);
const outcome = byId("outcome", HTMLElement);
const filter = byId("filter", HTMLInputElement);

/** How many notices of one change are shown before a button offers more. */
const NOTICES = 5;

/**
 * The collection, while its documents are what the page shows.
 * @type {api.Collection | undefined}
 */
let listed;

/** Counts requests, so that a slow answer cannot replace a newer one. */
let latest = 0;

/**
 * @param {string} summary
 * @param {Node[]} content
 */
function show(summary, ...content) {
  const hadFocus = area.contains(document.activeElement);
  status.textContent = summary;
  area.ariaBusy = "false";
  area.replaceChildren(...content);
  if (hadFocus) form.field().focus();
}

/**
 * Shows that `request` is under way, and then what came of it.
 * @template Reply
 * @param {string} doing
 * @param {() => Promise<Reply>} request
 * @param {(reply: Reply) => void} done
 * @param {() => unknown} [scan] Repeats a search on a download of all text.
 * @returns {Promise<void>}
 */
async function load(doing, request, done, scan) {
  const mine = ++latest;
  listed = undefined;
  outcome.hidden = filter.hidden = true;
  show(doing, placeholder("card"), placeholder("card"));
  area.ariaBusy = "true";
  seen.dim();
  try {
    const reply = await request();
    if (mine === latest) done(reply);
  } catch (error) {
    if (mine === latest) fail(error, () => load(doing, request, done, scan), scan);
  }
}

/**
 * @param {unknown} error
 * @param {() => unknown} again
 * @param {() => unknown} [scan]
 */
function fail(error, again, scan) {
  seen.clear("The request did not finish, so there is nothing to show here.");
  const code = error instanceof api.Refusal ? error.status : 0;
  let content;
  if (code === 401) {
    const advice =
      "Open the whole link that “blindgrep ui” printed when it started. Each start has a new one.";
    content = message("This page is locked", advice);
  } else if (code === 428 && scan) {
    content = message(
      "This search needs a download",
      explain(error),
      button("", scan, "Download and search"),
    );
  } else if (code === 400 || code === 404 || code === 413) {
    content = failure("That search cannot be run", error);
  } else if (code === 503) {
    content = failure("The server is not answering", error, button("", again, "Try again"));
  } else {
    content = failure("Something went wrong", error);
  }
  show("", element("div", "card", content));
}

function showListing() {
  if (!listed) return;
  const { summary, content } = listing.draw(listed, filter.value);
  show(summary, content);
}

/**
 * @param {api.Change} [change] What has just been done.
 * @returns {Promise<void>}
 */
function showDocuments(change) {
  const loading = load("Opening the collection…", api.collection, (collection) => {
    listed = collection;
    byId("collection", HTMLElement).textContent = collection.store;
    filter.hidden = collection.documents.length === 0;
    adding.offer(collection, showDocuments);
    removing.offer(collection, showDocuments);
    showListing();
    seen.introduce(collection);
    if (change) seen.showChange(change);
    form.adapt(collection);
  });
  if (change) report(change);
  return loading;
}

/** @param {api.Change} change */
function report({ added, replaced, removed, unchanged, notices }) {
  /** @type {(verb: string, names: string[]) => (Node | string)[]} */
  const sentence = (verb, names) => {
    const what = names.length === 1 ? names.join() : counted(names.length, "file");
    return names.length > 0 ? [`${verb} `, element("span", "name", what), ". "] : [];
  };
  const summary = element(
    "p",
    "",
    ...sentence("Added", added),
    ...sentence("Replaced", replaced),
    ...sentence("Removed", removed),
    unchanged > 0 ? `Already stored: ${counted(unchanged, "file")}.` : "",
  );
  const notice = (/** @type {string} */ text) => element("p", "faint name", text);
  outcome.hidden = false;
  outcome.replaceChildren(summary);
  results.paged(outcome, notices, "notice", notice, NOTICES, results.AT_ONCE.moreRows);
  // What was just added must not be hidden by a filter from before.
  if (removed.length === 0) filter.value = "";
  outcome.scrollIntoView({ block: "nearest" });
}

/**
 * @param {api.Query} query
 * @returns {Promise<void>}
 */
function search(query) {
  /** @type {(answer: api.Answer) => void} */
  const done = (answer) => {
    const showAll = () => search({ ...query, all: true, strict: false });
    const goOn = () => search({ ...query, strict: false });
    const caveat = results.caveat(answer, goOn);
    show(results.summary(answer), ...caveat, ...results.hits(answer, query, showAll));
    seen.show(answer, query);
  };
  return load(
    "Searching…",
    () => api.search(query),
    done,
    () => search({ ...query, scan: true }),
  );
}

/**
 * Moves between the search box and the results with the arrow keys.
 * @param {KeyboardEvent} event
 */
function navigate(event) {
  const field = form.field();
  const stops = [field, ...area.querySelectorAll("button")].filter((it) => !it.matches(".remove"));
  if (event.target === filter) stops.splice(1, 0, filter);
  const at = stops.findIndex((stop) => stop === event.target);
  const next = stops[at + (event.key === "ArrowDown" ? 1 : -1)];
  if (at < 0 || !next || event.target instanceof HTMLTextAreaElement) return;
  event.preventDefault();
  next.focus();
}

document.addEventListener("keydown", (event) => {
  if (event.ctrlKey || event.metaKey || event.altKey || event.isComposing) return;
  if (document.querySelector("dialog[open]")) return;
  const isTyping = event.target instanceof Element && event.target.matches("[type=text], textarea");
  if (event.key === "ArrowDown" || event.key === "ArrowUp") navigate(event);
  if (event.key === "/" && !isTyping) {
    event.preventDefault();
    form.field().focus();
    form.field().select();
  }
});

form.form.addEventListener("submit", (event) => {
  event.preventDefault();
  const query = form.read();
  void (query.pattern ? search(query) : showDocuments());
});

byId("home", HTMLElement).addEventListener("click", () => {
  form.field().value = filter.value = "";
  form.field().focus();
  void showDocuments();
});

filter.addEventListener("input", showListing);

/** Pasting a new link over this page changes only the fragment, which reloads nothing. */
function start() {
  api.takeToken();
  void showDocuments();
}

window.addEventListener("hashchange", start);
start();
