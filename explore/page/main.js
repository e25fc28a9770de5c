// Connects the controls to the state, and the state to the panes and the link.
import { showControls, showMessage, showStep } from "./controls.js";
import { byId, field, redraw } from "./dom.js";
import { linkToExample } from "./examples.js";
import { drawGuide } from "./guide.js";
import { Refusal } from "./limits.js";
import {
    blankState, formatLink, openShipped, parseFrames, parseLink, usualMemory,
} from "./link.js";
import { drawLog, markLog } from "./log.js";
import { compile } from "./machine.js";
import { splitReferences } from "./policy-pane.js";
import { splitScript } from "./script.js";
import { Session } from "./session.js";
import { readTrace } from "./trace-file.js";
import { percent } from "./words.js";

/** @typedef {import("./link.js").State} State */

/**
 * What a pane may ask of the page.
 * @typedef {{run: (commands: string) => void, walk: (address: string) => void}} Host
 */

/**
 * What each tab starts with.
 * @type {Record<string, string>}
 */
const FIRST_LINKS = {
    heap: linkToExample("split"),
    frames: linkToExample("buddy"),
    format: linkToExample("walk"),
    policy: "policy=clock&versus=lru&pages=7 0 1 2 0 3 0 4 2 3 0 3 2",
};

/** A load that takes longer than the first of these goes on in slices, behind a usable page. */
const FIRST_LOAD_MILLISECONDS = 700;
const SLICE_MILLISECONDS = 40;

const LINK_DELAY_MILLISECONDS = 200; // browsers limit how often the address may change
const MAP_FIELDS = ["virtual", "physical", "length", "rights"];
const ZOOMS = { least: -6, most: 3 };

/** @type {Session} */
let session;
/**
 * Each tab's latest state.
 * @type {Map<string, State>}
 */
const tabs = new Map();
/** Counts the loads, so that a slow one can tell that a newer one has begun. */
let loads = 0;
let linkTimer = 0;
let isDrawDue = false;

function writeLink() {
    clearTimeout(linkTimer);
    history.replaceState(null, "", `#${formatLink(session.state, session.length)}`);
}

function draw() {
    const { state, length, panes } = session;
    isDrawDue = false;
    state.step = Math.min(state.step, session.loaded());
    showStep(state.step, length);
    drawGuide(state.example, state.step, goTo);
    for (const pane of panes) pane.show(state.step);
    markLog(session.isScript ? state.step : 1);
}

/** Draws again, and updates the link. */
function refresh() {
    draw();
    clearTimeout(linkTimer);
    linkTimer = setTimeout(writeLink, LINK_DELAY_MILLISECONDS);
}

/** @param {number} step */
function goTo(step) {
    session.state.step = Math.max(0, step);
    refresh();
    const sentences = byId("panes").querySelectorAll("header + .sentence");
    byId("spoken").textContent = Array.from(sentences, (each) => each.textContent).join(" ");
}

/** Dragging makes more events than can be drawn, so only the latest of a frame counts. */
function scrub() {
    session.state.step = Number(field("step").value);
    if (!isDrawDue) requestAnimationFrame(refresh);
    isDrawDue = true;
}

function drawAll() {
    const names = session.programs.map(({ name }) => name);
    drawLog(session.entries(), names, session.isScript ? goTo : () => {});
    draw();
}

/** @param {Session} next */
function adopt(next) {
    const hadFocus = byId("panes").contains(document.activeElement);
    session = next;
    next.state.step = next.firstStep();
    tabs.set(next.state.kind, next.state);
    showMessage("");
    showControls(next.state);
    redraw(byId("panes"), next.panes.map((pane) => pane.element));
    drawAll();
    const block = byId("panes").querySelector("[data-key=block]");
    if (hadFocus && block instanceof HTMLElement) block.focus({ preventScroll: true });
}

/** @param {Session} slow */
async function loadTheRest(slow) {
    const { step } = slow.state;
    while (slow.loaded() < slow.length) {
        showMessage(`Still running the calls: ${percent(slow.loaded(), slow.length)} so far`);
        await new Promise((resume) => setTimeout(resume));
        if (session !== slow) return;
        slow.load(SLICE_MILLISECONDS);
    }
    if (slow.state.step === step) slow.state.step = slow.firstStep();
    showMessage("");
    drawAll();
}

/**
 * Shows a new state. If that is refused, it says why and keeps the old one.
 * @param {() => State | Promise<State>} makeState @returns {Promise<boolean>} whether it is shown
 */
async function load(makeState) {
    const number = ++loads;
    clearTimeout(linkTimer);
    document.body.setAttribute("aria-busy", "true");
    try {
        const state = await makeState();
        if (number !== loads) return false;
        const next = new Session(state, { run, walk });
        next.load(FIRST_LOAD_MILLISECONDS);
        adopt(next);
        if (next.loaded() < next.length) await loadTheRest(next);
        return session === next;
    } catch (error) {
        showControls(session.state);
        showMessage(/** @type {Error} */ (error).message, true);
        if (error instanceof Refusal) return false;
        throw error;
    } finally {
        if (number === loads) document.body.setAttribute("aria-busy", "false");
    }
}

/**
 * Changes part of the state. The size of memory follows, unless the reader has chosen it.
 * @param {() => Partial<State> | Promise<Partial<State>>} makeChanges
 */
