// Draws how an allocator finds its free blocks: its lists, its bitmaps and its buddy tree.
import { html, placed } from "./dom.js";
import { indexAt, isHole, sizeOf } from "./layout.js";
import { PAGE, count, hex, plural } from "./words.js";

/** @typedef {import("./memory-map.js").Scene} Scene */

const MOST_LISTS = 16;
const MOST_MEMBERS = 6;
const MOST_BITMAPS = 8;
const TREE_LEVELS = 7;

/** @param {Scene} scene @param {number} address */
function drawMember(scene, address) {
    const block = scene.layout.blocks[indexAt(scene.layout.blocks, address)];
    const isBlock = isHole(block) && block.payload === address;
    const size = sizeOf(block) / (scene.arena.isHeap ? 1 : PAGE);
    const marks = isBlock ? `${block.state} ${scene.isChanged(block) ? "changed" : ""}` : "";
    return html("button", {
        class: `member ${marks}`, tabindex: -1, onclick: () => scene.select(address),
    }, html("span", {}, isBlock && html("b", {}, `${count(size)} `), hex(address, 0)));
}

/** @param {Scene} scene @param {{name: string, members: number[]}} list */
function drawList(scene, { name, members }) {
    const more = members.length - MOST_MEMBERS;
    return html("div", { class: "list" },
        html("h4", {}, name),
        members.slice(0, MOST_MEMBERS).map((address) => drawMember(scene, address)),
        more > 0 && html("small", {}, `and ${count(more)} more`),
        members.length === 0 && html("small", {}, "empty"));
}

/**
 * Bit 0 is on the left, as the lowest address is.
 * @param {{name: string, word: number, size: number}} bitmap
 */
function drawBitmap({ name, word, size }) {
    const bits = Array.from({ length: Math.min(size, 32) }, (_, bit) => (word >>> bit) & 1);
    return html("div", { class: "list" }, html("h4", {}, name), html("code", { class: "bits" },
        bits.map((bit) => html(bit ? "b" : "span", {}, String(bit)))));
}

/** @param {Scene} scene */
export function drawStructures(scene) {
    const { lists, bitmaps } = scene.layout;
    if (lists.length + bitmaps.length === 0) return null;
    const hidden = Math.max(0, lists.length - MOST_LISTS)
        + Math.max(0, bitmaps.length - MOST_BITMAPS);
    return html("section", { class: "structures" },
        html("h3", {}, "How it finds a hole"),
        bitmaps.slice(0, MOST_BITMAPS).map(drawBitmap),
        lists.slice(0, MOST_LISTS).map((list) => drawList(scene, list)),
        hidden > 0 && html("small", {}, `and ${count(hidden)} more lists or words`));
}

/**
 * A node that lies in one block is a leaf, and any other has been split.
 * @param {Scene} scene
 */
export function drawTree(scene) {
    const { arena, layout: { blocks } } = scene;
    const rows = [];
    let nodes = [arena.begin];
    let size = arena.end - arena.begin;
    for (; size >= PAGE && rows.length < 2 * TREE_LEVELS; size /= 2) {
        /** @type {number[]} */
        const halves = [];
        const cells = nodes.map((begin) => {
            const block = blocks[indexAt(blocks, begin)];
            const isSplit = block.end < begin + size;
            if (isSplit) halves.push(begin, begin + size / 2);
            const word = isSplit ? "split" : block.state === "live" ? scene.labelOf(block) : "free";
            const fits = (scene.width * size) / (arena.end - arena.begin) > 8 * word.length;
            const marks = isSplit ? "split"
                : `${block.state} ${scene.isChanged(block) ? "changed" : ""}`;
            return html("span", {
                class: `block ${marks}`, style: placed(begin, begin + size, arena.begin, arena.end),
            }, fits && html("span", { class: "caption" }, word));
        });
        rows.push(html("code", {}, plural(size / PAGE, "frame")));
        rows.push(html("div", { class: "cells" }, cells));
        nodes = halves;
    }
    return html("section", {}, html("h3", {}, "The buddy tree"),
        html("div", { class: "map tree" }, rows));
}
