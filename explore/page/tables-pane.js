// One tree of page tables: what is mapped at one step, and the walk for an address.
import { html, redraw } from "./dom.js";
import { Machine, STRATEGIES } from "./machine.js";
import { Script } from "./script.js";
import { Timeline } from "./timeline.js";
import { figure } from "./totals.js";
import { drawWalk } from "./walk.js";
import { hex, parseNumber, plural, roundSize } from "./words.js";

const MOST_MAPPINGS = 50;

/** @type {Record<string, string>} */
const DEEDS = { map: "Mapped", unmap: "Unmapped", protect: "Changed the rights of" };

export class TablesPane {
    /**
     * @param {import("./link.js").State} state @param {string} name
     * @param {import("./main.js").Host} host
     */
    constructor(state, name, host) {
        this.state = state;
        this.name = name;
        this.host = host;
        this.element = html("article", { class: "pane" });
        this.machine = new Machine();
        this.machine.call("start_tables", [Number(STRATEGIES.format.get(name))]);
        this.program = new Script(this.machine, state.commands, name);
        this.timeline = new Timeline(this.machine, this.program);
    }

    /** @param {number} step @param {number} gained how many tables the step took */
    sentence(step, gained) {
        if (step === 0) return "Nothing is mapped yet.";
        const output = this.program.outputs[step - 1];
        if (output.startsWith("error: ")) return output.trim();
        const [verb] = this.state.commands[step - 1].split(/\s/);
        const deed = output.startsWith("result=") && DEEDS[verb];
        if (output === "phys=null\n") return "The address is not mapped.";
        if (output.startsWith("phys=")) return `It is at ${output.slice("phys=".length).trim()}.`;
        if (!deed) return "The tables have not changed.";
        if (gained === 0) return `${deed} the range, with no more or fewer tables.`;
        return gained > 0 ? `${deed} the range, which took ${plural(gained, "new table")}.`
            : `${deed} the range, which freed ${plural(-gained, "empty table")}.`;
    }

    drawMappings() {
        /** @type {HTMLElement[]} */
        const rows = [];
        let total = 0;
        this.machine.call("report_mappings", [], {
            mapping: (signed, physical, size, pageSize, rights) => {
                if (++total > MOST_MAPPINGS) return;
                const address = hex(BigInt.asUintN(64, signed));
                const pages = plural(Number(size / pageSize), "page");
                rows.push(html("tr", {},
                    html("td", {}, html("button", {
                        class: "link", "data-key": address, onclick: () => this.host.walk(address),
                    }, address)),
                    html("td", {}, html("code", {}, hex(physical))),
                    html("td", {}, `${pages} of ${roundSize(pageSize)}`),
                    html("td", {}, html("code", {}, this.machine.text(rights)))));
            },
        });
        const heads = ["virtual", "physical", "size", "rights"].map((each) => html("th", {}, each));
        return total > 0 && html("section", { class: "scrolls" },
            html("h3", {}, "What is mapped"),
            html("table", { class: "fields" }, html("tr", {}, heads), rows),
            total > MOST_MAPPINGS && html("small", {}, `and ${total - MOST_MAPPINGS} more`));
    }

    /** @param {number} step */
    show(step) {
        const { machine, state, timeline } = this;
        timeline.seek(Math.max(0, step - 1));
        const before = machine.call("count_tables");
        timeline.seek(step);
        const tables = machine.call("count_tables");
        const command = step > 0 ? state.commands[step - 1] : "";
        const text = this.sentence(step, tables - before);
        const address = parseNumber(state.address || command.split(/\s+/)[1] || "0");
        redraw(this.element,
            html("header", {}, html("h2", {}, this.name),
                html("dl", { class: "totals" }, figure("Tables", String(tables)))),
            html("p", { class: text.startsWith("error") ? "sentence bad" : "sentence" },
                html("code", {}, command), " ", text),
            address !== null ? drawWalk(machine, address)
                : html("p", { class: "hint" }, "An address is decimal, or 0x and hex digits."),
            this.drawMappings());
    }
}
