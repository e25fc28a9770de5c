// One heap or frame allocator: its machine, and the picture of it at one step.
import { drawChart } from "./chart.js";
import { html, redraw } from "./dom.js";
import { drawInspector } from "./inspector.js";
import { describe, describeHoles, indexAt, isHole } from "./layout.js";
import { Refusal } from "./limits.js";
import { Machine, STRATEGIES } from "./machine.js";
import { drawLegend, drawMap } from "./memory-map.js";
import { drawOverview } from "./overview.js";
import { Script } from "./script.js";
import { amount, sentenceFor } from "./sentence.js";
import { drawStructures, drawTree } from "./structures.js";
import { Timeline } from "./timeline.js";
import { drawTotals, topOf } from "./totals.js";
import { Replay } from "./trace.js";
import { PAGE, count, hex, parseNumber } from "./words.js";

/** @typedef {import("./layout.js").Block} Block */
/** @typedef {import("./link.js").State} State */

const CALL_KINDS = ["", "allocate", "free", "reallocate"]; // explore::CallKind
const NO_CALL = { kind: "", size: 0, align: 0, old: 0, result: 0, steps: 0 };

/** The width of the column of addresses, and of the lists beside a wide map. */
const GUTTER_PIXELS = 90;
const LISTS_PIXELS = 270;
const WIDE_PIXELS = 700;
const MEDIAN_PIXELS = 70;

/**
 * A row's size, at which the script's median request is wide enough for its caption.
 * @param {State} state @param {number} width
 */
function rowSizeFor(state, width) {
    if (state.kind === "frames") return PAGE * (state.trace ? 64 : 16);
    const sizes = state.commands.filter((each) => each.startsWith("alloc "))
        .map((each) => Number(parseNumber(each.split(/\s+/)[1]))).sort((a, b) => a - b);
    const median = state.trace ? 128 : sizes[sizes.length >> 1] || 64;
    const size = 2 ** Math.floor(Math.log2((width * (median + 16)) / MEDIAN_PIXELS));
    return Math.min(Math.max(size, 128), 4096, state.memory / 4);
}

export class AllocatorPane {
    /** @param {State} state @param {string} name @param {import("./main.js").Host} host */
    constructor(state, name, host) {
        this.state = state;
        this.name = name;
        this.host = host;
        this.element = html("article", { class: "pane" });
        const machine = new Machine();
        const isHeap = state.kind === "heap";
        this.machine = machine;
        this.arena = { name, isHeap, begin: 0, end: 0, reclaims: true, listsHoles: true };
        machine.call("start_allocator", [Number(STRATEGIES[state.kind].get(name)), state.memory], {
            arena: (begin, reclaims, listsHoles) => Object.assign(this.arena, {
                begin, end: begin + state.memory, reclaims: !!reclaims, listsHoles: !!listsHoles,
            }),
        });
        if (machine.output) throw new Refusal(`${name}: ${machine.output}`);
        this.program = state.trace ? new Replay(machine, state.trace, name)
            : new Script(machine, state.commands, name);
        this.timeline = new Timeline(machine, this.program);
        this.step = 0;
        this.call = NO_CALL;
        this.before = describeHoles(machine, this.arena);
        /** An address in the selected block, or 0. */
        this.selected = 0;
        this.firstShown = this.arena.begin;
    }

    /** @param {number} wanted */
    show(wanted) {
        const { machine, program, timeline } = this;
        this.step = Math.min(wanted, program.length);
        timeline.seek(Math.max(0, this.step - 1));
        this.before = describeHoles(machine, this.arena);
        timeline.seek(this.step);
        this.call = NO_CALL;
        if (this.step > 0 && !program.crashes.has(this.step - 1)) {
            machine.call("report_call", [], {
                call: (kind, ...numbers) => {
                    const [size, align, old, result, steps] = numbers.map((each) => each >>> 0);
                    this.call = { kind: CALL_KINDS[kind], size, align, old, result, steps };
                },
            });
        }
        this.draw();
    }

    /** @param {import("./layout.js").Layout} after */
    sentence(after) {
        const { arena, before, call, program, step } = this;
        if (step === 0) {
            const size = amount(arena, arena.end - arena.begin);
            return { text: `It has ${size}, and no call has been made.`, isBad: false };
        }
        const fault = program.crashes.get(step - 1)
            || (program instanceof Replay && step === program.length && program.fault);
        if (fault) return { text: fault, isBad: true };
        const output = program instanceof Script ? program.outputs[step - 1] : "";
        return sentenceFor({ arena, call, before, after }, output);
    }

