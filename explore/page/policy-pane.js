// One replacement policy on a reference string, as the textbooks' table of frames over time.
import { html, redraw } from "./dom.js";
import { LIMITS, Refusal } from "./limits.js";
import { Crash, Machine, STRATEGIES } from "./machine.js";
import { figure } from "./totals.js";
import { count, plural } from "./words.js";

/**
 * What one reference did, and what the frames then hold. An empty frame has the page "".
 * @typedef {object} Reference
 * @property {number} frame
 * @property {boolean} isFault
 * @property {string} evicted
 * @property {{page: string, isAccessed: boolean}[]} frames
 */

const MOST_COLUMNS = 40;
const CURVE_POINTS = 8;

/** @param {string} text */
export function splitReferences(text) {
    const pages = text.split(/[\s,;]+/).filter(Boolean);
    if (pages.length > LIMITS.references) {
        throw new Refusal(
            `the string is too long: the limit is ${count(LIMITS.references)} pages`);
    }
    if (pages.some((page) => page.length > 10)) {
        throw new Refusal("a page's name is too long: the limit is 10 characters");
    }
    return pages;
}

/**
 * `crash` says why, if there are fewer references than were asked for.
 * @param {string} name @param {string[]} pages @param {number} frames
 */
export function simulate(name, pages, frames, machine = new Machine()) {
    const distinct = [...new Set(pages)];
    const numbers = Uint32Array.from(pages, (page) => distinct.indexOf(page));
    const policy = Number(STRATEGIES.policy.get(name));
    const input = machine.store(new Uint8Array(numbers.buffer));
    /** @type {Reference[]} */
    const references = [];
    let crash = "";
    try {
        machine.call("simulate", [policy, input, pages.length, distinct.length, frames], {
            reference: (frame, isFault, evicted) => references.push({
                frame, isFault: isFault !== 0, evicted: distinct[evicted] || "", frames: [],
            }),
            resident: (page, isAccessed) => references[references.length - 1].frames.push({
                page: distinct[page] || "", isAccessed: isAccessed !== 0,
            }),
        }, 20e6);
    } catch (error) {
        if (!(error instanceof Crash)) throw error;
        crash = `${name} ${error.message}`;
    }
    return { references, crash, faults: references.filter((each) => each.isFault).length };
}

/**
 * What the kernel's command `replace` prints.
 * @param {string[]} pages @param {number} frames
 */
export function compareAll(pages, frames) {
    return [...STRATEGIES.policy.keys()].map((name) => {
        const { faults, crash } = simulate(name, pages, frames);
        return crash ? `error: ${crash}\n` : `policy=${name} faults=${faults}\n`;
    }).join("");
}

/**
 * The faults with a few sizes of memory around this one.
 * @param {string} name @param {string[]} pages @param {number} frames
 */
function drawCurve(name, pages, frames) {
    const first = Math.max(1, frames - CURVE_POINTS / 2);
    const machine = new Machine();
    const runs = Array.from({ length: CURVE_POINTS },
        (_, index) => simulate(name, pages, first + index, machine));
    const bars = runs.map(({ faults, crash }, index) => {
        const rises = !crash && index > 0 && faults > runs[index - 1].faults;
        const height = crash ? 0 : (5 * faults) / Math.max(1, pages.length);
        return html("li", { class: first + index === frames ? "now" : "" },
            html("b", {}, crash ? "?" : `${rises ? "▲ " : ""}${faults}`),
            html("i", { style: `height:${height}rem` }), String(first + index));
    });
    return html("section", {},
        html("h3", {}, "Faults of the whole string, by the number of frames"),
        html("ol", { class: "curve" }, bars),
        html("p", { class: "hint" }, "▲ marks Belady's anomaly: more frames, yet more faults."));
}

export class PolicyPane {
    /** @param {string} name @param {string[]} pages @param {number} frames */
    constructor(name, pages, frames) {
        this.name = name;
        this.pages = pages;
        this.frames = frames;
        this.element = html("article", { class: "pane" });
        this.run = simulate(name, pages, frames);
        this.curve = drawCurve(name, pages, frames);
        // Where no bit is ever seen clear, showing the bits would only distract.
        this.showsBits = this.run.references.some(
            (each) => each.frames.some(({ page, isAccessed }) => page && !isAccessed));
    }

    /** @param {number} step */
    sentence(step) {
        if (step === 0) return "Every frame is empty.";
        if (step > this.run.references.length) {
            return `At reference ${this.run.references.length + 1}, ${this.run.crash}.`;
        }
        const { frame, isFault, evicted } = this.run.references[step - 1];
        const page = `page ${this.pages[step - 1]}`;
        if (!isFault) return `Hit: ${page} is in frame ${frame} already.`;
        return evicted ? `Fault: evicted page ${evicted} from frame ${frame}, to load ${page}.`
            : `Fault: loaded ${page} into frame ${frame}, which was empty.`;
    }

    /** @param {number} step */
    drawTable(step) {
        const { pages } = this;
        const first = Math.max(0, Math.min(step - MOST_COLUMNS / 2, pages.length - MOST_COLUMNS));
        const times = pages.slice(first, first + MOST_COLUMNS).map((_, index) => first + index);
        /** @param {string} head @param {(done: Reference) => Node | string} cell */
        const row = (head, cell) => html("tr", {}, html("th", {}, head), times.map((time) => {
            const done = time < step && this.run.references[time];
            return html("td", { class: time === step - 1 && "now" }, done && cell(done));
        }));
        const frameRow = (/** @type {number} */ frame) => row(`frame ${frame}`, (done) => {
            const { page, isAccessed } = done.frames[frame];
            const use = done.isFault ? "loaded" : "hit";
            return html("span", { class: done.frame === frame && use },
                page, this.showsBits && isAccessed && "•");
        });
        return html("table", { class: "references" },
            html("tr", {}, html("th", {}, "page"), times.map(
                (time) => html("th", { class: time === step - 1 && "now" }, this.pages[time]))),
            Array.from({ length: this.frames }, (_, frame) => frameRow(frame)),
            row("fault", (done) => (done.isFault ? "F" : "")),
            row("evicted", (done) => done.evicted));
    }

    /** @param {number} step */
    show(step) {
        const done = this.run.references.slice(0, step);
        const faults = done.filter((each) => each.isFault).length;
        const table = html("div", { class: "scrolls" }, this.drawTable(step));
        redraw(this.element,
            html("header", {}, html("h2", {}, `${this.name}, ${plural(this.frames, "frame")}`),
                html("dl", { class: "totals" },
                    figure("Faults", count(faults)), figure("Hits", count(done.length - faults)))),
            html("p", { class: step > done.length ? "sentence bad" : "sentence" },
                this.sentence(step)),
            table,
            html("p", { class: "hint" }, "A filled box is a page that loads; an underline is a hit."
                + (this.showsBits ? " A dot is the page's accessed bit." : "")),
            this.curve);
        const now = table.querySelector("th.now");
        if (now instanceof HTMLElement) table.scrollLeft = now.offsetLeft + 60 - table.clientWidth;
    }
}