async function change(makeChanges) {
    const old = session.state;
    const isShown = await load(async () => {
        const changes = await makeChanges();
        const state = { ...old, example: "", ...changes };
        const follows = "trace" in changes || old.memory === usualMemory(old);
        return follows && !changes.memory ? { ...state, memory: usualMemory(state) } : state;
    });
    if (isShown) writeLink();
    return isShown;
}

/**
 * New commands replace any that had been stepped back over.
 * @param {string} text
 */
function run(text) {
    const { commands, step } = session.state;
    const script = [...commands.slice(0, step), text].join(";");
    return change(() => ({ commands: splitScript(script), step: Infinity, address: "" }));
}

/** @param {string} address */
function walk(address) {
    session.state.address = address;
    field("address").value = address;
    refresh();
}

/** @param {File | undefined} file */
function openFile(file) {
    if (!file) return;
    const takesTraces = ["heap", "frames"].includes(session.state.kind);
    change(async () => ({
        ...(takesTraces ? {} : tabs.get("heap") || blankState("heap")),
        trace: await readTrace(file.name, file), step: Infinity, zoom: 0, example: "",
    }));
}

/** @param {string} link @param {State} [known] its state, if that has been shown before */
async function open(link, known) {
    if (await load(() => known || parseLink(link))) writeLink();
}

async function copyLink() {
    writeLink();
    const { trace } = session.state;
    const isLeftOut = trace && !location.hash.includes("&trace=");
    const caveat = isLeftOut ? " It does not hold your trace: send that file too." : "";
    try {
        await navigator.clipboard.writeText(location.href);
        showMessage(`The link is copied.${caveat}`);
    } catch (error) {
        showMessage(`Copy the link from the address bar.${caveat}`);
    }
}

/** @param {number} by */
function zoom(by) {
    session.state.zoom = Math.min(Math.max(session.state.zoom + by, ZOOMS.least), ZOOMS.most);
    refresh();
}

/** @param {KeyboardEvent} event */
function stepByKey(event) {
    const isTaken = event.target instanceof Element && event.target.matches("input, select");
    if (isTaken || event.defaultPrevented || event.altKey || event.ctrlKey || event.metaKey) return;
    if (event.key === "ArrowLeft") goTo(session.state.step - 1);
    if (event.key === "ArrowRight") goTo(session.state.step + 1);
}

/** @param {string} id */
const valueOf = (id) => field(id).value;

/**
 * What each control does, by its event and its id.
 * @type {Record<string, Record<string, (event: any) => unknown>>}
 */
const ACTIONS = {
    click: {
        kinds: ({ target: { value } }) => value && open(FIRST_LINKS[value], tabs.get(value)),
        first: () => goTo(0),
        back: () => goTo(session.state.step - 1),
        next: () => goTo(session.state.step + 1),
        last: () => goTo(session.length),
        "zoom-in": () => zoom(-1),
        "zoom-out": () => zoom(1),
        clear: () => change(() => ({ commands: [], memory: usualMemory(session.state), zoom: 0 })),
        choose: () => byId("file").click(),
        share: copyLink,
    },
    change: {
        name: () => change(() => ({ name: valueOf("name") })),
        versus: () => change(() => ({ versus: valueOf("versus") })),
        memory: () => change(() => ({ memory: Number(valueOf("memory")) })),
        example: ({ target: { value } }) => value && open(linkToExample(value)),
        trace: ({ target: { value } }) => change(async () => ({
            trace: value ? await openShipped(value) : null, step: Infinity, zoom: 0,
        })),
        file({ target }) {
            openFile(target.files[0]);
            target.value = "";
        },
    },
    input: { step: scrub, address: () => walk(valueOf("address")) },
    submit: {
        "alloc-form": () => run(`alloc ${valueOf("size")}`),
        "pages-form": () => run(`pages ${valueOf("count")}`),
        "map-form": () => run(`map ${MAP_FIELDS.map(valueOf).join(" ")}`),
        "references-form": () => change(() => ({
            pages: splitReferences(valueOf("pages")),
            frames: ["frames", "versus-frames"].map(valueOf).map(parseFrames),
            step: Infinity,
        })),
        async "command-form"() {
            const text = valueOf("command");
            field("command").value = "";
            const isRefused = text.trim() && !await run(text) && byId("message").textContent;
            if (isRefused) field("command").value = text;
        },
    },
};

function listen() {
    for (const [type, actions] of Object.entries(ACTIONS)) {
        for (const [id, action] of Object.entries(actions)) byId(id).addEventListener(type, action);
    }
    for (const type of ["submit", "dragover", "drop"]) {
        addEventListener(type, (event) => event.preventDefault());
    }
    addEventListener("drop", ({ dataTransfer }) => dataTransfer && openFile(dataTransfer.files[0]));
    addEventListener("keydown", stepByKey);
    addEventListener("hashchange", followLink);
    let width = innerWidth;
    addEventListener("resize", () => {
        if (width !== innerWidth) draw(); // a phone's keyboard changes only the height
        width = innerWidth;
    });
}

/** A link that is refused leaves an empty heap, and not the results of another link. */
function followLink() {
    adopt(new Session(blankState("heap"), { run, walk }));
    return load(() => parseLink(location.hash.slice(1) || FIRST_LINKS.heap));
}

compile().then(() => {
    followLink();
    listen();
}, (error) => showMessage(`this browser cannot run the page's WebAssembly: ${error}`, true));
