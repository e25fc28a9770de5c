// The MMU's walk for one address: how the address divides, and each entry on the way.
import { html } from "./dom.js";
import { count, hex, roundSize } from "./words.js";

/** @typedef {import("./machine.js").Machine} Machine */

/**
 * @typedef {object} Level
 * @property {number} table its physical address
 * @property {number} index
 * @property {number} shift the lowest bit of the address that indexes this table
 * @property {number} bits how many do
 * @property {number} entrySize
 * @property {string} kind of the entry: table, leaf or absent
 * @property {bigint} target the table or the page that it points to
 * @property {{name: string, meaning: string, mask: bigint}[]} flags
 */

/** @param {Machine} machine @param {bigint} address */
function walk(machine, address) {
    /** @type {Level[]} */
    const levels = [];
    machine.call("report_walk", [address], {
        level(table, index, shift, bits, entrySize, kind, target) {
            levels.push({
                table, index, shift, bits, entrySize, kind: machine.text(kind), target, flags: [],
            });
        },
        flag(name, meaning, mask) {
            levels[levels.length - 1].flags.push({
                name: machine.text(name), meaning: machine.text(meaning),
                mask: BigInt.asUintN(64, mask),
            });
        },
    });
    return levels;
}

/** @param {bigint} address @param {number} shift @param {number} bits */
function bitsOf(address, shift, bits) {
    return BigInt.asUintN(bits, address >> BigInt(shift));
}

/** @param {bigint} address @param {Level[]} levels */
function drawAddress(address, levels) {
    /** @param {number} shift @param {number} bits @param {string} role */
    const part = (shift, bits, role) => html("div", { style: `flex-grow:${bits}` },
        html("small", {}, `bits ${shift + bits - 1}–${shift}`),
        html("code", {}, bitsOf(address, shift, bits).toString(2).padStart(bits, "0")),
        html("b", {}, role));
    const last = levels[levels.length - 1];
    const offset = `offset ${hex(bitsOf(address, 0, last.shift), 0)}`;
    return html("div", { class: "address" },
        levels.map(({ shift, bits, index }) => part(shift, bits, `index ${index}`)),
        part(0, last.shift, last.kind === "leaf" ? offset : "not reached"));
}

/** @param {Level} level @param {bigint} entry */
function drawFlags({ flags }, entry) {
    return html("ul", { class: "flags" }, flags.map(({ name, meaning, mask }) => {
        const value = (entry & mask) / (mask & -mask);
        return html("li", { class: value ? "set" : "" },
            html("code", {}, `${name}=${value}`), html("small", {}, meaning));
    }));
}

/** @param {Machine} machine @param {Level} level @param {number} depth */
function drawLevel(machine, level, depth) {
    const { table, index, shift, bits, entrySize, kind, target } = level;
    const view = new DataView(machine.bytes().buffer, table);
    const entryAt = (/** @type {number} */ at) => (entrySize === 8
        ? view.getBigUint64(8 * at, true) : BigInt(view.getUint32(4 * at, true)));
    const used = Array.from({ length: 2 ** bits }, (_, at) => entryAt(at)).filter(Boolean).length;
    /** @type {Record<string, string>} */
    const meanings = {
        table: `points to the table at ${hex(target)}`,
        leaf: `maps the ${roundSize(2 ** shift)} page at ${hex(target)}`,
        absent: "is not present",
    };
    return html("li", {},
        html("h4", {}, `${depth === 0 ? "Root table" : "Table"} at ${hex(table)}`,
            html("small", {}, ` ${count(used)} of ${count(2 ** bits)} entries in use, `
                + `each for ${roundSize(2 ** shift)}`)),
        html("p", {}, `Entry ${index} is `, html("code", {}, hex(entryAt(index), 2 * entrySize)),
            `, which ${meanings[kind]}.`),
        kind !== "absent" && drawFlags(level, entryAt(index)));
}

/** @param {Machine} machine @param {bigint} address */
export function drawWalk(machine, address) {
    const levels = address >> 64n ? [] : walk(machine, address);
    if (levels.length === 0) {
        return html("p", { class: "sentence bad" }, `This format has no address ${hex(address)}.`);
    }
    const { kind, target, shift } = levels[levels.length - 1];
    const offset = bitsOf(address, 0, shift);
    return html("section", {},
        html("h3", {}, `The walk for ${hex(address)}`),
        drawAddress(address, levels),
        html("ol", { class: "walk" },
            levels.map((level, depth) => drawLevel(machine, level, depth))),
        kind === "leaf"
            ? html("p", { class: "sentence" }, `The physical address is ${hex(target)} + `
                + `${hex(offset, 0)} = `, html("b", {}, hex(target + offset)))
            : html("p", { class: "sentence bad" }, "Page fault: the address is not mapped."));
}
