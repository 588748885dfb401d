// Calls to `blindgrep ui`, which holds the keys.

import { capitalised, visible } from "./text.js";

/** @import { Span } from "./text.js" */

/**
 * @typedef {object} Named
 * @property {string} id The exact name, in hex.
 * @property {string} name Safe to show.
 * @property {string} fileName What a download is saved as.
 */

/**
 * @typedef {object} Collection
 * @property {string} store
 * @property {boolean} strict Whether searches are strict by default on this device.
 * @property {boolean} shuffled Whether any of it is in the shuffled layout.
 * @property {boolean} loose Whether searches also ignore accents, typography and white space.
 * @property {boolean} mayWrite
 * @property {boolean} shared Whether this member may write, and is not the only one.
 * @property {Entry[]} documents
 */

/** @typedef {Named & { size: number, searchable: boolean, gap: string | null }} Entry */

/**
 * @typedef {object} Query
 * @property {string} pattern
 * @property {string} mode The value of one of the form's radio buttons.
 * @property {boolean} matchCase
 * @property {boolean} wholeWords
 * @property {number} [errors] How many characters may be inserted, deleted or replaced.
 * @property {number} [mismatches] How many may be replaced.
 * @property {boolean} [wholeLines]
 * @property {string} [folder] Selects the documents at or under a name.
 * @property {string} [glob] Selects documents by name.
 * @property {string[]} [types] Selects documents by ripgrep's types.
 * @property {number} [maxCount] The most lines with hits in one document.
 * @property {boolean} [bothStrands]
 * @property {boolean} [degenerate] Whether the pattern has IUPAC codes.
 * @property {boolean} [circular] Whether a match may run from a record's end into its start.
 * @property {number} [context] Lines before and after each hit.
 * @property {number} [start] The first offset at which a hit may start.
 * @property {number} [end] The first at which it may not.
 * @property {number} [top] Rank this many documents, in place of showing hits.
 * @property {string} [dictionary] The id of a list whose entries are looked for in `pattern`.
 * @property {boolean} [scan] Download all text, and search it on this machine.
 * @property {boolean} [all]
 * @property {boolean} [strict] If it is left out, the device's default decides.
 */

/**
 * @typedef {object} Row A line, or the part of a long one around a hit.
 * @property {string} place Its number, its page, slide or row, or its base.
 * @property {number} offset Where `text` starts in the document.
 * @property {string} text
 * @property {boolean} cutBefore
 * @property {boolean} cutAfter
 * @property {Span[]} spans Its hits. A line of context has none.
 * @property {number | null} distance Of its closest approximate hit.
 * @property {boolean} apart Whether lines are left out between it and the context before.
 */

/** @typedef {Named & { count: number, rows: Row[] }} Group The hits of one document. */

/** @typedef {{ route: string, lookups: number, up: number, down: number }} Call One round trip. */

/** @typedef {{ calls: Call[] }} Seen */

/**
 * @typedef {object} Answer
 * @property {Group[]} documents
 * @property {{ text: string, lines: number[] }[]} entries Those of a dictionary that occur.
 * @property {boolean} more Whether asking for all hits would find more.
 * @property {number} omitted How many hits were found, but are too many for a page.
 * @property {string | null} gaps Says how many documents are not searchable, if any are not.
 * @property {Seen} seen
 * @property {{ unsettled: boolean, text: string } | null} caveat A strict search stopped short, or
 *   another showed the server more than usual.
 */

/** @typedef {{ rounds: number, bytes: number }} Traffic */

/**
 * @typedef {object} Outline
 * @property {{ title: string, offset: number }[]} sections Its pages, slides or sheets, in order.
 * @property {boolean} hasRows Whether they are sheets, in each of which the second line is row 1.
 */

/**
 * @typedef {object} Change What was done to the collection, with names that are safe to show.
 * @property {string[]} added
 * @property {string[]} replaced
 * @property {string[]} removed
 * @property {number} unchanged
 * @property {string[]} notices
 * @property {Seen} seen
 */

/**
 * @typedef {object} Clash A stored document that a file would replace.
 * @property {Named} named
 * @property {number} file The place of that file in the upload.
 * @property {boolean} foreign Whether the document came from a folder or from another member.
 */

/** @typedef {{ name: string, file: File }} NamedFile */

