// Making elements. A string always becomes a text node, and never markup.

/** @typedef {Node | string | false | null | undefined} Child */
/** @typedef {Record<string, string | number | boolean | ((event: any) => void)>} Attributes */

/**
 * @template {Element} E
 * @param {E} element @param {Attributes} attributes @param {(Child | Child[])[]} children
 */
function fill(element, attributes, children) {
    for (const [name, value] of Object.entries(attributes)) {
        if (typeof value === "function") element.addEventListener(name.slice("on".length), value);
        else if (value !== false) element.setAttribute(name, value === true ? "" : String(value));
    }
    for (const child of children.flat()) if (child) element.append(child);
    return element;
}

/**
 * @template {keyof HTMLElementTagNameMap} T
 * @param {T} tag @param {Attributes} attributes @param {(Child | Child[])[]} children
 */
export function html(tag, attributes = {}, ...children) {
    return fill(document.createElement(tag), attributes, children);
}

/** @param {string} tag @param {Attributes} attributes @param {(Child | Child[])[]} children */
export function svg(tag, attributes = {}, ...children) {
    return fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
}

/** @param {string} id */
export function byId(id) {
    return /** @type {HTMLElement} */ (document.getElementById(id));
}

/**
 * An input, or another element that has a value.
 * @param {string} id
 */
export function field(id) {
    return /** @type {HTMLInputElement} */ (byId(id));
}

/**
 * Replaces an element's children. The focus moves to the new child with the same `data-key`.
 * @param {HTMLElement} parent @param {(Child | Child[])[]} children
 */
export function redraw(parent, ...children) {
    const focused = document.activeElement;
    const key = focused && parent.contains(focused) && focused.getAttribute("data-key");
    parent.replaceChildren();
    fill(parent, {}, children);
    const heir = key && parent.querySelector(`[data-key="${key}"]`);
    if (heir instanceof HTMLElement) heir.focus({ preventScroll: true });
}

/**
 * The style of [begin, end) within [first, last).
 * @param {number[]} bounds
 */
export function placed(...bounds) {
    const [begin, end, first, last] = bounds;
    const left = Math.max(begin, first) - first;
    const width = Math.min(end, last) - first - left;
    return `left:${(100 * left) / (last - first)}%;width:${(100 * width) / (last - first)}%`;
}
