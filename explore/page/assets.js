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

export const SHIPPED_TRACES = Object.keys(assets.traces);

/** @param {string} name */
export function shippedTrace(name) {
    return decode(assets.traces[name]);
}

export function wasmBytes() {
    return decode(assets.wasm);
}