/** A request that was answered with an error. */
export class Refusal extends Error {
  /**
   * @param {number} status
   * @param {string} why
   */
  constructor(status, why) {
    super(why);
    this.status = status;
  }
}

let token = "";

/** Moves the token from the link to this tab's storage, which outlasts a reload. */
export function takeToken() {
  token = location.hash.slice(1).replace(/\W/g, "");
  history.replaceState(null, "", location.pathname);
  try {
    token ||= sessionStorage.getItem("token") ?? "";
    sessionStorage.setItem("token", token);
  } catch {
    // With storage turned off, a reload needs the link again.
  }
}

/**
 * A browser blames the network for a file that has changed or gone since it was chosen.
 * @param {File} file
 * @returns {Promise<void>}
 */
async function requireReadable(file) {
  try {
    await file.slice(0, 1).arrayBuffer();
  } catch (cause) {
    const why = `${visible(file.name)} has changed or cannot be read. Choose it again.`;
    throw new Error(why, { cause });
  }
}

/**
 * @param {string} route
 * @param {object} request
 * @param {File[]} files Sent after the request, and a line feed.
 * @returns {Promise<Response>}
 */
async function post(route, request, files = []) {
  const json = JSON.stringify(request);
  const response = await fetch(`/api/${route}`, {
    method: "POST",
    headers: { authorization: `Bearer ${token}` },
    body: files.length > 0 ? new Blob([json, "\n", ...files]) : json,
  }).catch(async (/** @type {unknown} */ cause) => {
    for (const file of files) await requireReadable(file);
    throw new Error("blindgrep ui is not answering. Start it again, and open its new link.", {
      cause,
    });
  });
  if (response.ok) return response;
  if (response.status === 413) throw new Refusal(413, "The text is longer than the limit of 2 MB");
  const { error } = await response.json().catch(() => ({ error: response.statusText }));
  // The message for a missing document starts with its name.
  throw new Refusal(response.status, response.status === 404 ? error : capitalised(error));
}

/** @returns {Promise<Collection>} */
export async function collection() {
  return (await post("collection", {})).json();
}

/**
 * @param {Query} query
 * @returns {Promise<Answer>}
 */
export async function search(query) {
  return (await post("search", query)).json();
}

/**
 * @param {"text" | "original"} form
 * @param {object} request
 * @returns {Promise<{ blob: Blob, traffic: Traffic }>}
 */
async function contents(form, request) {
  const response = await post(form, request);
  const figure = (/** @type {string} */ name) => Number(response.headers.get(`blindgrep-${name}`));
  return {
    blob: await response.blob(),
    traffic: { rounds: figure("rounds"), bytes: figure("bytes") },
  };
}

/**
 * @param {Named} named
 * @returns {Promise<{ blob: Blob, traffic: Traffic }>}
 */
export function original({ id }) {
  return contents("original", { id });
}

/**
 * @param {Named} named
 * @returns {Promise<{ text: Uint8Array, outline: Outline, traffic: Traffic }>}
 */
export async function text({ id }) {
  const { blob, traffic } = await contents("text", { id, outline: true });
  const bytes = new Uint8Array(await blob.arrayBuffer());
  const lineFeed = bytes.indexOf(10);
  const outline = JSON.parse(new TextDecoder().decode(bytes.subarray(0, lineFeed)));
  return { text: bytes.subarray(lineFeed + 1), outline, traffic };
}

/**
 * Adds all of the files, or none if one would replace a document that is not in `replace`.
 * @param {NamedFile[]} files
 * @param {string} prefix What each name has before that of the file or folder that was dropped.
 * @param {string[]} allow
 * @param {Clash[]} replace
 * @returns {Promise<{ done: Change } | { wouldReplace: Clash[] }>}
 */
export async function add(files, prefix, allow, replace) {
  const listed = files.map(({ name, file }) => ({ name, size: file.size }));
  const bodies = files.map(({ file }) => file);
  const agreed = replace.map(({ named, foreign }) => ({ id: named.id, foreign }));
  return (await post("add", { files: listed, prefix, allow, replace: agreed }, bodies)).json();
}

/**
 * @param {Named} named
 * @returns {Promise<{ done: Change } | { partOf: Named }>}
 */
export async function remove({ id }) {
  return (await post("remove", { id })).json();
}
