// One document's text, a window of it at a time, and its download.

import * as api from "./api.js";
import { button, byId, element, explain, failure, message, placeholder } from "./dom.js";
import { counted, highlighted, size } from "./text.js";

/** @import { Span } from "./text.js" */

/** A browser stalls on a large file, so only this much is shown on each side of a place. */
const REACH = { bytes: 60_000, lines: 1000 };

const [LINE_FEED, CARRIAGE_RETURN] = [10, 13];

const dialog = byId("viewer", HTMLDialogElement);
const pane = byId("viewer-text", HTMLElement);
const note = byId("viewer-note", HTMLElement);
const download = byId("download", HTMLButtonElement);
const stepper = byId("viewer-hits", HTMLElement);

/** @typedef {{ named: api.Named, spans: Span[], current: number, text?: Uint8Array }} Shown */

/** @type {Shown | undefined} */
let shown;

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
  stepper.hidden = true;
  note.textContent = "Fetching and decrypting…";
  pane.replaceChildren(placeholder(""));
  if (!dialog.open) dialog.showModal();
  pane.focus();
  try {
    const { blob, traffic } = await api.contents("text", named);
    opened.text = new Uint8Array(await blob.arrayBuffer());
    if (shown !== opened) return;
    report(traffic);
    stepper.hidden = spans.length === 0;
    if (opened.text.length > 0) step(0);
    else pane.replaceChildren(message("No text to show", "You can still download the file."));
  } catch (error) {
    if (shown !== opened) return;
    note.textContent = "";
    const retry = button("", () => open(named, spans, current), "Try again");
    pane.replaceChildren(failure("The document could not be opened", error, retry));
  }
}

/** @param {api.Traffic} traffic */
function report({ rounds, bytes }) {
  note.textContent =
    `The server saw ${counted(rounds, "round trip")} and ${size(bytes)}. It can tell that you ` +
    "fetched a document, and its size to within a factor of 4, but not which one.";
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

/** @param {number} place The byte to bring into view. */
function draw(place) {
  if (!shown?.text) return;
  const { text } = shown;
  // The document may have been replaced by a shorter one since the search.
  const centre = Math.min(place, text.length - 1);
  const [start, end] = windowAround(text, centre);
  const current = shown.spans[shown.current];
  const spans = shown.spans.filter(([from, to]) => from < end && to >= start);
  const rows = element("div", "");
  let number = 1 + countLineFeeds(text.subarray(0, start));
  let target;
  for (let at = start; at < end; number++) {
    const lineFeed = text.subarray(at, end).indexOf(LINE_FEED);
    const stop = lineFeed < 0 ? end : at + lineFeed;
    const bytes = text.subarray(at, text[stop - 1] === CARRIAGE_RETURN ? stop - 1 : stop);
    const here = spans.filter(([from, to]) => from <= stop && (from >= at || to > at));
    const line = highlighted(bytes, at, here, current);
    rows.append(element("div", "row", element("span", "place", String(number)), line));
    if (at <= centre) target = line;
    at = stop + 1;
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
  (hit ?? target)?.scrollIntoView({ block: "center" });
}

/** @returns {Promise<void>} */
async function save() {
  const saved = shown;
  if (!saved) return;
  download.disabled = true;
  try {
    const { blob, traffic } = await api.contents("original", saved.named);
    const link = element("a", "");
    link.href = URL.createObjectURL(blob);
    link.download = saved.named.fileName;
    link.click();
    setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
    if (shown === saved) report(traffic);
  } catch (error) {
    note.replaceChildren(element("span", "failure", `The download failed: ${explain(error)}`));
  } finally {
    download.disabled = false;
  }
}

download.addEventListener("click", save);
byId("previous", HTMLElement).addEventListener("click", () => step(-1));
byId("next", HTMLElement).addEventListener("click", () => step(1));
byId("close", HTMLElement).addEventListener("click", () => dialog.close());
dialog.addEventListener("keydown", (event) => {
  if (event.ctrlKey || event.metaKey || event.altKey) return;
  if (event.key === "n") step(1);
  if (event.key === "p") step(-1);
});
dialog.addEventListener("close", () => {
  if (dialog.open) return;
  shown = undefined;
  pane.replaceChildren();
});
