// Decodes Igor Pavlov's LZMA, the compression inside an .xz file. Browsers have only gzip, with
// which the shipped traces alone would not fit in the page.
//
// The data is a series of literal bytes and of matches, which repeat earlier output. Each bit of
// them is range coded, with a probability that is picked by its context and adapts as it is used.

export const CORRUPT = "Corrupt input data";

/**
 * A probability is out of 2048, and starts at a half.
 * @param {number} size
 */
function probabilities(size) {
    return new Uint16Array(size).fill(1024);
}

export class RangeDecoder {
    /** @param {Uint8Array} input */
    constructor(input) {
        this.input = input;
        this.position = 5;
        // Both are unsigned, but kept as signed 32-bit integers, which are much faster.
        this.range = -1;
        this.code = (input[1] << 24) | (input[2] << 16) | (input[3] << 8) | input[4];
    }

    normalize() {
        if (this.range >>> 24 !== 0) return;
        this.range <<= 8;
        this.code = (this.code << 8) | this.input[this.position++];
    }

    /** @param {Uint16Array} model @param {number} index */
    bit(model, index) {
        const probability = model[index];
        const bound = Math.imul(this.range >>> 11, probability);
        const isZero = this.code >>> 0 < bound >>> 0;
        if (isZero) {
            this.range = bound;
            model[index] += (2048 - probability) >> 5;
        } else {
            this.range = (this.range - bound) | 0;
            this.code = (this.code - bound) | 0;
            model[index] -= probability >> 5;
        }
        this.normalize();
        return isZero ? 0 : 1;
    }

    /**
     * The highest bit comes first.
     * @param {Uint16Array} model @param {number} base @param {number} bits
     */
    tree(model, base, bits) {
        let node = 1;
        for (let left = bits; left > 0; left--) node = 2 * node + this.bit(model, base + node);
        return node - (1 << bits);
    }

    /**
     * The lowest bit comes first.
     * @param {Uint16Array} model @param {number} base @param {number} bits
     */
    reverseTree(model, base, bits) {
        const forward = this.tree(model, base, bits);
        let value = 0;
        for (let bit = 0; bit < bits; bit++) value = 2 * value + ((forward >> bit) & 1);
        return value;
    }

    /**
     * Bits whose values are equally likely.
     * @param {number} bits
     */
    direct(bits) {
        let value = 0;
        for (let left = bits; left > 0; left--) {
            this.range >>>= 1;
            const isOne = this.code >>> 0 >= this.range;
            if (isOne) this.code = (this.code - this.range) | 0;
            value = 2 * value + Number(isOne);
            this.normalize();
        }
        return value;
    }
}

class Lengths {
    constructor() {
        this.choice = probabilities(2);
        this.short = probabilities(16 << 3);
        this.medium = probabilities(16 << 3);
        this.long = probabilities(1 << 8);
    }

    /** @param {RangeDecoder} input @param {number} phase */
    decode(input, phase) {
        if (!input.bit(this.choice, 0)) return 2 + input.tree(this.short, phase << 3, 3);
        if (!input.bit(this.choice, 1)) return 10 + input.tree(this.medium, phase << 3, 3);
        return 18 + input.tree(this.long, 0, 8);
    }
}

/** `state` sums up the last few packets. From this value on, the latest was not a literal. */
const AFTER_MATCH = 7;

export class Lzma {
    /** @param {number} properties what xz calls lc, lp and pb, in one byte */
    constructor(properties) {
        this.contextBits = properties % 9;
        const positionBits = Math.floor(properties / 9) % 5;
        this.positionMask = (1 << positionBits) - 1;
        this.phaseMask = (1 << Math.floor(properties / 45)) - 1;
        this.state = 0;
        this.distances = [0, 0, 0, 0]; // of the latest matches, less one
        this.literals = probabilities(0x300 << (this.contextBits + positionBits));
        this.isMatch = probabilities(12 << 4);
        this.isRepeat = probabilities(12);
        this.isOlder = [probabilities(12), probabilities(12), probabilities(12)];
        this.isLong = probabilities(12 << 4);
        this.slots = probabilities(4 << 6);
        this.nearBits = probabilities(128);
        this.lowBits = probabilities(16);
        this.matchLengths = new Lengths();
        this.repeatLengths = new Lengths();
    }