    /** The call as it would be typed. */
    command() {
        const { call: { kind, size, old }, program, step } = this;
        if (program instanceof Script) return step > 0 ? program.commands[step - 1] : "";
        const frames = Math.ceil(size / PAGE);
        /** @type {Record<string, string>} */
        const typed = {
            allocate: this.arena.isHeap ? `alloc ${size}` : `pages ${frames}`,
            free: this.arena.isHeap ? `free ${hex(old)}` : `freepages ${hex(old)} ${frames}`,
            reallocate: `realloc ${hex(old)} ${size}`,
        };
        const stop = step === program.length && step < program.trace.operations;
        return (stop ? `Stopped at step ${count(step)}: ` : "") + (typed[kind] || "");
    }

    /**
     * Runs a command on a block. Its label, unlike its address, is the same in both panes.
     * @param {Block} block @param {string} verb @param {string} rest
     */
    act(block, verb, rest) {
        const outputs = this.program instanceof Script ? this.program.outputs : [];
        const printed = outputs.filter((each) => each.includes("addr="))[block.label - 1];
        const offset = block.payload - Number(printed.split("addr=")[1]);
        this.host.run(`${verb} @${block.label}${offset ? `+${offset}` : ""} ${rest}`);
    }

    /** @returns {import("./memory-map.js").Scene} */
    scene() {
        const { arena, call, state } = this;
        const layout = describe(this.machine, arena, this.selected);
        const { blocks } = layout;
        const focus = blocks[indexAt(blocks, this.selected || call.result || call.old)];
        const target = call.result || (arena.reclaims ? 0 : call.old);
        const touched = target ? blocks[indexAt(blocks, target)] : null;
        const oldHoles = this.before.blocks.filter(isHole);
        const oldEnds = new Map(oldHoles.map((each) => [each.begin, each.end]));
        const room = this.element.clientWidth;
        const width = Math.max(1, room - GUTTER_PIXELS - (room >= WIDE_PIXELS ? LISTS_PIXELS : 0));
        const fitted = rowSizeFor(state, width) * 2 ** state.zoom;
        return {
            arena, layout, width, focus,
            rowSize: Math.min(Math.max(fitted, arena.isHeap ? 16 : PAGE), state.memory),
            selected: this.selected ? focus : null,
            isChanged: (block) => (isHole(block) ? oldEnds.get(block.begin) !== block.end
                : block === touched),
            labelOf: (block) => `${state.trace ? "#" : "@"}${block.label}`,
            select: (address) => {
                this.selected = address && blocks[indexAt(blocks, address)].payload;
                this.draw();
            },
        };
    }

    draw() {
        const { arena, call, program } = this;
        const scene = this.scene();
        const { layout } = scene;
        const map = drawMap(scene, this.firstShown);
        this.firstShown = map.begin;
        const top = topOf(arena, layout.blocks);
        const { text, isBad } = this.sentence(layout);
        /** @param {string} verb @param {string} rest */
        const act = (verb, rest) => this.act(scene.focus, verb, rest);
        redraw(this.element,
            html("header", {}, html("h2", {}, this.name), drawTotals(arena, layout.blocks)),
            html("p", { class: isBad ? "sentence bad" : "sentence" },
                html("code", {}, this.command()), " ", html("span", {}, text), " ",
                call.steps > 0 && html("small", {
                    title: "Runs of machine instructions with no branch, counted as the call ran",
                }, `Cost: ${count(call.steps)} basic blocks.`)),
            layout.problem && html("p", { class: "sentence bad" }, layout.problem),
            program instanceof Replay && drawChart(program, arena.begin, this.step),
            html("div", { class: this.element.clientWidth >= WIDE_PIXELS ? "body wide" : "body" },
                html("div", {},
                    top > arena.begin && (map.begin > arena.begin || map.end < top)
                        && drawOverview(scene, top, map),
                    map.element,
                    drawLegend(scene),
                    drawInspector(scene, this.machine.bytes(), this.state.trace ? null : act),
                    layout.isTree && drawTree(scene)),
                drawStructures(scene)));
    }
}
