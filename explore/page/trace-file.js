// From a file's bytes to a checked trace. The kernel's reader decides what is wrong with a trace.
// This module unpacks it first, and words the fault, as tools/traces/rep.py does for TRACE=.
import { gunzip } from "./assets.js";
import { LIMITS, Refusal } from "./limits.js";
import { Machine } from "./machine.js";
import { count, roundSize } from "./words.js";

/**
 * @typedef {object} Trace
 * @property {string} name
 * @property {Uint8Array} bytes UTF-8
 * @property {number} operations
 * @property {number} ids
 * @property {number} peak of the live bytes
 */

const TOO_LARGE = `the trace is too large: the limit is ${roundSize(LIMITS.traceBytes)}, unpacked`;

/** Reading the longest trace takes more steps than a call is usually allowed. */
const SURVEY_STEPS = 2e9;

/** @param {Uint8Array} bytes @param {number[]} prefix */
function startsWith(bytes, prefix) {
    return prefix.every((byte, index) => bytes[index] === byte);
}

/**
 * Returns null if the result is too large.
 * @param {Uint8Array} bytes
 */
async function unpackGzip(bytes) {
    const reader = gunzip(bytes).getReader();
    const result = new Uint8Array(LIMITS.traceBytes);
    let size = 0;
    for (let part = await reader.read(); !part.done; part = await reader.read()) {
        if (size + part.value.length > result.length) return null;
        result.set(part.value, size);
        size += part.value.length;
    }
    return result.subarray(0, size);
}

/** @param {string} name @param {Uint8Array} bytes */
async function unpack(name, bytes) {
    if (startsWith(bytes, [0xfd, 0x37, 0x7a, 0x58, 0x5a])) {
        throw new Refusal(`${name}: a browser cannot unpack xz; run xz -dk on the file first`);
    }
    try {
        return startsWith(bytes, [0x1f, 0x8b]) ? await unpackGzip(bytes) : bytes;
    } catch (error) {
        throw new Refusal(`${name}: cannot unpack it: ${/** @type {Error} */ (error).message}`);
    }
}

/**
 * UTF-32 and UTF-16 are known by a byte-order mark, or by a first letter of ASCII.
 * @param {Uint8Array} bytes
 */
function decode(bytes) {
    const view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
    const isStart = (/** @type {number} */ code) => code === 0xfeff || (code > 0 && code < 0x80);
    for (const isLittle of [true, false]) {
        if (bytes.length < 4 || !isStart(view.getUint32(0, isLittle))) continue;
        return Array.from({ length: bytes.length >> 2 }, (_, index) => {
            const code = view.getUint32(4 * index, isLittle);
            return String.fromCodePoint(code <= 0x10ffff ? code : 0xfffd);
        }).join("");
    }
    for (const isLittle of [true, false]) {
        if (bytes.length < 2 || !isStart(view.getUint16(0, isLittle))) continue;
        return new TextDecoder(isLittle ? "utf-16le" : "utf-16be").decode(bytes);
    }
    try {
        return new TextDecoder("utf-8", { fatal: true }).decode(bytes);
    } catch (error) {
        const markLength = startsWith(bytes, [0xef, 0xbb, 0xbf]) ? 3 : 0;
        return new TextDecoder("windows-1252").decode(bytes.subarray(markLength));
    }
}

/** @param {string} name @param {Uint8Array} bytes */
function textOf(name, bytes) {
    const text = decode(bytes);
    if (text.includes("\0")) {
        throw new Refusal(`${name} is not text, or mixes encodings; save all of it as UTF-8`);
    }
    const whole = text.endsWith("\x1a") ? text.slice(0, -1) : text; // DOS ends a file with Ctrl-Z
    return whole.replace(/\ufeff/g, "").replace(/\r\n?/g, "\n");
}

/**
 * The kernel's message does not quote the line.
 * @param {string} fault @param {string} line
 */
function reword(fault, line) {
    const words = line.split(/[ \t\v\f]+/).filter(Boolean);
    const quote = (/** @type {number} */ index) => `'${[...words[index]].slice(0, 20).join("")}'`;
    if (fault.startsWith("unknown")) return `unknown operation ${quote(0)}; expected a, r or f`;
    if (words.length > (words[0] === "f" ? 2 : 3)) return "there is text after the operation";
    if (fault.startsWith("an id")) return `the id must be a number below 1048576, not ${quote(1)}`;
    if (fault.startsWith("a size")) return `the${fault.slice(1)}, not ${quote(2)}`;
    return fault.endsWith("live") ? fault.replace("the id", `id ${Number(words[1])}`) : fault;
}

/** @param {string} name @param {Blob} file @returns {Promise<Trace>} */
export async function readTrace(name, file) {
    const unpacked = file.size <= LIMITS.traceBytes
        && await unpack(name, new Uint8Array(await file.arrayBuffer()));
    if (!unpacked) throw new Refusal(`${name}: ${TOO_LARGE}`);
    const text = textOf(name, unpacked);
    if (!text.trim()) throw new Refusal(`${name}:1: the trace is empty`);

    const trace = { name, bytes: new TextEncoder().encode(text), operations: 0, ids: 0, peak: 0 };
    const machine = new Machine();
    let fault = "";
    trace.ids = machine.call("survey_trace", [machine.store(trace.bytes), trace.bytes.length], {
        outcome(operations, peak, _, line, error) {
            Object.assign(trace, { operations, peak: peak >>> 0 });
            if (line) fault = `${line}: ${reword(machine.text(error), text.split("\n")[line - 1])}`;
        },
    }, SURVEY_STEPS);
    if (fault) throw new Refusal(`${name}:${fault}`);
    if (trace.operations > LIMITS.operations) {
        const limit = count(LIMITS.operations);
        throw new Refusal(`${name}: the trace is too long: the limit is ${limit} operations`);
    }
    return trace;
}
