// One document's text, a window of it at a time, and its download.

import * as api from "./api.js";
import { button, byId, element, explain, failure, message, placeholder } from "./dom.js";
import * as removing from "./removing.js";
import * as seen from "./seen.js";
import { highlighted } from "./text.js";

/** @import { Span } from "./text.js" */

/** A browser stalls on a large file, so only this much is shown on each side of a place. */
const REACH = { bytes: 60_000, lines: 1000 };

const [LINE_FEED, CARRIAGE_RETURN] = [10, 13];

const dialog = byId("viewer", HTMLDialogElement);
const pane = byId("viewer-text", HTMLElement);
const note = byId("viewer-note", HTMLElement);
const download = byId("download", HTMLButtonElement);
const stepper = byId("viewer-hits", HTMLElement);
const menu = byId("viewer-sections", HTMLSelectElement);
const remove = byId("viewer-remove", HTMLElement);

/** The state of the history's entry for an open document. A browser saves it, so it names none. */
const ENTRY = "viewer";

/**
 * @typedef {object} Shown
 * @property {api.Named} named
 * @property {Span[]} spans
 * @property {number} current
 * @property {Uint8Array} [text]
 * @property {api.Outline} [outline]
 */

/** @type {Shown | undefined} */
let shown;

/**
 * What Forward opens again.
 * @type {Shown | undefined}
 */
let closed;

/** Whether the viewer has closed, and the history is still on its way back. */
let isLeaving = false;

/**
 * @param {api.Named} named
 * @param {Span[]} spans The hits to mark.
 * @param {number} current The one to start at.
 * @returns {Promise<void>}
 */
export async function open(named, spans = [], current = 0) {
  /** @type {Shown} */
  const opened = { named, spans, current };
  shown = opened;
  byId("viewer-name", HTMLElement).textContent = named.name;
  stepper.hidden = menu.hidden = true;
  remove.hidden = !removing.isAllowed();
  note.textContent = "Fetching and decrypting…";
  pane.replaceChildren(placeholder(""));
  if (!dialog.open) dialog.showModal();
  enter();
  pane.focus();
  try {
    const { text, outline, traffic } = await api.text(named);
    if (shown !== opened) return;
    Object.assign(opened, { text, outline });
    note.textContent = seen.ofFetch(traffic);
    stepper.hidden = spans.length === 0;
    menu.hidden = outline.sections.length < 2 || text.length === 0;
    menu.replaceChildren();
    for (const { title } of outline.sections) menu.append(new Option(title));
    if (text.length > 0) step(0);
    else pane.replaceChildren(message("No text to show", "You can still download the file."));
  } catch (error) {
    if (shown !== opened) return;
    note.textContent = "";
    const retry = button("", () => open(named, spans, current), "Try again");
    pane.replaceChildren(failure("The document could not be opened", error, retry));
  }
}

/** Gives the open document an entry in the history, so that Back closes it. */
function enter() {
  if (dialog.open && !isLeaving && history.state !== ENTRY) history.pushState(ENTRY, "");
}

/** @param {number} by How many hits to move on. */
function step(by) {
  if (!shown?.text?.length || (by !== 0 && shown.spans.length === 0)) return;
  const { spans } = shown;
  shown.current = (shown.current + by + spans.length) % Math.max(spans.length, 1);
  byId("viewer-place", HTMLElement).textContent = `Hit ${shown.current + 1} of ${spans.length}`;
  draw(spans[shown.current]?.[0] ?? 0);
}

/**
 * The part of `text` to show around the byte `centre`. It never splits a character.
 * @param {Uint8Array} text
 * @param {number} centre
 * @returns {Span}
 */
function windowAround(text, centre) {
  /** @type {(direction: number) => number} */
  const edge = (direction) => {
    let [at, lines] = [centre, 0];
    while (direction < 0 ? at > 0 : at < text.length) {
      at += direction;
      const far = Math.abs(at - centre);
      const startsCharacter = ((text[at] ?? 0) & 0xc0) !== 0x80;
      if (text[at - 1] === LINE_FEED && (++lines > REACH.lines || far > REACH.bytes)) break;
      if (startsCharacter && far > 2 * REACH.bytes) break;
    }
    return at;
  };
  return [edge(-1), edge(1)];
}

/**
 * @param {Uint8Array} text
 * @returns {number}
 */
function countLineFeeds(text) {
  let count = 0;
  for (let at = text.indexOf(LINE_FEED); at >= 0; at = text.indexOf(LINE_FEED, at + 1)) count++;
  return count;
}

/**
 * Draws the lines from `start` to `end` into `parent`.
 * @param {HTMLElement} parent
 * @param {Span} part
 * @param {number | undefined} number That of the first line, if lines are numbered. 0 is not shown.
 * @param {number} centre
 * @returns {HTMLElement | undefined} The last line that starts at `centre` or before it.
 */
