// Draws memory to scale, in rows of equal length. Each block is a button. Rows that lie wholly
// inside one block, or repeat one cached block, are folded into one, as in a hex dump.
import { html, placed } from "./dom.js";
import { indexAt, sizeOf } from "./layout.js";
import { amount } from "./sentence.js";
import { PAGE, count, hex } from "./words.js";

/** @typedef {import("./layout.js").Block} Block */

/**
 * @typedef {object} Scene
 * @property {import("./layout.js").Arena} arena
 * @property {import("./layout.js").Layout} layout
 * @property {number} rowSize in bytes
 * @property {number} width of a row, roughly, in pixels
 * @property {Block} focus the block to keep in sight, which the Tab key reaches
 * @property {Block | null} selected
 * @property {(block: Block) => boolean} isChanged
 * @property {(block: Block) => string} labelOf a live block's name
 * @property {(address: number) => void} select 0 selects nothing
 */

const MOST_ROWS = 12;
const MOST_BLOCKS = 200; // more would make scrubbing stutter
const ROWS_BEFORE_FOCUS = 4;
const LETTER_PIXELS = 9;

/** @param {Scene} scene @param {Block} block */
export function titleOf(scene, block) {
    return block.state === "live" ? scene.labelOf(block) : block.name || block.state;
}

/**
 * The longest caption that fits.
 * @param {Scene} scene @param {Block} block @param {number} size
 */
function captionOf(scene, block, size) {
    const bytes = block.state === "live" ? block.requested : sizeOf(block);
    const number = count(scene.arena.isHeap ? bytes : bytes / PAGE);
    const title = titleOf(scene, block);
    const choices = block.state === "live" ? [`${title}: ${number}`, title]
        : [`${number} ${title}`, block.name ? "" : number];
    const letters = (scene.width * size) / scene.rowSize / LETTER_PIXELS;
    return choices.find((each) => each.length <= letters) || "";
}

/**
 * The part of a block that lies in [first, last).
 * @param {Scene} scene @param {Block} block @param {number} first @param {number} last
 */
function drawBlock(scene, block, first, last) {
    const [begin, end] = [Math.max(block.begin, first), Math.min(block.end, last)];
    const padding = block.state === "live" ? block.payload + block.requested : block.end;
    const halfPixel = scene.rowSize / scene.width / 2;
    /** @param {string} kind @param {number} from @param {number} to */
    const part = (kind, from, to, text = "") =>
        Math.min(to, end) - Math.max(from, begin) > halfPixel
        && html("span", { class: kind, style: placed(from, to, begin, end) }, text);
    const shown = Math.min(padding, end) - Math.max(block.payload, begin);
    const caption = captionOf(scene, block, shown);
    const name = `${titleOf(scene, block)}, ${amount(scene.arena, sizeOf(block))} `
        + `at ${hex(block.payload)}`;
    const isFocus = block === scene.focus && begin === block.begin;
    const marks = [
        scene.isChanged(block) && "changed", block === scene.selected && "selected",
        begin > block.begin && "continued", end < block.end && "continues",
    ];
    return html("button", {
        class: ["block", block.state, ...marks].filter(Boolean).join(" "),
        style: placed(begin, end, first, last),
        title: name,
        "aria-label": name,
        tabindex: isFocus ? 0 : -1,
        "data-key": isFocus && "block",
        onclick: () => scene.select(block === scene.selected ? 0 : block.begin),
    },
    part("header", block.begin, block.payload),
    caption && part("caption", block.payload, padding, caption),
    part("padding", padding, block.end));
}

/** @param {Scene} scene @param {number} first */
function drawRow(scene, first) {
    const { arena, layout: { blocks }, rowSize } = scene;
    const last = first + rowSize;
    const here = blocks.slice(indexAt(blocks, first), indexAt(blocks, last - 1) + 1);
    const hasTicks = !arena.isHeap && (scene.width * PAGE) / rowSize >= 6;
    return html("div", {
        class: hasTicks ? "cells ticks" : "cells", style: `--ticks:${rowSize / PAGE}`,
    }, here.map((block) => drawBlock(scene, block, first, last)));
}

/** @param {Scene} scene @param {Block} block @param {number} rows */
function drawFold(scene, block, rows) {
    return html("button", {
        class: `fold ${block.state}`, tabindex: -1, onclick: () => scene.select(block.begin),
    }, html("span", {}, `⋯ ${count(rows)} more rows: ${titleOf(scene, block)} ⋯`));
}

