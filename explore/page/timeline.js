// Moves a machine to any step of a script or a trace. Calls cannot be undone, so going backwards
// restores a snapshot and runs forwards from there. That is also how the page survives a crash.
import { Crash } from "./machine.js";
import { CHUNK_BYTES, restoreSnapshot, takeSnapshot } from "./snapshot.js";

/** @typedef {import("./machine.js").Machine} Machine */

/**
 * A position is the number of steps that have been taken.
 * @typedef {object} Program
 * @property {number} length It shrinks if the program turns out to stop early.
 * @property {(from: number, to: number) => number} run Takes at least one step, and returns the
 *     new position, which is at most `to`.
 * @property {(from: number, crash: Crash) => void} skip From now on, the step that has just crashed
 *     does nothing.
 */

/** A seek runs for about this long, unless snapshots are slow or too large. */
const MILLISECONDS_BETWEEN_SNAPSHOTS = 8;
const MOST_SNAPSHOT_BYTES = 192 << 20;

export class Timeline {
    /** @param {Machine} machine @param {Program} program */
    constructor(machine, program) {
        this.machine = machine;
        this.program = program;
        this.position = 0;
        /** No seek may go beyond this position yet. */
        this.loaded = 0;
        this.interval = MILLISECONDS_BETWEEN_SNAPSHOTS;
        this.checkpoints = [{ position: 0, snapshot: takeSnapshot(machine) }];
    }

    isLoaded() {
        return this.loaded >= this.program.length;
    }

    /** Runs the next few milliseconds of the program for the first time. */
    load() {
        const { program } = this;
        if (this.isLoaded()) return;
        this.seek(this.loaded);
        const start = performance.now();
        while (this.position < program.length && performance.now() < start + this.interval) {
            try {
                this.position = program.run(this.position, program.length);
            } catch (error) {
                if (!(error instanceof Crash)) throw error;
                program.skip(this.position, error);
                const intact = this.position;
                this.restore(intact);
                this.seek(intact);
            }
        }
        this.loaded = this.position;
        if (!this.isLoaded()) this.addCheckpoint();
    }

    /** @param {number} target */
    seek(target) {
        const { position } = this.checkpointBefore(target);
        if (target < this.position || position > this.position) this.restore(target);
        while (this.position < target) this.position = this.program.run(this.position, target);
    }

    /** @param {number} target */
    checkpointBefore(target) {
        return this.checkpoints.filter((each) => each.position <= target).slice(-1)[0];
    }

    /** @param {number} target */
    restore(target) {
        const { position, snapshot } = this.checkpointBefore(target);
        restoreSnapshot(this.machine, snapshot);
        this.position = position;
    }

    addCheckpoint() {
        const start = performance.now();
        const previous = this.checkpointBefore(this.position).snapshot;
        const snapshot = takeSnapshot(this.machine, previous);
        this.checkpoints.push({ position: this.position, snapshot });
        const chunks = new Set();
        for (const each of this.checkpoints) each.snapshot.forEach((chunk) => chunks.add(chunk));
        if (chunks.size * CHUNK_BYTES > MOST_SNAPSHOT_BYTES) {
            this.checkpoints = this.checkpoints.filter((_, index) => index % 2 === 0);
        }
        this.interval = Math.max(MILLISECONDS_BETWEEN_SNAPSHOTS, 2 * (performance.now() - start));
    }
}