function drawLines(parent, [start, end], number, centre) {
  if (!shown?.text) return undefined;
  const { text } = shown;
  const current = shown.spans[shown.current];
  const spans = shown.spans.filter(([from, to]) => from < end && to >= start);
  let target;
  for (let at = start, index = 0; at < end; index++) {
    const lineFeed = text.subarray(at, end).indexOf(LINE_FEED);
    const stop = lineFeed < 0 ? end : at + lineFeed;
    const bytes = text.subarray(at, text[stop - 1] === CARRIAGE_RETURN ? stop - 1 : stop);
    const here = spans.filter(([from, to]) => from <= stop && (from >= at || to > at));
    const line = highlighted(bytes, at, here, current);
    const label = number === undefined ? [] : [element("span", "place", `${number + index || ""}`)];
    parent.append(element("div", "row", ...label, line));
    if (at <= centre) target = line;
    at = stop + 1;
  }
  return target;
}

/**
 * @param {number} place The byte to bring into view.
 * @param {number} [chosen] The section to bring into view instead, which starts there.
 */
function draw(place, chosen) {
  if (!shown?.text || !shown.outline) return;
  const { text } = shown;
  const { sections, hasRows } = shown.outline;
  // The document may have been replaced by a shorter one since the search.
  const centre = Math.min(place, text.length - 1);
  const [start, end] = windowAround(text, centre);
  const current = shown.spans[shown.current];
  const rows = element("div", "");
  /** @type {HTMLElement | undefined} */
  let target;
  if (sections.length === 0) {
    target = drawLines(rows, [start, end], 1 + countLineFeeds(text.subarray(0, start)), centre);
  }
  for (const [index, { title, offset }] of sections.entries()) {
    const next = sections[index + 1]?.offset ?? text.length;
    const [from, to] = [Math.max(offset, start), Math.min(next, end)];
    if (from > to || (from === to && offset < next)) continue;
    const heading = element("h3", "", element("span", "name", title));
    if (offset === next) heading.append(element("span", "faint", " · no text"));
    const section = rows.appendChild(element("section", "", heading));
    section.dataset.index = String(index);
    const number = hasRows ? countLineFeeds(text.subarray(offset, from)) : undefined;
    target = drawLines(section, [from, to], number, centre) ?? target;
  }
  /** @type {(label: string, to: number) => HTMLElement} */
  const move = (label, to) =>
    button(
      "more",
      () => {
        draw(to);
        pane.focus();
      },
      label,
    );
  if (start > 0) rows.prepend(move("Earlier text", start));
  if (end < text.length) rows.append(move("Later text", end));
  pane.replaceChildren(rows);
  const hit = place === current?.[0] ? target?.querySelector(".current") : null;
  const section = rows.querySelector(`[data-index="${chosen}"]`);
  (section ?? hit ?? target)?.scrollIntoView({ block: section ? "start" : "center" });
  menu.selectedIndex = chosen ?? sections.findLastIndex(({ offset }) => offset <= centre);
}

/** Once the section in the menu has been scrolled out of sight, the menu names the one on top. */
function followScrolling() {
  if (menu.hidden) return;
  const view = pane.getBoundingClientRect();
  const inSight = [...pane.querySelectorAll("section")].filter((section) => {
    const { top, bottom } = section.getBoundingClientRect();
    return bottom > view.top + 1 && top < view.bottom;
  });
  const indexes = inSight.map((section) => Number(section.dataset.index));
  if (!indexes.includes(menu.selectedIndex)) menu.selectedIndex = indexes[0] ?? menu.selectedIndex;
}

/** @returns {Promise<void>} */
async function save() {
  const saved = shown;
  if (!saved) return;
  download.disabled = true;
  try {
    const { blob, traffic } = await api.original(saved.named);
    const link = element("a", "");
    link.href = URL.createObjectURL(blob);
    link.download = saved.named.fileName;
    link.click();
    setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
    if (shown === saved) note.textContent = seen.ofFetch(traffic);
  } catch (error) {
    note.replaceChildren(element("span", "failure", `The download failed: ${explain(error)}`));
  } finally {
    download.disabled = false;
  }
}

menu.addEventListener("change", () => {
  const index = menu.selectedIndex;
  draw(shown?.outline?.sections[index]?.offset ?? 0, index);
});
pane.addEventListener("scroll", followScrolling);
remove.addEventListener("click", () => shown && removing.ask(shown.named, () => dialog.close()));
download.addEventListener("click", save);
byId("previous", HTMLElement).addEventListener("click", () => step(-1));
byId("next", HTMLElement).addEventListener("click", () => step(1));
byId("close", HTMLElement).addEventListener("click", () => dialog.close());
dialog.addEventListener("keydown", (event) => {
  if (event.ctrlKey || event.metaKey || event.altKey || event.target === menu) return;
  if (event.key === "n") step(1);
  if (event.key === "p") step(-1);
});
dialog.addEventListener("close", () => {
  if (dialog.open) return;
  closed = shown && { named: shown.named, spans: shown.spans, current: shown.current };
  shown = undefined;
  pane.replaceChildren();
  if (history.state !== ENTRY || isLeaving) return;
  isLeaving = true;
  history.back();
});
window.addEventListener("popstate", () => {
  if (isLeaving) {
    isLeaving = false;
    enter();
  } else if (history.state !== ENTRY) {
    dialog.close();
  } else if (closed) {
    void open(closed.named, closed.spans, closed.current);
  }
});
