// Building the page. Strings only ever become text nodes, never markup.

/**
 * @template {keyof HTMLElementTagNameMap} Tag
 * @param {Tag} tag
 * @param {string} className
 * @param {(Node | string)[]} children
 * @returns {HTMLElementTagNameMap[Tag]}
 */
export function element(tag, className, ...children) {
  const made = document.createElement(tag);
  if (className) made.className = className;
  made.append(...children);
  return made;
}

/**
 * @template {HTMLElement} Kind
 * @param {string} id
 * @param {new () => Kind} kind
 * @returns {Kind}
 */
export function byId(id, kind) {
  const found = document.getElementById(id);
  if (!(found instanceof kind)) throw new TypeError(`#${id} is missing`);
  return found;
}

/**
 * @param {string} className
 * @param {() => unknown} action
 * @param {(Node | string)[]} children
 * @returns {HTMLButtonElement}
 */
export function button(className, action, ...children) {
  const made = element("button", className, ...children);
  made.type = "button";
  made.addEventListener("click", action);
  return made;
}

/**
 * What stands in place of results.
 * @param {Node | string} title
 * @param {string} detail
 * @param {Node[]} actions
 * @returns {HTMLElement}
 */
export function message(title, detail, ...actions) {
  return element("div", "message", element("h2", "", title), element("p", "", detail), ...actions);
}

/**
 * @param {string} title
 * @param {unknown} error
 * @param {Node[]} actions
 * @returns {HTMLElement}
 */
export function failure(title, error, ...actions) {
  const made = message(element("span", "failure", title), explain(error), ...actions);
  made.role = "alert";
  return made;
}

/**
 * @param {unknown} error
 * @returns {string}
 */
export function explain(error) {
  return error instanceof Error ? error.message : String(error);
}

/**
 * Grey lines that stand for text on its way.
 * @param {string} className
 * @returns {HTMLElement}
 */
export function placeholder(className) {
  return element("div", className, ...[1, 2, 3].map(() => element("div", "placeholder")));
}

/**
 * Keeps a dialog open and its buttons still while `work` runs, and then shows any error in `note`.
 * @param {HTMLDialogElement} dialog
 * @param {HTMLElement} note
 * @param {string} doing
 * @param {() => Promise<void>} work
 * @returns {Promise<void>}
 */
export async function busy(dialog, note, doing, work) {
  const [focused, ended] = [document.activeElement, new AbortController()];
  /** @type {(isBusy: boolean) => void} */
  const mark = (isBusy) => {
    dialog.ariaBusy = String(isBusy);
    for (const part of dialog.querySelectorAll("button, fieldset"))
      part.toggleAttribute("disabled", isBusy);
  };
  dialog.addEventListener("cancel", (event) => event.preventDefault(), { signal: ended.signal });
  note.textContent = doing;
  mark(true);
  try {
    await work();
  } catch (error) {
    note.replaceChildren(element("span", "failure", explain(error)));
    // A second Esc closes a dialog, whatever the page wants.
    if (!dialog.open) dialog.showModal();
  } finally {
    ended.abort();
    mark(false);
    // A button that is disabled loses the focus.
    const stays = focused instanceof HTMLElement && focused.checkVisibility();
    if (dialog.open) (stays ? focused : dialog.querySelector("button"))?.focus();
  }
}
