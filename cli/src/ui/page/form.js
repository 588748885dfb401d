// The search form: its modes, their hints, and the query that it spells.

import { byId, element } from "./dom.js";

/** @import { Collection, Query } from "./api.js" */

/**
 * Each mode's placeholder and hint. In a hint, every second part is code.
 * @type {Record<string, [placeholder: string, ...hint: string[]]>}
 */
const MODES = {
  literal: ["Search your documents", "Finds exactly what you type, even inside a word."],
  boolean: [
    'lease AND (deposit OR "late fee") NOT draft',
    "Finds documents. Combine words and ",
    '"quoted phrases"',
    " with ",
    "AND",
    ", ",
    "OR",
    ", ",
    "NOT",
    " and brackets.",
  ],
  wildcard: [
    "invoice 20??-*",
    "Within a line, ",
    "?",
    " is any character, ",
    "*",
    " any run of them, and ",
    "[a-z]",
    " one of a set.",
  ],
  regex: ["invoice #[0-9]+", "A regular expression, matched within a line, as in ripgrep."],
  approximate: [
    "A name or phrase, spelled roughly",
    "Also finds near misses. A typo is a missing, extra or wrong letter.",
  ],
  list: [
    "One pattern on each line",
    "Finds any of them, in one search. ",
    "Ctrl+Enter",
    " starts it.",
  ],
  dictionary: [
    "Paste a text to check",
    "Finds which lines of a stored list occur in your text, which stays on this machine. ",
    "Ctrl+Enter",
    " starts it.",
  ],
};

const LOOSE_HINT = "Finds what you type, whatever its accents, quotation marks, dashes and spacing.";

export const form = byId("form", HTMLFormElement);

const input = (/** @type {string} */ id) => byId(id, HTMLInputElement);
const [line, lines] = [input("pattern"), byId("lines", HTMLTextAreaElement)];
const dictionary = byId("dictionary", HTMLSelectElement);
const [options, toggle] = [byId("options", HTMLElement), byId("toggle-options", HTMLElement)];
const strict = input("strict");

/** Until the user has set the box, it follows the device's default. */
let hasChosenStrict = false;

/** The documents that are yet to be put in the menu of dictionaries, which most visits never open. */
let unlisted = /** @type {Collection["documents"] | undefined} */ (undefined);

let isLoose = false;

/** @param {Collection} collection */
export function adapt(collection) {
  if (!hasChosenStrict) strict.checked = collection.strict;
  isLoose = collection.loose;
  unlisted = collection.documents.filter((entry) => entry.searchable);
  update();
}

/** @returns {string} */
function mode() {
  return String(new FormData(form).get("mode"));
}

/**
 * The field that holds the pattern.
 * @returns {HTMLInputElement | HTMLTextAreaElement}
 */
export function field() {
  return ["list", "dictionary"].includes(mode()) ? lines : line;
}

/** @returns {Query} */
export function read() {
  const query = {
    pattern: field().value,
    mode: mode(),
    matchCase: input("match-case").checked,
    wholeWords: input("whole-words").checked,
    // A box that is merely out of date must not turn a strict default off.
    strict: strict.checked || hasChosenStrict ? strict.checked : undefined,
  };
  if (query.mode === "dictionary") return { ...query, dictionary: dictionary.value };
  const [measure = "", most] = byId("distance", HTMLSelectElement).value.split(" ");
  const tolerance = query.mode === "approximate" ? { [measure]: Number(most) } : {};
  // An option that is out of sight must not narrow a search.
  if (options.hidden) return { ...query, ...tolerance };
  const number = (/** @type {string} */ id) =>
    input(id).value ? input(id).valueAsNumber : undefined;
  return {
    ...query,
    ...tolerance,
    wholeLines: input("whole-lines").checked,
    bothStrands: input("both-strands").checked,
    degenerate: input("degenerate").checked,
    circular: input("circular").checked,
    folder: input("folder").value.trim() || undefined,
    types: input("types").value.toLowerCase().match(/[^\s,]+/g) ?? undefined,
    maxCount: number("max-count"),
    glob: input("glob").value.trim() || undefined,
    context: number("context"),
    start: number("start"),
    end: number("end"),
    top: number("top"),
  };
}

function update() {
  const chosen = mode();
  const [placeholder = "", ...hint] = MODES[chosen] ?? [];
  if (isLoose && chosen === "literal" && !input("match-case").checked) hint[0] = LOOSE_HINT;
  for (const each of [line, lines]) each.hidden = each !== field();
  field().placeholder = placeholder;
  byId("hint", HTMLElement).replaceChildren(
    ...hint.map((part, at) => (at % 2 ? element("code", "", part) : part)),
  );
  for (const part of form.querySelectorAll("[data-only], [data-except]")) {
    const [only, except] = [part.getAttribute("data-only"), part.getAttribute("data-except")];
    part.toggleAttribute("hidden", only ? only !== chosen : except === chosen);
  }
  // A browser refuses to submit a form in which a hidden field is invalid, and cannot say why.
  for (const option of options.querySelectorAll("input"))
    option.disabled = !option.checkVisibility();
  dictionary.required = chosen === "dictionary";
  if (dictionary.required && unlisted) {
    const earlier = dictionary.value;
    dictionary.replaceChildren(new Option("Choose a list…", ""));
    for (const { id, name } of unlisted)
      dictionary.append(new Option(name, id, false, id === earlier));
    unlisted = undefined;
  }
}

form.addEventListener("change", update);
strict.addEventListener("change", () => {
  hasChosenStrict = true;
});
toggle.addEventListener("click", () => {
  options.hidden = !options.hidden;
  toggle.ariaExpanded = String(!options.hidden);
  toggle.textContent = options.hidden ? "More options" : "Fewer options";
  update();
});
lines.addEventListener("keydown", (event) => {
  if (event.key === "Enter" && (event.ctrlKey || event.metaKey)) form.requestSubmit();
});
update();