/**
 * Returns how far memory goes on from an address with nothing that has not been drawn already.
 * @param {Scene} scene @param {number} address
 */
function endOfRepeat({ layout: { blocks }, focus }, address) {
    let index = indexAt(blocks, address);
    const repeats = (/** @type {number} */ at) => at > 0 && at < blocks.length
        && blocks[at] !== focus && blocks[at].state === "cached"
        && blocks[at - 1].state === "cached" && sizeOf(blocks[at]) === sizeOf(blocks[at - 1]);
    if (blocks[index].payload >= address && !repeats(index)) return address;
    while (repeats(index + 1)) index += 1;
    return blocks[index].end;
}

/**
 * Draws as many rows as fit, and returns them with the address at which they stop.
 * @param {Scene} scene @param {number} start
 */
function drawRows(scene, start) {
    const { arena, layout: { blocks, groups }, rowSize } = scene;
    const elements = [];
    let at = start;
    let drawn = 0;
    for (let rows = 0; at < arena.end && rows < MOST_ROWS && drawn < MOST_BLOCKS; rows++) {
        const first = at;
        const starting = groups.filter(({ begin }) => begin >= first && begin < first + rowSize);
        for (const { name, begin } of starting) {
            elements.push(html("p", { class: "group" }, `▾ ${hex(begin)}: ${name}`));
        }
        const block = blocks[indexAt(blocks, at)];
        const nextGroup = groups.find((each) => each.begin > first);
        const stop = Math.min(endOfRepeat(scene, at), nextGroup ? nextGroup.begin : Infinity);
        const whole = Math.floor((stop - at) / rowSize);
        const isFold = whole > (arena.isHeap ? 2 : 4);
        const row = isFold ? drawFold(scene, block, whole) : drawRow(scene, at);
        elements.push(html("code", {}, hex(at)), row);
        drawn += row.childElementCount;
        at += isFold ? whole * rowSize : rowSize;
    }
    return { elements, begin: start, end: at };
}

/** @param {Scene} scene @param {KeyboardEvent} event */
function moveSelection(scene, event) {
    const { begin, end } = scene.focus;
    /** @type {Record<string, number>} */
    const targets = {
        Escape: 0,
        ArrowLeft: begin - 1,
        ArrowRight: end,
        ArrowUp: begin - scene.rowSize,
        ArrowDown: Math.max(end, begin + scene.rowSize),
    };
    if (!(event.key in targets)) return;
    event.preventDefault();
    scene.select(targets[event.key]);
}

/**
 * Starts at `preferred` if the focus is in sight from there, so that the picture holds still.
 * @param {Scene} scene @param {number} preferred
 */
export function drawMap(scene, preferred) {
    const { arena, focus, rowSize } = scene;
    const rowOf = (/** @type {number} */ address) => address - ((address - arena.begin) % rowSize);
    const nearby = Math.max(arena.begin, rowOf(focus.begin) - ROWS_BEFORE_FOCUS * rowSize);
    let rows = drawRows(scene, preferred <= focus.begin ? rowOf(preferred) : nearby);
    for (const start of [nearby, rowOf(focus.begin)]) {
        if (focus.begin >= rows.end) rows = drawRows(scene, start);
    }
    const element = html("div", {
        class: "map",
        role: "group",
        "aria-label": "Memory. The arrow keys move between blocks.",
        onkeydown: (event) => moveSelection(scene, event),
    }, rows.elements);
    return { element, begin: rows.begin, end: rows.end };
}

/** @param {Scene} scene */
export function drawLegend({ arena, layout }) {
    const has = (/** @type {(block: Block) => boolean} */ test) => layout.blocks.some(test);
    /** @type {[string, string, boolean][]} */
    const keys = [
        ["header", "header", has((block) => block.begin < block.payload)],
        ["live", arena.isHeap ? "payload" : "taken", true],
        ["padding", "padding", arena.isHeap],
        ["free", "hole", true],
        ["cached", "cached for reuse", has((block) => block.state === "cached")],
        ["metadata", "metadata", has((block) => block.state === "metadata")],
        ["lost", "lost for good", !arena.reclaims],
        ["changed", "changed by this call", true],
    ];
    return html("ul", { class: "legend" }, keys.map(
        ([kind, name, isUsed]) => isUsed && html("li", {}, html("i", { class: kind }), name)));
}
