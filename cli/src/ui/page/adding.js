// Adding files: the user sees their names first, and is asked again before any replaces a document.

import * as api from "./api.js";
import { busy, byId, element } from "./dom.js";
import * as dropping from "./dropping.js";
import { counted, size, visible } from "./text.js";

/** `blindgrep ui` holds an upload in memory. */
const MAX_BYTES = 1e9;

/** How many of the chosen files are named. Those that would replace a document always are. */
const NAMED = 200;

const part = (/** @type {string} */ id) => byId(`adding-${id}`, HTMLElement);
const dialog = byId("adding", HTMLDialogElement);
const chooser = byId("chooser", HTMLInputElement);
const folder = byId("adding-folder", HTMLInputElement);
const allow = byId("adding-allow", HTMLInputElement);
const note = part("note");

/** @type {((change: api.Change) => unknown) | undefined} */
let changed;

/** Why nothing can be dropped, unless `changed` is set. */
let refusal = "";

/** @type {dropping.Chosen} */
let chosen = { files: [], hidden: 0 };

/** @type {api.Clash[]} */
let clashes = [];

/**
 * @param {api.Collection} collection
 * @param {(change: api.Change) => unknown} then Called after each addition.
 */
export function offer({ mayWrite, shared }, then) {
  changed = mayWrite ? then : undefined;
  refusal = "As a reader, you cannot add files";
  byId("add", HTMLElement).hidden = !mayWrite;
  part("readers").hidden = !shared;
}

const prefix = () => folder.value.trim().replace(/([^/])\/*$/, "$1/");

/** @returns {api.NamedFile[]} */
function named() {
  return chosen.files.map(({ name, file }) => ({ name: prefix() + name, file }));
}

/**
 * @param {string} name
 * @param {string} remark
 * @returns {HTMLElement}
 */
function row(name, remark) {
  return element("li", "row", element("span", "name", name), element("span", "faint", remark));
}

/** Shows the files, or the documents that they would replace. */
function draw() {
  const files = named();
  const bytes = files.reduce((sum, { file }) => sum + file.size, 0);
  const isAsking = clashes.length > 0;
  const isFit = files.length > 0 && bytes <= MAX_BYTES;
  let rows = files.slice(0, NAMED).map(({ name, file }) => row(visible(name), size(file.size)));
  let title = `Add ${counted(files.length, "file")} (${size(bytes)})`;
  let remark = chosen.hidden > 0 ? `Left out: ${counted(chosen.hidden, "hidden item")}.` : "";
  if (files.length > NAMED) rows.push(row(`and ${counted(files.length - NAMED, "other")}`, ""));
  if (files.length === 0) title = "No files to add";
  if (bytes > MAX_BYTES) remark = "This page adds up to 1 GB at a time. Use “blindgrep add”.";
  if (isAsking) {
    rows = clashes.map(({ named, foreign }) => row(named.name, foreign ? "from elsewhere" : ""));
    title = `Replace ${counted(clashes.length, "stored document")}?`;
    remark = "Nothing has been added yet. What is replaced cannot be brought back.";
    if (clashes.some(({ foreign }) => foreign))
      remark += " “From elsewhere” means from another member, or from the command line.";
  }
  part("title").textContent = title;
  part("files").replaceChildren(...rows);
  note.textContent = remark;
  part("files").hidden = part("fields").hidden = files.length === 0;
  part("go").hidden = isAsking || !isFit;
  part("replace").hidden = !isAsking;
  part("skip").hidden = !isAsking || clashes.length === files.length;
}

/**
 * @param {Promise<dropping.Chosen>} gathering
 * @returns {Promise<void>}
 */
async function propose(gathering) {
  [chosen, clashes] = [{ files: [], hidden: 0 }, []];
  draw();
  part("title").textContent = "Add files";
  dialog.showModal();
  await busy(dialog, note, "Looking through them…", async () => {
    chosen = await gathering;
    draw();
  });
  part("go").focus();
}

/**
 * @param {api.Clash[]} replace The documents that the user has agreed to replace.
 * @returns {Promise<void>}
 */
function send(replace) {
  return busy(dialog, note, "Indexing and encrypting…", async () => {
    const readers = part("readers").hidden ? [] : allow.value.split(/[\s,]+/).filter(Boolean);
    const reply = await api.add(named(), prefix(), readers, replace);
    if ("done" in reply) {
      dialog.close();
      changed?.(reply.done);
      return;
    }
    clashes = reply.wouldReplace;
    draw();
    if (!dialog.open) dialog.showModal();
  });
}

dropping.listen(() => {
  if (!changed) return refusal;
  return document.querySelector("dialog[open], dialog[aria-busy=true]") ? "" : undefined;
}, propose);

byId("add", HTMLElement).addEventListener("click", () => {
  if (dialog.ariaBusy === "true") dialog.showModal();
  else chooser.click();
});
chooser.addEventListener("change", () => {
  const files = [...(chooser.files ?? [])].map((file) => ({ name: file.name, file }));
  // Otherwise choosing the same files again would be no change.
  chooser.value = "";
  if (files.length > 0) void propose(Promise.resolve({ files, hidden: 0 }));
});
part("fields").addEventListener("input", () => {
  clashes = [];
  draw();
});
dialog.addEventListener("submit", (event) => {
  event.preventDefault();
  if (!part("go").hidden) void send([]);
});
part("replace").addEventListener("click", (event) => {
  // This button appears where Add was, so the second half of a double click could land on it.
  if (event.detail < 2) void send(clashes);
});
part("skip").addEventListener("click", () => {
  const skipped = new Set(clashes.map(({ file }) => file));
  chosen = { ...chosen, files: chosen.files.filter((_, at) => !skipped.has(at)) };
  clashes = [];
  draw();
  void send([]);
});
part("cancel").addEventListener("click", () => dialog.close());
