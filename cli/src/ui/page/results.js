// Hits by document.

import { button, element, message } from "./dom.js";
import { capitalised, counted, highlighted } from "./text.js";
import * as viewer from "./viewer.js";

/** @import { Answer, Group, Query, Row } from "./api.js" */

/** How many things are drawn before a button offers the next ones. */
export const AT_ONCE = { documents: 50, rows: 20, moreRows: 200 };

const encoder = new TextEncoder();

/**
 * Draws the first items into `parent`, and more of them on request. The server sees none of this.
 * @template Item
 * @param {HTMLElement} parent
 * @param {Item[]} items
 * @param {string} noun
 * @param {(item: Item) => HTMLElement} draw
 * @param {number} first
 * @param {number} later
 * @returns {HTMLElement}
 */
export function paged(parent, items, noun, draw, first, later = first) {
  /** @type {(start: number, count: number) => HTMLElement | undefined} */
  const extend = (start, count) => {
    const drawn = items.slice(start, start + count).map(draw);
    parent.append(...drawn);
    const left = items.length - start - count;
    const more = button(
      "link more",
      () => {
        more.remove();
        const next = extend(start + count, later);
        (next?.querySelector("button") ?? next)?.focus();
      },
      counted(left, `more ${noun}`),
    );
    if (left > 0) parent.append(more);
    return drawn[0];
  };
  extend(0, first);
  return parent;
}

/**
 * @param {Group} group
 * @param {boolean} isPartial Whether the document may have more hits than these.
 * @returns {HTMLElement}
 */
function card(group, isPartial) {
  const spans = group.rows.flatMap((row) => row.spans);
  const name = element("span", "name", group.name);
  const tally = isPartial ? `${group.count} shown` : counted(group.count, "hit");
  const count = element("span", "faint", group.count > 0 ? tally : "");
  const heading = button("row heading", () => viewer.open(group, spans), name, count);
  const made = element("section", "card", element("h2", "", heading));

  /** @type {(row: Row) => HTMLElement} */
  const line = (row) => {
    const text = highlighted(encoder.encode(row.text), row.offset, row.spans);
    if (row.cutBefore) text.prepend("…");
    if (row.cutAfter) text.append("…");
    const place = row.spans[0]?.[0] ?? row.offset;
    const open = () =>
      viewer.open(
        group,
        spans,
        Math.max(
          0,
          spans.findLastIndex(([start]) => start <= place),
        ),
      );
    const kind = `row${row.spans.length > 0 ? "" : " context"}${row.apart ? " apart" : ""}`;
    const made = button(kind, open, element("span", "place", row.place), text);
    if (row.distance !== null)
      made.append(element("span", "faint", row.distance ? `${row.distance} off` : "exact"));
    return made;
  };
  if (group.rows.length > 0) {
    made.append(
      paged(element("div", "lines"), group.rows, "line", line, AT_ONCE.rows, AT_ONCE.moreRows),
    );
  }
  return made;
}

/**
 * @param {Answer["entries"][number]} entry
 * @returns {HTMLElement}
 */
function mention({ text, lines }) {
  const listed = lines.slice(0, 5).join(", ") + (lines.length > 5 ? "…" : "");
  const places = element("span", "faint", `${lines.length > 1 ? "lines" : "line"} ${listed}`);
  return element("div", "row entry", highlighted(encoder.encode(text), 0, []), places);
}

/**
 * What to try when nothing matches.
 * @param {Query} query
 * @returns {string}
 */
function advice(query) {
  if (query.matchCase) return "Try it without Match case.";
  if (query.wholeWords) return "Try it without Whole words.";
  if (query.dictionary) return "No line of the list occurs in your text.";
  if (query.folder || query.types || query.glob || query.start || query.end || query.wholeLines)
    return "The options narrow this search. Try it with fewer.";
  if (query.mode === "literal" && /[|*+?[{\\^$]/.test(query.pattern))
    return "Text takes every character as it is. For a regular expression, choose Regex.";
  return query.mode === "literal"
    ? "If the spelling may differ, try Fuzzy."
    : "Try a looser pattern.";
}

/**
 * @param {Answer} answer
 * @returns {string}
 */
export function summary({ documents, entries, more, omitted, caveat }) {
  if (entries.length > 0) return `Your text has ${counted(entries.length, "item")} from the list`;
  if (documents.length === 0) return caveat?.unsettled ? "No hits so far" : "No hits";
  const hits = documents.reduce((sum, group) => sum + group.count, 0);
  const found = `${hits > 0 ? `${counted(hits, "hit")} in ` : ""}${counted(documents.length, "document")}`;
  if (omitted > 0)
    return `${found}, and ${omitted.toLocaleString("en")} more than this page can hold`;
  if (more) return `${found}, and there are more`;
  return caveat?.unsettled ? `${found} so far` : found;
}

/**
 * @param {Answer} answer
 * @param {() => void} goOn Repeats the search, without being strict.
 * @returns {HTMLElement[]}
 */
export function caveat({ caveat }, goOn) {
  if (!caveat) return [];
  const advice = caveat.unsettled
    ? "Going on tells the server roughly how many candidates there are."
    : "A strict search stops instead.";
  const text = element("p", "", `${capitalised(caveat.text)}. ${advice}`);
  const offer = caveat.unsettled ? [button("", goOn, "Go on")] : [];
  const made = element("div", "card offer caveat", text, ...offer);
  made.role = "note";
  return [made];
}

/**
 * @param {Answer} answer
 * @param {Query} query
 * @param {() => void} showAll
 * @returns {HTMLElement[]}
 */
export function hits(answer, query, showAll) {
  if (answer.entries.length > 0) {
    return [paged(element("div", "card"), answer.entries, "item", mention, AT_ONCE.moreRows)];
  }
  const isUnsettled = Boolean(answer.caveat?.unsettled);
  if (answer.documents.length === 0 && isUnsettled) return [];
  if (answer.documents.length === 0) {
    const gaps = answer.gaps ? ` ${answer.gaps}: the list of documents says why.` : "";
    return [element("div", "card", message("Nothing matches", advice(query) + gaps))];
  }
  const isPartial = answer.more || answer.omitted > 0 || isUnsettled;
  const draw = (/** @type {Group} */ group) => card(group, isPartial);
  const cards = paged(
    element("div", "stack"),
    answer.documents,
    "document",
    draw,
    AT_ONCE.documents,
  );
  if (!answer.more) return [cards];
  const warning = element(
    "p",
    "faint",
    "Showing all hits tells the server how many there are, to within a factor of 4. " +
      "It still cannot read them, or tell where they are.",
  );
  const offer = button("", showAll, "Show all");
  warning.id = "reveals";
  offer.setAttribute("aria-describedby", warning.id);
  return [cards, element("div", "card offer", warning, offer)];
}
