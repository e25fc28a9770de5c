// Numbers as the page writes and reads them.

export const KIB = 1 << 10;
export const MIB = 1 << 20;
export const PAGE = 4096;

const GROUPED = new Intl.NumberFormat("en-US");

/** @param {number | bigint} value */
export function count(value) {
    return GROUPED.format(value);
}

/** @param {number} value @param {string} noun */
export function plural(value, noun) {
    return `${count(value)} ${noun}${value === 1 ? "" : "s"}`;
}

/** @param {number | bigint} value */
export function hex(value, digits = 8) {
    return `0x${value.toString(16).toUpperCase().padStart(digits, "0")}`;
}

/**
 * An exact size in the largest unit that divides it.
 * @param {number | bigint} size
 */
export function roundSize(size) {
    let value = Number(size);
    let unit = 0;
    for (; value >= 1024 && value % 1024 === 0; value /= 1024) unit += 1;
    return `${count(value)} ${["bytes", "KiB", "MiB", "GiB", "TiB", "PiB"][unit]}`;
}

/** @param {number} part @param {number} whole */
export function percent(part, whole) {
    return `${whole === 0 ? 0 : Math.round((100 * part) / whole)}%`;
}

/**
 * Decimal or 0x, with an optional K, M or G.
 * @param {string} text
 * @returns {bigint | null}
 */
export function parseNumber(text) {
    const found = /^(0x[0-9a-f]+|[0-9]+)([kmg]?)$/.exec(text.trim().toLowerCase());
    if (!found) return null;
    return BigInt(found[1]) << BigInt(found[2] ? 10 + 10 * "kmg".indexOf(found[2]) : 0);
}
