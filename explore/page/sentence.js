// Says what a call did. It only compares the holes before the call with the memory after it, so it
// knows no strategy and works for a new one.
import { indexAt, isHole, sizeOf } from "./layout.js";
import { PAGE, count, hex, plural } from "./words.js";

/** @typedef {import("./layout.js").Arena} Arena */
/** @typedef {import("./layout.js").Block} Block */
/** @typedef {import("./layout.js").Layout} Layout */

/**
 * @typedef {object} Call
 * @property {string} kind allocate, free, reallocate, or empty for another command
 * @property {number} size
 * @property {number} align
 * @property {number} old
 * @property {number} result
 * @property {number} steps
 */

/** @typedef {{arena: Arena, call: Call, before: Layout, after: Layout}} Change */

/** @type {Record<string, string>} */
const MISUSES = {
    "double-free": "Double free caught: the block at ADDRESS is free already",
    "invalid-free": "Invalid free caught: no live block starts at ADDRESS",
    "corruption": "Corruption caught: there is no valid header for ADDRESS",
};

/** @param {Arena} arena @param {number} size */
export function amount(arena, size) {
    return arena.isHeap ? plural(size, "byte") : plural(size / PAGE, "frame");
}

/** @param {Layout} layout @param {number} address */
function holeAt(layout, address) {
    return layout.blocks.find(
        (each) => each.begin <= address && address < each.end && isHole(each));
}

/** @param {Layout} layout @param {Block} range */
function holesWithin(layout, { begin, end }) {
    return layout.blocks.filter((each) => isHole(each) && each.begin >= begin && each.end <= end);
}

/** @param {Layout} layout @param {Block} block @param {string} preposition */
function listOf(layout, block, preposition) {
    const list = layout.lists.find((each) => each.members.includes(block.payload));
    return list ? `, ${preposition} “${list.name}”` : "";
}

/** @param {Change} change */
function whyItFailed({ arena, call, after }) {
    if (call.size === 0) return "Nothing to do: a request for nothing gets null";
    if (call.align === 0 || call.align & (call.align - 1)) {
        return `Failed: the alignment ${count(call.align)} is not a power of two`;
    }
    const sizes = after.blocks.filter(isHole).map(sizeOf);
    const total = sizes.reduce((sum, size) => sum + size, 0);
    const largest = amount(arena, sizes.reduce((most, size) => Math.max(most, size), 0));
    if (total < call.size) {
        const lost = after.blocks.some((each) => each.state === "lost");
        return `Failed: out of memory, with ${amount(arena, total)} free`
            + (lost ? `, because ${arena.name} never reuses what was freed` : "");
    }
    if (sizes.every((size) => size < call.size)) {
        return `Failed from fragmentation: ${amount(arena, total)} are free, but in `
            + `${plural(sizes.length, "hole")}, and the largest has only ${largest}`;
    }
    return `Failed: the largest hole has ${largest}, but ${arena.name} found none that fits with `
        + "the request's alignment, rounding and other limits";
}

/** @param {Change} change */
function whereFrom({ arena, call, before, after }) {
    const block = after.blocks[indexAt(after.blocks, call.result)];
    const size = amount(arena, sizeOf(block));
    const hole = holeAt(before, call.result);
    const group = after.groups.find((each) => each.begin <= call.result && call.result < each.end);
    if (group && !before.groups.some((each) => each.begin === group.begin)) {
        return `Made a new ${group.name.split(",")[0]}, and took one of them`;
    }
    if (!hole) return `Took ${size} at ${hex(call.result)}`;
    if (block.end > hole.end) return `Coalesced neighbouring holes, and took ${size} from them`;
    const rest = holesWithin(after, hole).map((each) => amount(arena, sizeOf(each)));
    const source = `${amount(arena, sizeOf(hole))} at ${hex(hole.payload)}`;
    if (hole.state === "cached" && rest.length === 0) {
        return `Served from a cache: took the ${source}${listOf(before, hole, "from")}`;
    }
    if (rest.length === 0) return `Took the whole hole of ${source}, with nothing to split off`;
    const left = rest.length <= 2 ? rest.join(" and another ") : plural(rest.length, "hole");
    const what = hole.state === "cached" ? "cached block" : "hole";
    return `Split the ${what} of ${source}: took ${size}, and left ${left}`;
}

