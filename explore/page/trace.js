// A trace, as a program for a Timeline. The kernel's own reader and replay run it.

/** @typedef {import("./machine.js").Machine} Machine */
/** @typedef {import("./trace-file.js").Trace} Trace */

/** @typedef {{step: number, live: number, highest: number}} Sample */

const SAMPLES = 400;

export class Replay {
    /** @param {Machine} machine @param {Trace} trace @param {string} name of the strategy */
    constructor(machine, trace, name) {
        this.machine = machine;
        this.trace = trace;
        this.name = name;
        this.length = trace.operations;
        /**
         * Why a step, counted from 0, does nothing.
         * @type {Map<number, string>}
         */
        this.crashes = new Map();
        /**
         * Live bytes, and the highest address so far.
         * @type {Sample[]}
         */
        this.samples = [{ step: 0, live: 0, highest: 0 }];
        /** As the command `replay` prints it. */
        this.result = `result=ok ops=${trace.operations} peak_live=${trace.peak}`;
        /** What the allocator did wrong, if that is why the trace stops. */
        this.fault = "";
        machine.call("open_trace", [machine.store(trace.bytes), trace.bytes.length, trace.ids]);
    }

    /** @param {number} from @param {number} to */
    run(from, to) {
        if (this.crashes.has(from)) return from + 1;
        const healthy = this.length - this.crashes.size;
        const stride = Math.ceil(this.trace.operations / SAMPLES);
        const most = Math.min(to - from, healthy - from, stride);
        const { step, live, highest, line, error } = this.advance(most);
        if (step > this.samples[this.samples.length - 1].step) {
            this.samples.push({ step, live, highest });
        }
        if (!error) return step;
        this.length = step + 1;
        this.fault = error === "out of memory" ? "" : error;
        this.result = this.fault ? `result=error ops=${step} line=${line} (${error})`
            : `result=oom ops=${step} line=${line}`;
        return this.length;
    }

    /** @param {number} _ @param {Error} crash */
    skip(_, crash) {
        const { step } = this.advance(0);
        this.length = step + 1;
        this.crashes.set(step, `${this.name} ${crash.message}. This is memory before the call.`);
        this.result = `result=error ops=${step} (${this.name} ${crash.message})`;
    }

    /** @param {number} most */
    advance(most) {
        let outcome = { step: 0, live: 0, highest: 0, line: 0, error: "" };
        this.machine.call("run_trace", [most], {
            outcome: (step, live, highest, line, error) => {
                outcome = { step, live, highest, line, error: this.machine.text(error) };
            },
        });
        return outcome;
    }
}
