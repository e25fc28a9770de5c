// Asks an allocator to describe itself, and arranges the answer as blocks that tile its memory.
import { Crash } from "./machine.js";
import { hex } from "./words.js";

/** @typedef {import("./machine.js").Machine} Machine */

/**
 * @typedef {object} Arena
 * @property {string} name of the strategy
 * @property {boolean} isHeap
 * @property {number} begin
 * @property {number} end
 * @property {boolean} reclaims
 * @property {boolean} listsHoles
 */

/**
 * A block is a header from `begin`, and then its payload. In a live block, what follows the
 * `requested` bytes is padding. A lost block was freed, but will never be reused.
 * @typedef {object} Block
 * @property {string} state live, free, cached, metadata or lost
 * @property {number} begin
 * @property {number} payload
 * @property {number} end
 * @property {number} label which of the printed addresses it is, or its id in a trace
 * @property {number} requested
 * @property {string} name
 */

/** @typedef {{name: string, members: number[], word?: number, size?: number}} List or bitmap */

/**
 * @typedef {object} Layout
 * @property {Block[]} blocks
 * @property {List[]} lists
 * @property {{name: string, begin: number, end: number}[]} groups
 * @property {{name: string, address: number, size: number, note: string}[]} fields
 *     of the selected block
 * @property {boolean} isTree
 * @property {string} problem what is wrong with the description, if anything
 */

const STATES = ["live", "free", "cached", "metadata"]; // mm::BlockState

/**
 * @param {Machine} machine @param {Arena} arena @param {string[]} parts @param {number} selected
 */
function ask(machine, arena, parts, selected) {
    /** @type {Layout} */
    const layout = {
        blocks: [], lists: [], groups: [], fields: [], isTree: false, problem: "",
    };
    const text = (/** @type {number} */ pointer) => machine.text(pointer);
    // A list that has become a cycle would fill the browser's memory before it ran out of steps.
    let left = Math.min((arena.end - arena.begin) / 4, 3e6);
    const spend = () => {
        if (--left < 0) throw new Crash("went into what looks like an endless loop");
    };
    /** @type {import("./machine.js").Reports} */
    const reports = {
        block(number, address, size, header, label, requested, name) {
            spend();
            const state = STATES[number];
            const payload = address >>> 0;
            layout.blocks.push({
                state, begin: payload - header, payload, end: payload + (size >>> 0), label,
                requested, name: state === "metadata" ? text(name) : "",
            });
        },
        member(address) {
            spend();
            if (layout.lists.length) layout.lists[layout.lists.length - 1].members.push(address);
        },
        list: (name) => layout.lists.push({ name: text(name), members: [] }),
        bits: (word, size, name) => {
            layout.lists.push({ name: text(name), members: [], word, size });
        },
        group: (begin, size, name) => {
            layout.groups.push({ name: text(name), begin, end: begin + size });
        },
        field(name, address, size, note) {
            if (layout.fields.some((each) => each.address === address)) return;
            layout.fields.push({ name: text(name), address, size, note: text(note) });
        },
        tree: () => Object.assign(layout, { isTree: true }),
    };
    for (const part of parts) {
        try {
            machine.call(part, [selected], reports);
            const damage = /address=(\S+)/.exec(machine.output);
            if (damage) layout.problem = `${arena.name} finds the block at ${damage[1]} damaged.`;
        } catch (error) {
            if (!(error instanceof Crash)) throw error;
            layout.problem = `While listing its blocks, ${arena.name} ${error.message}.`;
        }
    }
    return layout;
}

/**
 * What lies between the blocks that were described.
 * @param {Arena} arena
 */
function stateOfGaps(arena) {
    if (!arena.reclaims) return "lost";
    return arena.listsHoles ? "metadata" : "free";
}

/**
 * A typed array sorts several times faster than a comparison function.
 * @param {Block[]} blocks
 */
function byAddress(blocks) {
    const scale = 2 ** 22; // more than there are blocks, and yet every key is exact
    const keys = new Float64Array(blocks.map((block, index) => block.begin + index / scale)).sort();
    return blocks.map((_, rank) => blocks[(keys[rank] - Math.floor(keys[rank])) * scale]);
}

/**
 * Sorts the blocks, fills the gaps, and cuts short a block that overlaps the next.
 * @param {Layout} layout @param {Arena} arena
 */
function tile(layout, arena) {
    /** @type {Block[]} */
    const tiles = [];
    let reached = arena.begin;
    const fillTo = (/** @type {number} */ end) => {
        if (end <= reached) return;
        const state = stateOfGaps(arena);
        tiles.push({
            state, begin: reached, payload: reached, end, label: 0, requested: 0, name: "",
        });
    };
    /** @type {string[]} */
    const faults = [];
    const inside = layout.blocks.filter((block) => {
        if (block.begin >= arena.begin && block.end <= arena.end) return true;
        faults.push(`The block at ${hex(block.payload)} reaches outside the allocator's memory.`);
        block.end = Math.min(block.end, arena.end);
        return block.begin >= arena.begin && block.payload < arena.end;
    });
    for (const block of byAddress(inside)) {
        if (block.begin < reached) {
            const last = tiles[tiles.length - 1];
            faults.push(`The ${last.state} block at ${hex(last.payload)} overlaps `
                + `the ${block.state} block at ${hex(block.payload)}.`);
            if (block.begin === last.begin) continue;
            last.end = block.begin;
        }
        fillTo(block.begin);
        tiles.push(block);
        reached = block.end;
    }
    fillTo(arena.end);
    layout.blocks = tiles;
    layout.problem = [faults[0], layout.problem].filter(Boolean).join(" ");
    return layout;
}

/** @param {Machine} machine @param {Arena} arena @param {number} selected a block's payload */
export function describe(machine, arena, selected) {
    return tile(ask(machine, arena, ["describe_live", "describe_state"], selected), arena);
}

/**
 * Quicker, and enough to compare with: it has no live blocks, and is in no order.
 * @param {Machine} machine @param {Arena} arena
 */
export function describeHoles(machine, arena) {
    return arena.listsHoles ? ask(machine, arena, ["describe_state"], 0)
        : describe(machine, arena, 0);
}

/**
 * The index of the block that holds an address, or of the nearest.
 * @param {Block[]} blocks @param {number} address
 */
export function indexAt(blocks, address) {
    let [low, high] = [0, blocks.length - 1];
    while (low < high) {
        const middle = (low + high) >> 1;
        if (blocks[middle].end <= address) low = middle + 1;
        else high = middle;
    }
    return low;
}

/** @param {Block} block */
export function isHole(block) {
    return block.state === "free" || block.state === "cached";
}

/**
 * The size of the payload.
 * @param {Block} block
 */
export function sizeOf(block) {
    return Math.max(0, block.end - block.payload);
}