/** @param {Change} change */
function whereTo({ arena, call, before, after }) {
    if (call.old === 0) return "Nothing to do: freeing null is allowed";
    if (!arena.reclaims) return `Nothing is reclaimed: ${arena.name} never reuses memory`;
    const block = after.blocks[indexAt(after.blocks, call.old)];
    if (!isHole(block)) return `Freed ${hex(call.old)}, but ${arena.name} lists no hole there`;
    if (holeAt(before, call.old)) return `${arena.name} did not notice that this was free already`;
    const size = amount(arena, sizeOf(block));
    if (block.state === "cached") {
        return `Cached, not coalesced: kept the ${size} for reuse${listOf(after, block, "on")}`;
    }
    const absorbed = holesWithin(before, block);
    if (absorbed.length === 0) return `Freed: a new hole of ${size}, with nothing to coalesce`;
    const below = absorbed.filter((each) => each.begin < call.old).length;
    let others = `the hole ${below ? "before" : "after"} it`;
    if (absorbed.length > 1) others = plural(absorbed.length, "hole");
    if (absorbed.length === 2 && below === 1) others = "the holes on both sides";
    if (after.isTree) others = absorbed.length === 1 ? "its buddy" : `${absorbed.length} buddies`;
    return `Freed and coalesced with ${others}, into one hole of ${size}`;
}

/** @param {Change} change */
function howResized(change) {
    const { arena, call, before, after } = change;
    if (call.result === 0) return `${whyItFailed(change)}; the old block is untouched`;
    const block = after.blocks[indexAt(after.blocks, call.result)];
    const size = amount(arena, sizeOf(block));
    if (call.result === call.old) {
        const overlaps = (/** @type {Block} */ each) => isHole(each) && each.begin < block.end;
        if (before.blocks.some((each) => overlaps(each) && each.begin > block.begin)) {
            return `Grew in place to ${size}, into the hole after it`;
        }
        const next = holeAt(after, block.end);
        if (next && !holeAt(before, block.end)) return `Shrank in place to ${size}`;
        return `Stayed as it was: the block already has ${size}`;
    }
    if (call.result < call.old && call.old < block.end) {
        return `Slid down into the hole before it, and now has ${size} at ${hex(call.result)}`;
    }
    const source = whereFrom(change);
    return `Moved and copied from ${hex(call.old)}; ${source[0].toLowerCase()}${source.slice(1)}`;
}

/** @param {Change} change */
function whatElse({ before, after }) {
    const [was, is] = [before, after].map(
        (layout) => layout.blocks.filter((each) => each.state === "cached").length);
    return is < was ? `Flushed ${plural(was - is, "cached block")}` : "No hole has changed";
}

/**
 * @param {Change} change @param {string} output what the command printed
 * @returns {{text: string, isBad: boolean}}
 */
export function sentenceFor(change, output) {
    const { kind, size, old, result } = change.call;
    const misuse = /misuse=(\S+) address=(\S+)/.exec(output);
    if (misuse) {
        const what = (MISUSES[misuse[1]] || "Misuse at ADDRESS").replace("ADDRESS", misuse[2]);
        return { text: `${what}, so the call was abandoned.`, isBad: true };
    }
    if (output.startsWith("error: ")) return { text: output.trim(), isBad: true };
    if (!kind) return { text: `${whatElse(change)}.`, isBad: false };
    const isResize = kind === "reallocate" && old !== 0;
    if (kind === "free" || (isResize && size === 0)) {
        return { text: `${whereTo(change)}.`, isBad: false };
    }
    const explain = result === 0 ? whyItFailed : whereFrom;
    return { text: `${(isResize ? howResized : explain)(change)}.`, isBad: result === 0 };
}
