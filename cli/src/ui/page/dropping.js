// Files and folders that are dropped on the page.

import { byId } from "./dom.js";

/** @import { NamedFile } from "./api.js" */

/** @typedef {{ files: NamedFile[], hidden: number }} Chosen `hidden` counts what was left out. */

/** More than this is a job for `blindgrep add`. It also ends a walk round a circle of links. */
const MAX_ENTRIES = 20_000;

const zone = byId("drop-zone", HTMLElement);

/**
 * Walks dropped files and folders. Like `blindgrep add`, it leaves out hidden ones inside a folder.
 * @param {(FileSystemEntry | File)[]} dropped
 * @returns {Promise<Chosen>}
 */
async function gather(dropped) {
  /** @type {Chosen} */
  const chosen = { files: [], hidden: 0 };
  const queue = dropped.map((entry) => ({ name: entry.name, entry }));
  for (const { name, entry } of queue) {
    if (queue.length > MAX_ENTRIES)
      throw new Error("That is too many files for this page. Use “blindgrep add”.");
    try {
      if (entry instanceof File) {
        chosen.files.push({ name, file: entry });
      } else if (entry.isFile) {
        const file = /** @type {FileSystemFileEntry} */ (entry);
        chosen.files.push({ name, file: await new Promise(file.file.bind(file)) });
      } else {
        for (const inner of await entriesOf(/** @type {FileSystemDirectoryEntry} */ (entry))) {
          if (inner.name.startsWith(".")) chosen.hidden++;
          else queue.push({ name: `${name}/${inner.name}`, entry: inner });
        }
      }
    } catch (cause) {
      throw new Error(`The browser cannot read ${name}, so nothing was added.`, { cause });
    }
  }
  chosen.files.sort((a, b) => (a.name < b.name ? -1 : 1));
  return chosen;
}

/**
 * @param {FileSystemDirectoryEntry} folder
 * @returns {Promise<FileSystemEntry[]>}
 */
async function entriesOf(folder) {
  const [reader, entries] = [folder.createReader(), /** @type {FileSystemEntry[]} */ ([])];
  for (;;) {
    // Each call gives only some of them.
    const batch = await new Promise(reader.readEntries.bind(reader));
    if (batch.length === 0) return entries;
    entries.push(...batch);
  }
}

/**
 * Takes every drop of files, since a browser would otherwise leave this page to show them.
 * @param {() => string | undefined} refusal Says why no files can be taken now, if so.
 * @param {(chosen: Promise<Chosen>) => unknown} take
 */
export function listen(refusal, take) {
  const filesOf = (/** @type {DragEvent} */ { dataTransfer }) =>
    dataTransfer?.types.includes("Files") ? dataTransfer : undefined;
  document.addEventListener("dragover", (event) => {
    const transfer = filesOf(event);
    if (!transfer) return;
    event.preventDefault();
    transfer.dropEffect = refusal() === undefined ? "copy" : "none";
    zone.textContent = refusal() ?? "Drop to add files or folders";
    zone.hidden = !zone.textContent;
  });
  document.addEventListener("dragleave", (event) => {
    if (!event.relatedTarget) zone.hidden = true;
  });
  document.addEventListener("drop", (event) => {
    const transfer = filesOf(event);
    if (!transfer) return;
    event.preventDefault();
    zone.hidden = true;
    if (refusal() !== undefined) return;
    // The items can be read only until this handler returns.
    const items = [...transfer.items].filter((item) => item.kind === "file");
    take(gather(items.flatMap((item) => item.webkitGetAsEntry() ?? item.getAsFile() ?? [])));
  });
}
