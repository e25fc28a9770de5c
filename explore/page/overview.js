// All of the memory in use in one strip, for when the map shows only a part. The height of each
// column is the share of its addresses that is live.
import { html, placed, svg } from "./dom.js";
import { hex } from "./words.js";

const COLUMNS = 400;

/**
 * @param {import("./memory-map.js").Scene} scene @param {number} top where the strip ends
 * @param {{begin: number, end: number}} shown what the map shows
 */
export function drawOverview({ arena, layout, select }, top, shown) {
    const slice = (top - arena.begin) / COLUMNS;
    const shares = new Float64Array(COLUMNS + 1);
    for (const block of layout.blocks) {
        if (block.state !== "live") continue;
        const [from, to] = [(block.begin - arena.begin) / slice, (block.end - arena.begin) / slice];
        for (let column = Math.floor(from); column < to; column++) {
            shares[column] += Math.min(to, column + 1) - Math.max(from, column);
        }
    }
    const outline = Array.from(shares, (share) => `V${(1 - share).toFixed(2)}h1`).join("");
    const strip = html("div", {
        class: "overview",
        onclick(event) {
            const { left, width } = strip.getBoundingClientRect();
            select(arena.begin + ((event.clientX - left) / width) * (top - arena.begin));
        },
    },
    svg("svg", { viewBox: `0 0 ${COLUMNS} 1`, preserveAspectRatio: "none", "aria-hidden": "true" },
        svg("path", { d: `M0 1${outline}V1Z` })),
    html("span", { style: placed(Math.min(shown.begin, top), shown.end, arena.begin, top) }));
    return html("figure", {}, strip, html("figcaption", {},
        `How full memory is, up to ${hex(top)}. The box is shown below; click to move it.`));
}
