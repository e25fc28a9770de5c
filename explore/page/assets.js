// What `make explore` has put in the file: the compiled strategies and the shipped traces.
import { byId } from "./dom.js";

/** @type {{wasm: string, traces: Record<string, string>}} */
const assets = JSON.parse(String(byId("assets").textContent));

/** @param {string} base64 */
function decode(base64) {
    const text = atob(base64);
    const bytes = new Uint8Array(text.length);
    for (let index = 0; index < text.length; index++) bytes[index] = text.charCodeAt(index);
    return bytes;
}

/** @param {Uint8Array} bytes @returns {ReadableStream<Uint8Array>} */
export function gunzip(bytes) {
    const unpacker = new (/** @type {any} */ (window).DecompressionStream)("gzip");
    return new Blob([bytes]).stream().pipeThrough(unpacker);
}

export const SHIPPED_TRACES = Object.keys(assets.traces);

/**
 * Each id is stored as its difference from the one before.
 * @param {string} name
 */
export async function shippedTrace(name) {
    const text = await new Response(gunzip(decode(assets.traces[name]))).text();
    let id = 0;
    const restored = text.replace(/^([arf]) (-?\d+)/gm, (_, operation, difference) => {
        id += Number(difference);
        return `${operation} ${id}`;
    });
    return new Blob([restored]);
}

export function wasmBytes() {
    return decode(assets.wasm);
}
