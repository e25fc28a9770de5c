// What the page shows, and how that is written after the # of its address.
import { SHIPPED_TRACES, shippedTrace } from "./assets.js";
import { LIMITS, Refusal } from "./limits.js";
import { STRATEGIES } from "./machine.js";
import { splitReferences } from "./policy-pane.js";
import { splitScript } from "./script.js";
import { readTrace } from "./trace-file.js";
import { KIB, MIB, parseNumber } from "./words.js";

/** @typedef {import("./machine.js").Kind} Kind */

/**
 * @typedef {object} State
 * @property {Kind} kind
 * @property {string} name of the strategy
 * @property {string} versus the name of a second one, or ""
 * @property {number} memory in bytes
 * @property {string[]} commands
 * @property {import("./trace-file.js").Trace | null} trace runs instead of the commands
 * @property {number} step Infinity is the last
 * @property {number} zoom each unit doubles the bytes in a row of the map
 * @property {string} address to walk
 * @property {string[]} pages the reference string
 * @property {number[]} frames for each of the two policies
 * @property {string} example
 */

export const MEMORY_SIZES = Array.from({ length: 19 }, (_, index) => KIB << index);

/**
 * The order matters: beside `policy`, the key `frames` is a number.
 * @type {Kind[]}
 */
const KINDS = ["heap", "policy", "format", "frames"];

const USUAL_NAMES = { heap: "freelist", frames: "buddy", format: "i386", policy: "fifo" };

/**
 * Room for twice a trace's peak, or for several of the groups that mm.groups works with.
 * @param {State} state
 */
export function usualMemory({ kind, name, versus, trace }) {
    if (trace) {
        const need = Math.max(2 * trace.peak, 4 * MIB, kind === "frames" ? 64 * MIB : 0);
        return MEMORY_SIZES.find((size) => size >= need) || Math.max(...MEMORY_SIZES);
    }
    if (kind !== "frames") return 4 * MIB;
    return [name, versus].includes("groups") ? 8 * MIB : 256 * KIB;
}

/** @param {Kind} kind @returns {State} */
export function blankState(kind) {
    const state = {
        kind, name: USUAL_NAMES[kind], versus: "", memory: 0, commands: [], trace: null,
        step: Infinity, zoom: 0, address: "", pages: [], frames: [3, 3], example: "",
    };
    return { ...state, memory: usualMemory(state) };
}

/** @param {string} name */
export async function openShipped(name) {
    if (!SHIPPED_TRACES.includes(name)) {
        throw new Refusal(`there is no trace '${name}'; there are ${SHIPPED_TRACES.join(", ")}`);
    }
    return readTrace(name, await shippedTrace(name));
}

/** @param {string} text */
export function parseFrames(text) {
    const frames = Number(parseNumber(text));
    if (frames >= 1 && frames <= LIMITS.frames) return frames;
    throw new Refusal(`the number of frames must be from 1 to ${LIMITS.frames}, not '${text}'`);
}

/** @param {Kind} kind @param {string} text */
function parseMemory(kind, text) {
    const size = Number(parseNumber(text));
    const least = kind === "frames" ? 4 : 1;
    if (MEMORY_SIZES.includes(size) && size >= least * KIB) return size;
    throw new Refusal(`memory must be a power of two from ${least}K to 256M, not '${text}'`);
}

/** @param {Kind} kind @param {string} name */
function checkName(kind, name) {
    if (STRATEGIES[kind].has(name)) return name;
    const noun = kind === "frames" ? "frame allocator" : kind;
    const known = [...STRATEGIES[kind].keys()].join(", ");
    throw new Refusal(`there is no ${noun} '${name.slice(0, 100)}'; there are ${known}`);
}

/**
 * @param {string} link without its #
 * @returns {Promise<State>}
 */
export async function parseLink(link) {
    // A link that writes a space as %20 means a + as itself, as in @1+4.
    const keys = new URLSearchParams(/%20| /.test(link) ? link.replace(/\+/g, "%2B") : link);
    const get = (/** @type {string} */ key) => keys.get(key) || "";
    const kind = KINDS.find((each) => keys.has(each)) || "heap";
    const state = blankState(kind);
    state.name = checkName(kind, get(kind) || state.name);
    state.versus = get("versus") && checkName(kind, get("versus"));
    state.commands = splitScript(get("script"));
    state.pages = splitReferences(get("pages"));
    state.address = get("address");
    state.example = get("example");
    if (/^\d+$/.test(get("step"))) state.step = Number(get("step"));
    if (/^-?\d$/.test(get("zoom"))) state.zoom = Math.min(3, Number(get("zoom")));
    if (kind === "policy") {
        const frames = get("frames") || "3";
        state.frames = [frames, get("versus-frames") || frames].map(parseFrames);
    } else if (kind !== "format" && get("trace")) {
        state.trace = await openShipped(get("trace"));
    }
    state.memory = get("memory") ? parseMemory(kind, get("memory")) : usualMemory(state);
    return state;
}

/**
 * Leaves out what is as usual.
 * @param {State} state @param {number} length its number of steps
 */
export function formatLink(state, length) {
    const { kind, trace, versus, frames } = state;
    const keys = {
        [kind]: state.name,
        versus,
        ...(kind === "policy" && { frames: frames[0], "versus-frames": versus && frames[1] }),
        memory: state.memory !== usualMemory(state) && `${state.memory / KIB}K`,
        trace: trace && SHIPPED_TRACES.includes(trace.name) && trace.name,
        script: !trace && state.commands.join("; "),
        pages: state.pages.join(" "),
        address: state.address,
        step: (trace || state.step < length) && String(state.step),
        zoom: state.zoom,
        example: state.example,
    };
    return Object.entries(keys).filter(([, value]) => value)
        .map(([key, value]) => `${key}=${encodeURIComponent(String(value))}`).join("&");
}
