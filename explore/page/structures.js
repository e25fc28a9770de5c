// Draws how an allocator finds its free blocks: its lists, its bitmaps and its buddy tree.
import { html, placed } from "./dom.js";
import { indexAt, isHole, sizeOf } from "./layout.js";
import { PAGE, count, hex, plural } from "./words.js";

/** @typedef {import("./memory-map.js").Scene} Scene */
/** @typedef {import("./layout.js").List} List */

const MOST_LISTS = 14;
/** If there are more lists than this, each shows fewer members. */
const FEW_LISTS = 4;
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

/** @param {Scene} scene @param {List} list */
function drawList(scene, { name, members }) {
    const most = scene.layout.lists.length > FEW_LISTS ? 2 : 8;
    const length = members.length > most ? `: ${count(members.length)} in all` : "";
    return html("div", { class: "list" },
        html("h4", {}, name, length),
        members.slice(0, most).map((address) => drawMember(scene, address)),
        members.length === 0 && html("small", {}, "empty"));
}

/**
 * Bit 0 is on the left, as the lowest address is.
 * @param {List} bitmap
 */
function drawBitmap({ name, word = 0, size = 0 }) {
    const bits = Array.from({ length: Math.min(size, 32) }, (_, bit) => (word >>> bit) & 1);
    const runs = bits.join("").match(/0+|1+/g) || [];
    return html("div", { class: "list" }, html("h4", {}, name), html("code", { class: "bits" },
        runs.map((run) => (run[0] === "1" ? html("b", {}, run) : run))));
}

/**
 * Of many lists it shows the first, and any that the last call has put a block at the head of.
 * @param {Scene} scene
 */
export function drawStructures(scene) {
    const { lists, blocks } = scene.layout;
    const shown = lists.filter(({ members }, index) => index < MOST_LISTS
        || (members.length > 0 && scene.isChanged(blocks[indexAt(blocks, members[0])])));
    const hidden = lists.length - shown.length;
    return lists.length > 0 && html("section", {},
        html("h3", {}, "How it finds a hole"),
        shown.map((list) => (list.size ? drawBitmap(list) : drawList(scene, list))),
        hidden > 0 && html("small", {}, `and ${hidden} more`));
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