    /**
     * Fills `output` from `start` to `end`. What lies before `start` is the dictionary.
     * @param {RangeDecoder} input @param {Uint8Array} output
     * @param {number} start @param {number} end
     */
    decode(input, output, start, end) {
        for (let at = start; at < end;) {
            const phase = at & this.phaseMask;
            if (!input.bit(this.isMatch, (this.state << 4) + phase)) {
                output[at] = this.literal(input, output, at);
                at += 1;
                continue;
            }
            const isRepeat = input.bit(this.isRepeat, this.state);
            const stop = at + (isRepeat ? this.repeat(input, phase) : this.match(input, phase));
            const distance = this.distances[0] + 1;
            if (distance > at || stop > end) throw new Error(CORRUPT);
            for (; at < stop; at++) output[at] = output[at - distance];
        }
    }

    /** @param {RangeDecoder} input @param {Uint8Array} output @param {number} at */
    literal(input, output, at) {
        const previous = at === 0 ? 0 : output[at - 1];
        const context = ((at & this.positionMask) << this.contextBits)
            + (previous >> (8 - this.contextBits));
        // After a match, the byte that would have continued it is a context, until a bit differs.
        let agrees = this.state >= AFTER_MATCH;
        const expected = agrees ? output[at - this.distances[0] - 1] : 0;
        let node = 1;
        for (let shift = 7; shift >= 0; shift--) {
            const guess = (expected >> shift) & 1;
            const table = 0x300 * context + (agrees ? (1 + guess) << 8 : 0);
            const bit = input.bit(this.literals, table + node);
            agrees = agrees && bit === guess;
            node = 2 * node + bit;
        }
        this.state = Math.max(0, this.state - (this.state < 10 ? 3 : 6));
        return node & 0xff;
    }

    /**
     * Decodes a match with a new distance, and returns its length.
     * @param {RangeDecoder} input @param {number} phase
     */
    match(input, phase) {
        const length = this.matchLengths.decode(input, phase);
        const slot = input.tree(this.slots, Math.min(length - 2, 3) << 6, 6);
        const bits = (slot >> 1) - 1;
        let distance = slot < 4 ? slot : (2 + (slot & 1)) * 2 ** bits;
        if (slot >= 14) {
            distance += 16 * input.direct(bits - 4) + input.reverseTree(this.lowBits, 0, 4);
        } else if (slot >= 4) {
            distance += input.reverseTree(this.nearBits, distance - slot, bits);
        }
        this.promote(3, distance);
        this.state = this.state < AFTER_MATCH ? 7 : 10;
        return length;
    }

    /**
     * Decodes a match with one of the latest distances, and returns its length.
     * @param {RangeDecoder} input @param {number} phase
     */
    repeat(input, phase) {
        const { state } = this;
        let age = 0;
        while (age < 3 && input.bit(this.isOlder[age], state)) age += 1;
        const isOneByte = age === 0 && !input.bit(this.isLong, (state << 4) + phase);
        this.promote(age, this.distances[age]);
        this.state = state >= AFTER_MATCH ? 11 : 8 + Number(isOneByte);
        return isOneByte ? 1 : this.repeatLengths.decode(input, phase);
    }

    /**
     * Makes a distance the latest, in place of the one of that age.
     * @param {number} age @param {number} distance
     */
    promote(age, distance) {
        for (let each = age; each > 0; each--) this.distances[each] = this.distances[each - 1];
        this.distances[0] = distance;
    }
}
