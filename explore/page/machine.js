// One instance of the C++ in explore/wasm. All of its state is in its memory.
import { wasmBytes } from "./assets.js";

/**
 * What the C++ may report during a call, as declared in wasm/page.cppm. A text is a pointer, which
 * Machine.text() reads.
 * @typedef {object} Reports
 * @property {(kind: number, name: number, index: number) => void} [strategy]
 * @property {(begin: number, reclaims: number, listsHoles: number) => void} [arena]
 * @property {(...call: number[]) => void} [call]
 * @property {(...block: number[]) => void} [block]
 * @property {(name: number, address: number, size: number, text: number) => void} [field]
 * @property {(begin: number, size: number, text: number) => void} [group]
 * @property {(text: number) => void} [list]
 * @property {(address: number) => void} [member]
 * @property {(word: number, count: number, text: number) => void} [bits]
 * @property {() => void} [tree]
 * @property {(...outcome: number[]) => void} [outcome]
 * @property {(a: bigint, b: bigint, size: bigint, page: bigint, rights: number) => void} [mapping]
 * @property {(...level: any[]) => void} [level]
 * @property {(name: number, meaning: number, mask: bigint) => void} [flag]
 * @property {(frame: number, isFault: number, evicted: number) => void} [reference]
 * @property {(page: number, isAccessed: number) => void} [resident]
 */

/** @typedef {"heap" | "frames" | "format" | "policy"} Kind */

/** Enough to describe a million blocks. Each call of an allocator has a smaller allowance. */
const STEP_ALLOWANCE = 100e6;

/** The C++ trapped or looped. Its text completes a sentence that begins with who did. */
export class Crash extends Error {}

const UTF8 = new TextDecoder();

/** @type {WebAssembly.Module} */
let compiled;

/**
 * The number of each strategy, by its name.
 * @type {Record<Kind, Map<string, number>>}
 */
export const STRATEGIES = {
    heap: new Map(), frames: new Map(), format: new Map(), policy: new Map(),
};

export class Machine {
    constructor() {
        /** @type {Reports} */
        this.reports = {};
        /** What the last call printed. */
        this.output = "";
        /** @type {Record<string, (...values: any[]) => void>} */
        const page = {};
        for (const { name } of WebAssembly.Module.imports(compiled)) {
            page[name] = (...values) => {
                const receive = /** @type {any} */ (this.reports)[name];
                if (receive) receive(...values);
            };
        }
        page.write = (text, size) => {
            this.output += UTF8.decode(this.bytes().subarray(text, text + size));
        };
        /** @type {any} */
        this.exports = new WebAssembly.Instance(compiled, { page }).exports;
        this.stackTop = this.exports.__stack_pointer.value;
        this.call("__wasm_call_ctors");
    }

    bytes() {
        return new Uint8Array(this.exports.memory.buffer);
    }

    /**
     * Reads a C string.
     * @param {number} pointer
     */
    text(pointer) {
        const bytes = this.bytes();
        return UTF8.decode(bytes.subarray(pointer, bytes.indexOf(0, pointer)));
    }

    /**
     * Copies bytes into new memory, and returns their address.
     * @param {Uint8Array} bytes
     */
    store(bytes) {
        const pointer = this.call("reserve", [bytes.length]);
        this.bytes().set(bytes, pointer);
        return pointer;
    }

    /**
     * Calls an export. After a Crash the machine can be called again, but its memory may be in the
     * middle of a change.
     * @param {string} name @param {(number | bigint)[]} values @param {Reports} reports
     * @returns {number}
     */
    call(name, values = [], reports = {}, allowance = STEP_ALLOWANCE) {
        this.reports = reports;
        this.output = "";
        this.exports.allow_steps(allowance);
        try {
            return this.exports[name](...values);
        } catch (error) {
            this.exports.__stack_pointer.value = this.stackTop;
            if (error instanceof Crash) throw error;
            if (this.exports.allow_steps(allowance) === 0) {
                throw new Crash("was stopped in what looks like an endless loop");
            }
            const cause = error instanceof Error ? error.message : "";
            throw new Crash(/unreachable/.test(cause)
                ? "trapped, on a null pointer or a trap instruction" : `trapped (${cause})`);
        }
    }
}

/** Must finish before the first Machine is made. */
export async function compile() {
    compiled = await WebAssembly.compile(wasmBytes());
    const machine = new Machine();
    for (const list of ["list_allocators", "list_formats", "list_policies"]) {
        machine.call(list, [], {
            strategy(kind, name, index) {
                STRATEGIES[/** @type {Kind} */ (machine.text(kind))].set(machine.text(name), index);
            },
        });
    }
}
