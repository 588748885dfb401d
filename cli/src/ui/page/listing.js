// The list of documents. Filtering it asks the server nothing.

import { button, element, message } from "./dom.js";
import * as removing from "./removing.js";
import { AT_ONCE, paged } from "./results.js";
import { counted, size } from "./text.js";
import * as viewer from "./viewer.js";

/** @import { Collection, Entry } from "./api.js" */

/**
 * Without case or accents, so that a name is found however its letters are composed.
 * @param {string} text
 * @returns {string}
 */
function folded(text) {
  return text.normalize("NFKD").toUpperCase().replace(/\p{Mn}/gu, "");
}

/** @type {WeakMap<Collection, string[]>} */
const foldedNames = new WeakMap();

/**
 * The documents whose names hold every word of `filter`.
 * @param {Collection} collection
 * @param {string} filter
 * @returns {Entry[]}
 */
function matching(collection, filter) {
  const words = folded(filter).split(/\s+/).filter(Boolean);
  if (words.length === 0) return collection.documents;
  const names = foldedNames.get(collection) ?? collection.documents.map(({ name }) => folded(name));
  foldedNames.set(collection, names);
  return collection.documents.filter((_, at) => words.every((word) => names[at]?.includes(word)));
}

/**
 * @param {Entry} entry
 * @returns {HTMLElement}
 */
function row(entry) {
  const facts = element("span", "faint", size(entry.size));
  if (!entry.searchable) facts.prepend("no text · ");
  else if (entry.gap) facts.prepend("partly searchable · ");
  if (entry.gap) facts.title = entry.gap;
  const name = element("span", "name", entry.name);
  const open = button("row entry", () => viewer.open(entry), name, facts);
  if (!removing.isAllowed()) return element("div", "listed", open);
  const remove = button("remove", () => removing.ask(entry), "×");
  remove.ariaLabel = remove.title = "Remove";
  remove.ariaDescription = entry.name;
  return element("div", "listed", open, remove);
}

/**
 * @param {Collection} collection
 * @param {string} filter
 * @returns {{ summary: string, content: HTMLElement }}
 */
export function draw(collection, filter) {
  const [total, shown] = [collection.documents.length, matching(collection, filter)];
  const content = element("div", "card");
  if (total === 0) {
    const advice = collection.mayWrite
      ? "Drop files or folders on this page, or run “blindgrep add FOLDER”."
      : "Ask for access, then reload this page.";
    content.append(message("No documents yet", advice));
    return { summary: "", content };
  }
  if (shown.length === 0)
    content.append(message("No name matches", "To look inside the documents, use the search box."));
  paged(content, shown, "document", row, AT_ONCE.documents);
  const part = shown.length < total ? `${shown.length.toLocaleString("en")} of ` : "";
  return { summary: part + counted(total, "document"), content };
}
