// The selected block: its header's fields, its real bytes, and buttons to free or resize it.
import { html } from "./dom.js";
import { sizeOf } from "./layout.js";
import { titleOf } from "./memory-map.js";
import { amount } from "./sentence.js";
import { PAGE, hex } from "./words.js";

/** @typedef {import("./layout.js").Block} Block */
/** @typedef {import("./memory-map.js").Scene} Scene */

const BYTES_PER_LINE = 8;
const MOST_BYTES = 64;

/** @param {Scene} scene @param {Block} block */
function summaryOf({ arena }, block) {
    const size = amount(arena, sizeOf(block));
    const header = block.payload - block.begin;
    if (block.state === "metadata" && !block.name) {
        return `${size} in no block and no hole: the allocator's own, unless it has lost them.`;
    }
    if (block.state === "lost") return `${size}, freed or skipped, and never to be used again.`;
    const padding = block.state === "live" ? sizeOf(block) - block.requested : 0;
    if (padding < 0) return `Only ${size}, for a request of ${amount(arena, block.requested)}.`;
    const parts = [
        header > 0 && `${amount(arena, header)} of header`,
        block.state === "live" ? `${amount(arena, block.requested)} requested` : size,
        padding > 0 && `${amount(arena, padding)} of padding`,
    ];
    return `${parts.filter(Boolean).join(" + ")}.`;
}

/** @param {Scene} scene @param {Block} block @param {Uint8Array} memory */
function drawFields({ layout }, block, memory) {
    const rows = layout.fields.map(({ name, address, size, note }) => {
        const bytes = memory.subarray(address, address + Math.min(size, 8));
        const value = bytes.reduceRight((sum, byte) => 256n * sum + BigInt(byte), 0n);
        const offset = address - block.payload;
        const isInside = address >= block.begin && address < block.end;
        return html("tr", {},
            html("td", {}, html("code", {}, isInside ? `${offset < 0 ? "" : "+"}${offset}` : "")),
            html("th", {}, name),
            html("td", {}, html("code", {}, hex(value, 2 * bytes.length))),
            html("td", {}, note));
    });
    return rows.length > 0 && html("table", { class: "fields" }, rows);
}

/** @param {Block} block @param {Uint8Array} memory */
function drawBytes(block, memory) {
    const end = Math.min(block.end, block.begin + MOST_BYTES);
    const lines = [];
    for (let first = block.begin; first < end; first += BYTES_PER_LINE) {
        const bytes = memory.subarray(first, Math.min(first + BYTES_PER_LINE, end));
        const cells = Array.from(bytes, (byte, index) => [
            " ", html(first + index < block.payload ? "b" : "span", {}, hex(byte, 2).slice(2)),
        ]);
        lines.push(html("div", {}, html("small", {}, hex(first)), cells.flat()));
    }
    const which = end < block.end ? `Its first ${MOST_BYTES} bytes` : "Its bytes";
    return html("figure", {}, html("code", { class: "bytes" }, lines), html("figcaption", {},
        `${which}${block.begin < block.payload ? ", with the header in bold" : ""}.`));
}

/** @param {Scene} scene @param {Block} block @param {(verb: string, rest: string) => void} act */
function drawActions({ arena }, block, act) {
    /** @param {string} verb @param {string} rest */
    const free = (verb, rest) => html("button", {
        type: "button", onclick: () => act(verb, rest),
    }, "Free");
    if (!arena.isHeap) {
        return html("div", { class: "row" }, free("freepages", String(sizeOf(block) / PAGE)));
    }
    const size = html("input", { value: 2 * block.requested, size: 7, "aria-label": "New size" });
    return html("form", {
        class: "row",
        onsubmit(event) {
            event.preventDefault();
            act("realloc", size.value);
        },
    }, free("free", ""), html("button", {}, "Realloc to"), size);
}

/**
 * @param {Scene} scene @param {Uint8Array} memory
 * @param {((verb: string, rest: string) => void) | null} act runs a command on the block
 */
export function drawInspector(scene, memory, act) {
    const block = scene.selected;
    if (!block) {
        const what = scene.arena.isHeap ? "see its header and bytes" : "see its size";
        return html("p", { class: "hint" },
            `Click a block to ${what}${act ? ", or to free it" : ""}.`);
    }
    const title = `${block.state === "live" ? "Block " : ""}${titleOf(scene, block)}`;
    return html("section", { class: "inspector" },
        html("div", {},
            html("h3", {}, `${title} at ${hex(block.payload)}`),
            html("p", {}, summaryOf(scene, block)),
            drawFields(scene, block, memory),
            act && block.state === "live" && drawActions(scene, block, act)),
        scene.arena.isHeap && drawBytes(block, memory));
}
