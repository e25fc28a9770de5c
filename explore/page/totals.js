// An allocator's footprint and fragmentation.
import { html } from "./dom.js";
import { isHole, sizeOf } from "./layout.js";
import { amount } from "./sentence.js";
import { percent } from "./words.js";

/** @typedef {import("./layout.js").Arena} Arena */
/** @typedef {import("./layout.js").Block} Block */

/**
 * Where the highest block in use ends.
 * @param {Arena} arena @param {Block[]} blocks
 */
export function topOf(arena, blocks) {
    for (let index = blocks.length - 1; index >= 0; index--) {
        const { state, name, end } = blocks[index];
        if (state === "live" || state === "lost" || name) return end;
    }
    return arena.begin;
}

/** @param {string} term @param {string} value */
export function figure(term, value, meaning = "") {
    return html("div", { title: meaning }, html("dt", {}, term), html("dd", {}, value));
}

/** @param {Arena} arena @param {Block[]} blocks */
function heapFigures(arena, blocks) {
    const top = topOf(arena, blocks);
    let [requested, holes] = [0, 0];
    for (const block of blocks) {
        requested += block.requested;
        if (block.end <= top && (isHole(block) || block.state === "lost")) {
            holes += block.end - block.begin;
        }
    }
    const footprint = top - arena.begin;
    const overhead = Math.max(0, footprint - requested - holes);
    return [
        figure("Requested", amount(arena, requested), "What the live blocks were asked to hold"),
        figure("Footprint", amount(arena, footprint), "From the start to the last block in use"),
        figure("Fragmentation",
            `${percent(overhead, footprint)} internal, ${percent(holes, footprint)} external`,
            "Shares of the footprint: headers, padding and metadata, and then holes"),
    ];
}

/** @param {Arena} arena @param {Block[]} blocks */
function frameFigures(arena, blocks) {
    const sizes = blocks.filter(isHole).map(sizeOf);
    const free = sizes.reduce((sum, size) => sum + size, 0);
    const largest = sizes.reduce((most, size) => Math.max(most, size), 0);
    return [
        figure("Taken", amount(arena, arena.end - arena.begin - free), "Frames that are not free"),
        figure("Free", amount(arena, free), "Frames in all the holes"),
        figure("Largest hole", amount(arena, largest), "The most that one request could get"),
        figure("Fragmentation", percent(free - largest, free),
            "The share of the free frames that is outside the largest hole"),
    ];
}

/** @param {Arena} arena @param {Block[]} blocks */
export function drawTotals(arena, blocks) {
    const figures = arena.isHeap ? heapFigures : frameFigures;
    return html("dl", { class: "totals" }, figures(arena, blocks));
}
