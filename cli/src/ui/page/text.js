// Showing untrusted text, and quantities.

import { element } from "./dom.js";

/** @typedef {[start: number, end: number]} Span Byte offsets in a document's text. */

const decoder = new TextDecoder("utf-8", { ignoreBOM: true });

/** Control characters other than the tab, and those that reorder text. */
const CONTROLS = /(?!\t)[\p{Cc}\u202a-\u202e\u2066-\u2069]/gu;

/**
 * @param {Uint8Array | string} text
 * @returns {string}
 */
export function visible(text) {
  const escape = (/** @type {string} */ control) => `\\u{${control.charCodeAt(0).toString(16)}}`;
  return (typeof text === "string" ? text : decoder.decode(text)).replace(CONTROLS, escape);
}

/**
 * One line with its hits marked. Hits that overlap run on from each other.
 * @param {Uint8Array} bytes
 * @param {number} offset Where `bytes` starts in the document.
 * @param {Span[]} spans In the order of their starts.
 * @param {Span} [current]
 * @returns {HTMLElement}
 */
export function highlighted(bytes, offset, spans, current) {
  const line = element("span", "text");
  line.dir = "auto";
  let written = 0;
  for (const span of spans) {
    const start = Math.max(span[0] - offset, written);
    const end = Math.min(span[1] - offset, bytes.length);
    if (end <= start && span !== current) continue;
    const mark = element(
      "mark",
      span === current ? "current" : "",
      visible(bytes.subarray(start, end)),
    );
    line.append(visible(bytes.subarray(written, start)), mark);
    written = Math.max(start, end);
  }
  line.append(visible(bytes.subarray(written)));
  return line;
}

/**
 * Such as `1 hit` or `2,048 hits`.
 * @param {number} count
 * @param {string} noun
 * @returns {string}
 */
export function counted(count, noun) {
  return `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;
}

/**
 * @param {number} bytes
 * @returns {string}
 */
export function size(bytes) {
  let [value, unit] = [bytes, "B"];
  for (const larger of ["KB", "MB", "GB", "TB"]) {
    if (value >= 999.5) [value, unit] = [value / 1000, larger];
  }
  return `${value.toFixed(unit !== "B" && value < 99.95 ? 1 : 0)} ${unit}`;
}

/**
 * @param {string} sentence
 * @returns {string}
 */
export function capitalised(sentence) {
  return sentence.charAt(0).toUpperCase() + sentence.slice(1);
}
