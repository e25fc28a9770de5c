// Shows the state in the page's fixed controls, which index.html declares.
import { SHIPPED_TRACES } from "./assets.js";
import { byId, field, html, redraw } from "./dom.js";
import { EXAMPLES } from "./examples.js";
import { MEMORY_SIZES } from "./link.js";
import { STRATEGIES } from "./machine.js";
import { PAGE, count, roundSize } from "./words.js";

/** @typedef {import("./link.js").State} State */

const WORDS = {
    heap: { noun: "Heap", command: "alloc 64; free @1" },
    frames: { noun: "Frame allocator", command: "pages 3; freepages @1 3" },
    format: { noun: "Format", command: "unmap 0x400000 4K" },
    policy: { noun: "Policy", command: "" },
};

/**
 * @param {string} id @param {string[][]} choices each a value and its text
 * @param {string} chosen
 */
function offer(id, choices, chosen) {
    redraw(byId(id), choices.map(([value, text]) => html("option", { value }, text || value)));
    field(id).value = chosen;
}

/** @param {State} state */
export function showControls(state) {
    const { kind, trace } = state;
    for (const element of document.querySelectorAll("[data-for]")) {
        const kinds = String(element.getAttribute("data-for")).split(" ");
        const needsScript = element.hasAttribute("data-script");
        element.toggleAttribute("hidden", !kinds.includes(kind) || (needsScript && trace !== null));
    }
    for (const tab of byId("kinds").children) {
        tab.setAttribute("aria-pressed", String(tab.getAttribute("value") === kind));
    }
    const names = [...STRATEGIES[kind].keys()].map((name) => [name]);
    const sizes = MEMORY_SIZES.filter((size) => kind === "heap" || size >= PAGE).map((size) => [
        String(size), kind === "heap" ? roundSize(size) : `${count(size / PAGE)} frames`,
    ]);
    const traces = [...new Set(trace ? [...SHIPPED_TRACES, trace.name] : SHIPPED_TRACES)];
    const examples = [...EXAMPLES].map(([name, { title }]) => [name, title]);
    offer("name", names, state.name);
    offer("versus", [["", "nothing"], ...names], state.versus);
    offer("memory", sizes, String(state.memory));
    offer("trace", [["", "the shell"], ...traces.map((name) => [name])], trace ? trace.name : "");
    offer("example", [["", "choose one…"], ...examples], state.example);
    byId("noun").textContent = WORDS[kind].noun;
    field("command").placeholder = WORDS[kind].command;
    field("address").value = state.address;
    field("pages").value = state.pages.join(" ");
    field("frames").value = String(state.frames[0]);
    field("versus-frames").value = String(state.frames[1]);
    field("versus-frames").disabled = !state.versus;
}

/** @param {number} step @param {number} length */
export function showStep(step, length) {
    field("step").max = String(length);
    field("step").value = String(step);
    byId("position").textContent = `Step ${count(step)} of ${count(length)}`;
    for (const [id, end] of Object.entries({ first: 0, back: 0, next: length, last: length })) {
        byId(id).setAttribute("aria-disabled", String(step === end));
    }
}

/**
 * @param {string} text empty to say nothing
 * @param {boolean} isError
 */
export function showMessage(text, isError = false) {
    byId("message").textContent = isError ? `error: ${text}` : text;
    byId("message").className = isError ? "bad" : "";
}
