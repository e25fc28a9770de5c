// Reads the .xz container: streams of blocks, each of which is a series of LZMA2 chunks. It knows
// no other filter. It skips the checksums: each chunk must use up exactly its input and end with
// the range coder at zero, which damage to its data all but never survives.
import { CORRUPT, Lzma, RangeDecoder } from "./lzma.js";

const HEADER_SIZE = 12;
const LZMA2_FILTER = 0x21;

class Input {
    /** @param {Uint8Array} bytes */
    constructor(bytes) {
        this.bytes = bytes;
        this.position = 0;
    }

    /** @param {number} size */
    take(size) {
        if (this.position + size > this.bytes.length) {
            throw new Error("Compressed data ended before the end-of-stream marker was reached");
        }
        this.position += size;
        return this.bytes.subarray(this.position - size, this.position);
    }

    byte() {
        return this.take(1)[0];
    }

    /** A chunk's size is stored less one, in two bytes. */
    size() {
        return (this.byte() << 8) + this.byte() + 1;
    }

    /**
     * Seven bits to a byte, the lowest first.
     * @returns {number}
     */
    number() {
        const byte = this.byte();
        return byte < 0x80 ? byte : byte - 0x80 + 0x80 * this.number();
    }

    align() {
        this.take(-this.position & 3);
    }
}

/** @param {Input} header a block's, after its first byte */
function checkFilter(header) {
    const flags = header.byte();
    if (flags & 0x40) header.number();
    if (flags & 0x80) header.number();
    if (flags & 3 || header.number() !== LZMA2_FILTER) throw new Error("its filter is not LZMA2");
}

/**
 * Returns the size of the block's data, or Infinity.
 * @param {Input} input @param {Uint8Array} output
 */
function unpackBlock(input, output) {
    let size = 0;
    let origin = 0; // where the dictionary was last reset
    let properties = 0;
    let lzma = null;
    for (let control = input.byte(); control !== 0; control = input.byte()) {
        const isPacked = control >= 0x80;
        const end = size + (isPacked ? (control & 0x1f) << 16 : 0) + input.size();
        if (end > output.length) return Infinity;
        if (control === 1 || control >= 0xe0) origin = size;
        if (control <= 2) {
            output.set(input.take(end - size), size);
        } else {
            const packedSize = input.size();
            if (control >= 0xc0) properties = input.byte();
            if (control >= 0xa0) lzma = new Lzma(properties);
            if (!isPacked || !lzma) throw new Error(CORRUPT);
            const decoder = new RangeDecoder(input.take(packedSize));
            lzma.decode(decoder, output.subarray(origin), size - origin, end - origin);
            if (decoder.position !== packedSize || decoder.code !== 0) throw new Error(CORRUPT);
        }
        size = end;
    }
    return size;
}

/**
 * Returns null if the result would exceed the limit.
 * @param {Uint8Array} bytes @param {number} limit
 */
export function unpackXz(bytes, limit) {
    const input = new Input(bytes);
    const output = new Uint8Array(limit);
    let size = 0;
    while (bytes[input.position] === 0xfd) {
        const check = input.take(HEADER_SIZE)[7] & 0xf;
        for (let words = input.byte(); words !== 0; words = input.byte()) {
            checkFilter(new Input(input.take(4 * words + 3)));
            size += unpackBlock(input, output.subarray(size));
            if (size > limit) return null;
            input.align();
            input.take(check === 0 ? 0 : 4 << Math.floor((check - 1) / 3));
        }
        // What is left of the stream is its index, with two numbers for each block, and its footer.
        for (let left = 2 * input.number(); left > 0; left--) input.number();
        input.align();
        input.take(4 + HEADER_SIZE);
    }
    return output.subarray(0, size);
}
