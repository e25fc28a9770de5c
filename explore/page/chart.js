// A trace over time: the bytes that are live, and how far into memory the allocator has had to go.
import { html, svg } from "./dom.js";
import { count } from "./words.js";

/**
 * @param {import("./trace.js").Replay} replay @param {number} begin of the memory
 * @param {number} step
 */
export function drawChart({ samples, trace }, begin, step) {
    const reach = (/** @type {{highest: number}} */ sample) => Math.max(0, sample.highest - begin);
    const most = reach(samples[samples.length - 1]);
    const x = (/** @type {number} */ at) => (1000 * at) / Math.max(1, trace.operations);
    const y = (/** @type {number} */ bytes) => (100 - (96 * bytes) / Math.max(1, most)).toFixed(1);
    const live = samples.map((each) => `L${x(each.step)} ${y(each.live)}`).join("");
    const highest = samples.map((each) => `L${x(each.step)} ${y(reach(each))}`).join("");
    return html("figure", {},
        svg("svg", { class: "chart", viewBox: "0 0 1000 100", preserveAspectRatio: "none" },
            svg("path", { class: "area", d: `M0 100${live}V100Z` }),
            svg("path", { class: "line", d: `M0 100${highest}` }),
            svg("path", { class: "now", d: `M${x(step)} 0V100` })),
        html("figcaption", {}, "The whole trace. The area is the requested bytes, and the dashed "
            + `line is the largest footprint so far, which ends at ${count(most)} bytes.`));
}
