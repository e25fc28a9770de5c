// The panes for one state. Any change but a move in time makes a new session from scratch.
import { AllocatorPane } from "./allocator-pane.js";
import { Refusal } from "./limits.js";
import { Crash } from "./machine.js";
import { PolicyPane, compareAll } from "./policy-pane.js";
import { Script } from "./script.js";
import { TablesPane } from "./tables-pane.js";

/** @typedef {import("./link.js").State} State */
/** @typedef {import("./main.js").Host} Host */

/** @param {State} state @param {string} name @param {number} index @param {Host} host */
function makePane(state, name, index, host) {
    try {
        if (state.kind === "policy") return new PolicyPane(name, state.pages, state.frames[index]);
        return new (state.kind === "format" ? TablesPane : AllocatorPane)(state, name, host);
    } catch (error) {
        if (!(error instanceof Crash)) throw error;
        throw new Refusal(`while it was being given its memory, ${name} ${error.message}`);
    }
}

export class Session {
    /** @param {State} state @param {Host} host */
    constructor(state, host) {
        this.state = state;
        this.wantedStep = state.step;
        this.names = [state.name, state.versus].filter(Boolean);
        this.panes = this.names.map((name, index) => makePane(state, name, index, host));
        this.isScript = !state.trace && state.kind !== "policy";
        const steps = state.kind === "policy" ? state.pages : state.commands;
        this.length = state.trace ? state.trace.operations : steps.length;
        this.timelines = this.panes.flatMap((pane) => ("timeline" in pane ? [pane.timeline] : []));
        this.programs = this.panes.flatMap((pane) => ("program" in pane ? [pane.program] : []));
    }

    /** The last step that can be shown so far. */
    loaded() {
        const unfinished = this.timelines.filter((each) => !each.isLoaded());
        return Math.min(this.length, ...unfinished.map((each) => each.loaded));
    }

    /** @param {number} milliseconds for how long to go on, at most */
    load(milliseconds) {
        const end = performance.now() + milliseconds;
        while (this.loaded() < this.length && performance.now() < end) {
            for (const timeline of this.timelines) timeline.load();
        }
    }

    /** A trace opens where most is live, since it usually ends with everything freed. */
    firstStep() {
        const [program] = this.programs;
        if (!program || program instanceof Script || this.wantedStep !== Infinity) {
            return this.wantedStep;
        }
        if (program.length < this.length) return program.length;
        return program.samples.reduce((best, each) => (each.live >= best.live ? each : best)).step;
    }

    /** @returns {import("./log.js").Entry[]} */
    entries() {
        const { kind, commands, trace, pages, frames } = this.state;
        if (kind === "policy") {
            const command = `replace ${frames[0]} ${pages.join(" ")}`;
            return [{ command, outputs: [compareAll(pages, frames[0])] }];
        }
        const isLoaded = this.loaded() === this.length;
        return (trace ? [`replay ${trace.name}`] : commands).map((command, index) => ({
            command,
            outputs: this.programs.map((each) => (each instanceof Script ? each.outputs[index]
                : isLoaded && each.result) || ""),
        }));
    }
}
