// What the page shows when, and its keys. It searches only when asked to, never while you type.

import * as api from "./api.js";
import { button, byId, element, explain, failure, message, placeholder } from "./dom.js";
import * as form from "./form.js";
import * as results from "./results.js";
import * as seen from "./seen.js";
import { counted } from "./text.js";

const status = byId("status", HTMLElement);
const area = byId("results", HTMLElement);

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
  } else if (code === 400 || code === 413) {
    content = failure("That search cannot be run", error);
  } else if (code === 503) {
    content = failure("The server is not answering", error, button("", again, "Try again"));
  } else {
    content = failure("Something went wrong", error);
  }
  show("", element("div", "card", content));
}

/** @returns {Promise<void>} */
function showDocuments() {
  return load("Opening the collection…", api.collection, (collection) => {
    const { length } = collection.documents;
    byId("collection", HTMLElement).textContent = collection.store;
    show(length > 0 ? counted(length, "document") : "", results.listing(collection));
    seen.clear(
      "Your documents are kept encrypted, and the server searches them without reading them or " +
        "your pattern. After each search, this panel shows the traffic that it did see.",
    );
    form.offerDictionaries(collection.documents);
    form.offerStrict(collection.strict);
  });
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
    seen.show(answer.seen, query);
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
  const stops = [field, ...area.querySelectorAll("button")];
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
  form.field().value = "";
  form.field().focus();
  void showDocuments();
});

/** Pasting a new link over this page changes only the fragment, which reloads nothing. */
function start() {
  api.takeToken();
  void showDocuments();
}

window.addEventListener("hashchange", start);
start();
