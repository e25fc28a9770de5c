// The note of a guided example, and the button that goes on to the next.
import { byId, html, redraw } from "./dom.js";
import { EXAMPLES } from "./examples.js";

/** @param {string} name @param {number} step @param {(step: number) => void} goTo */
export function drawGuide(name, step, goTo) {
    const example = EXAMPLES.get(name);
    byId("guide").hidden = !example;
    if (!example) return;
    const steps = Object.keys(example.notes).map(Number);
    const index = Math.max(0, steps.filter((each) => each <= step).length - 1);
    const next = steps.find((each) => each > step);
    redraw(byId("guide"),
        html("p", {},
            html("b", {}, `${example.title}, ${index + 1} of ${steps.length}. `),
            step < steps[0] ? "The example is setting the scene." : example.notes[steps[index]]),
        html("button", {
            class: "primary", "data-key": "guide", onclick: () => goTo(next || steps[0]),
        }, next ? "Continue" : "Start again"));
}
