// The shell's commands and their output. Clicking a command goes to its step.
import { byId, html, redraw } from "./dom.js";

/** @typedef {{command: string, outputs: string[]}} Entry one output for each pane */

/**
 * @param {Entry[]} entries @param {string[]} names of the panes
 * @param {(step: number) => void} goTo
 */
export function drawLog(entries, names, goTo) {
    redraw(byId("log"), entries.map(({ command, outputs }, index) => html("li", {
        onclick: () => goTo(index + 1),
    }, html("b", {}, command), outputs.map((output, pane) => output && html("samp", {
        class: /^(error|warning): /.test(output) && "bad",
    }, names.length > 1 && html("small", {}, `${names[pane]} `), output.trimEnd())))));
}

/**
 * Marks a step, and scrolls it into sight without moving the page.
 * @param {number} step
 */
export function markLog(step) {
    const log = byId("log");
    for (const marked of log.querySelectorAll(".now")) marked.classList.remove("now");
    const entry = log.children[step - 1];
    log.classList.toggle("unstarted", step === 0);
    if (!(entry instanceof HTMLElement)) return;
    entry.classList.add("now");
    const least = entry.offsetTop + entry.offsetHeight - log.clientHeight;
    log.scrollTop = Math.min(Math.max(log.scrollTop, least), entry.offsetTop);
}
