// Removing a file, once the user has seen its name and agreed.

import * as api from "./api.js";
import { busy, byId, element } from "./dom.js";

const dialog = byId("removing", HTMLDialogElement);
const note = byId("removing-note", HTMLElement);
const part = byId("removing-part", HTMLElement);
const cancel = byId("removing-cancel", HTMLElement);
const go = byId("removing-go", HTMLElement);

/** @type {((change: api.Change) => unknown) | undefined} */
let changed;

/** @type {{ named: api.Named, removed: () => void } | undefined} */
let asked;

/**
 * @param {api.Collection} collection
 * @param {(change: api.Change) => unknown} then Called after each removal.
 */
export function offer({ mayWrite }, then) {
  changed = mayWrite ? then : undefined;
}

/** @returns {boolean} */
export function isAllowed() {
  return changed !== undefined;
}

/**
 * @param {api.Named} named
 * @param {() => void} removed
 */
export function ask(named, removed = () => {}) {
  if (dialog.ariaBusy !== "true") pose(named, removed);
  if (!dialog.open) dialog.showModal();
}

/**
 * @param {api.Named} named
 * @param {() => void} removed
 */
function pose(named, removed) {
  asked = { named, removed };
  byId("removing-name", HTMLElement).textContent = named.name;
  go.textContent = "Remove";
  note.textContent = "";
  part.hidden = true;
}

/** @returns {Promise<void>} */
async function remove() {
  if (!asked) return;
  const { named, removed } = asked;
  const reply = await api.remove(named);
  if ("done" in reply) {
    dialog.close();
    removed();
    changed?.(reply.done);
    return;
  }
  pose(reply.partOf, removed);
  const why = " is a part of this file, and can only be removed with all the rest.";
  part.replaceChildren(element("span", "name", named.name), why);
  part.hidden = false;
  go.textContent = "Remove the whole file";
  if (!dialog.open) dialog.showModal();
}

cancel.addEventListener("click", () => dialog.close());
go.addEventListener("click", async (event) => {
  // The second half of a double click must not answer the next question.
  if (event.detail > 1) return;
  await busy(dialog, note, "Removing…", remove);
  if (dialog.open) cancel.focus();
});
