// What the page refuses. docs/explore.md states the same numbers.

export const LIMITS = {
    commands: 10000,
    commandLength: 200,
    traceBytes: 16 << 20,
    operations: 1000000,
    references: 1000,
    frames: 32,
};

/** A fault in what the reader gave us. Its text is the whole message. */
export class Refusal extends Error {}
