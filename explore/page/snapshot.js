// Copies of a machine's memory. A copy shares each unchanged chunk with the one before it.

/** @typedef {import("./machine.js").Machine} Machine */
/** @typedef {Int32Array[]} Snapshot */

export const CHUNK_BYTES = 16384;
const CHUNK_WORDS = CHUNK_BYTES / 4;
const ZEROS = new Int32Array(CHUNK_WORDS);

/** @param {Int32Array} words @param {number} start @param {Int32Array} chunk */
function holds(words, start, chunk) {
    for (let index = 0; index < CHUNK_WORDS; index++) {
        if (words[start + index] !== chunk[index]) return false;
    }
    return true;
}

/** @param {Machine} machine @param {Snapshot} previous @returns {Snapshot} */
export function takeSnapshot(machine, previous = []) {
    const words = new Int32Array(machine.bytes().buffer);
    return Array.from({ length: words.length / CHUNK_WORDS }, (_, index) => {
        const start = index * CHUNK_WORDS;
        const old = previous[index] || ZEROS;
        return holds(words, start, old) ? old : words.slice(start, start + CHUNK_WORDS);
    });
}

/** @param {Machine} machine @param {Snapshot} snapshot */
export function restoreSnapshot(machine, snapshot) {
    const words = new Int32Array(machine.bytes().buffer);
    snapshot.forEach((chunk, index) => words.set(chunk, index * CHUNK_WORDS));
}
