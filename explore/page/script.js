// Shell commands, as a program for a Timeline. The kernel's own interpreter runs each one.
import { LIMITS, Refusal } from "./limits.js";
import { count } from "./words.js";

/** @typedef {import("./machine.js").Machine} Machine */

/** Each crash costs a fraction of a second, so a script that keeps crashing is given up. */
const MOST_CRASHES = 10;

/** @param {string} text */
export function splitScript(text) {
    const commands = text.split(/[;\n]/).map((each) => each.trim()).filter(Boolean);
    if (commands.length > LIMITS.commands) {
        throw new Refusal(
            `the script is too long: the limit is ${count(LIMITS.commands)} commands`);
    }
    if (commands.some((each) => each.length > LIMITS.commandLength)) {
        throw new Refusal(`a command is too long: the limit is ${LIMITS.commandLength} characters`);
    }
    return commands;
}

export class Script {
    /** @param {Machine} machine @param {string[]} commands @param {string} name of the strategy */
    constructor(machine, commands, name) {
        this.machine = machine;
        this.commands = commands;
        this.name = name;
        this.length = commands.length;
        /**
         * What each command printed.
         * @type {string[]}
         */
        this.outputs = [];
        /**
         * Why a step, counted from 0, does nothing.
         * @type {Map<number, string>}
         */
        this.crashes = new Map();
        this.input = machine.call("reserve", [4 * LIMITS.commandLength]);
    }

    /** @param {number} from */
    run(from) {
        if (!this.crashes.has(from)) {
            const bytes = new TextEncoder().encode(this.commands[from]);
            this.machine.bytes().set(bytes, this.input);
            this.machine.call("run_command", [this.input, bytes.length]);
            this.outputs[from] = this.machine.output;
        }
        return from + 1;
    }

    /** @param {number} from @param {Error} crash */
    skip(from, crash) {
        this.crashes.set(from, `${this.name} ${crash.message}. The call has been undone.`);
        this.outputs[from] = `error: ${this.name} ${crash.message}\n`;
        if (this.crashes.size < MOST_CRASHES) return;
        for (let later = from + 1; later < this.length; later++) {
            this.crashes.set(later, `Not run, because ${MOST_CRASHES} calls have crashed.`);
            this.outputs[later] = `error: not run, after ${MOST_CRASHES} crashes\n`;
        }
    }
}
