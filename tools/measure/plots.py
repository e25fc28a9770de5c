"""The report's plots, as PNG bytes. Each heap keeps one colour and one marker throughout."""

import io
import math

from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import EngFormatter, FuncFormatter, NullFormatter

from tools.measure.arena import MIB, Result
from tools.measure.frames import LARGE_FRAME, PAGE, FrameSection
from tools.measure.policies import Comparison

# Okabe and Ito's palette, which readers with colour-vision deficiency can tell apart.
COLOURS = ("#E69F00", "#0072B2", "#009E73", "#D55E00", "#CC79A7", "#56B4E9")
MARKERS = "os^Dv<"
PAGE_KINDS = {"taken": "#003A5C", "free": "#FBE3B0", "free, in a whole 2 MiB frame": "#5CC4A5"}
YARDSTICK_LINES = {"lru": "--", "opt": ":"}
PLAIN_NUMBER = FuncFormatter(lambda value, _: f"{value:g}")


def png(figure: Figure) -> bytes:
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=130, metadata={"Software": None})
    return buffer.getvalue()


def new_plot(title: str, across: str, up: str) -> tuple[Figure, Axes]:
    figure = Figure(figsize=(5.4, 3.6), layout="constrained")
    axes = figure.subplots()
    axes.set_title(title, loc="left")
    axes.set(xlabel=across, ylabel=up)
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(color="0.92")
    axes.set_axisbelow(True)
    return figure, axes


def cost_against_memory(results: list[Result]) -> bytes:
    figure, axes = new_plot(
        "Cost against the memory given", "arena / peak live bytes", "instructions a call"
    )
    means = []
    for index, each in enumerate(results):
        runs = [run for run in each.curve if 0 < run.memory <= 4 * each.peak_live and run.mean]
        if runs:
            style = index % len(COLOURS)
            given = [run.memory / each.peak_live for run in runs]
            costs = [run.mean for run in runs]
            axes.plot(given, costs, marker=MARKERS[style], color=COLOURS[style], label=each.heap)
            means += costs
    ticks = [1, 1.25, 1.5, 2, 3, 4]
    axes.set(xscale="log", yscale="log", xlim=(0.98, 4.2))
    axes.set_xticks(ticks, map(str, ticks))
    axes.set_xticks([], minor=True)
    axes.set_ylim(min([10.0, *means]) * 0.9, max([100.0, *means]) * 1.6)
    axes.yaxis.set_major_formatter(PLAIN_NUMBER)
    axes.yaxis.set_minor_formatter(NullFormatter())
    if means:
        figure.legend(loc="outside lower center", ncols=5, frameon=False, fontsize=8)
    return png(figure)


def footprint_over_time(results: list[Result]) -> bytes:
    figure, axes = new_plot("Footprint over time", "operations", "MiB up to the highest live block")
    for index, each in enumerate(results):
        if each.samples:
            steps = [sample.operation for sample in each.samples]
            tops = [sample.top / MIB for sample in each.samples]
            axes.plot(steps, tops, color=COLOURS[index % len(COLOURS)], label=each.heap)
    longest = max(
        (each.samples for each in results),
        key=lambda samples: samples[-1].operation if samples else 0,
    )
    lives = [sample.live / MIB for sample in longest]
    axes.plot(
        [sample.operation for sample in longest],
        lives,
        "--",
        color="0.25",
        linewidth=1,
        label="live bytes",
    )
    # A heap that never reuses memory would flatten all the others.
    peak = max([*lives, 1 / MIB])
    fitting = [each.footprint / MIB for each in results if each.footprint / MIB <= 4 * peak]
    axes.set_ylim(0, max([peak, *fitting]) * 1.15)
    axes.xaxis.set_major_formatter(EngFormatter(sep=""))
    figure.legend(loc="outside lower center", ncols=5, frameon=False, fontsize=8)
    return png(figure)


def address_maps(results: list[Result]) -> bytes | None:
    drawn = [each for each in results if each.samples and each.footprint]
    if not drawn:
        return None
    figure = Figure(figsize=(10.8, 3.4), layout="constrained")
    panels = figure.subplots(1, len(drawn), squeeze=False)[0]
    for axes, each in zip(panels, drawn, strict=True):
        columns = [
            [int(digit, 16) / 15 * 100 for digit in sample.slices] for sample in each.samples
        ]
        image = axes.imshow(
            list(zip(*columns, strict=True)),
            origin="lower",
            aspect="auto",
            interpolation="nearest",
            cmap="Blues",
            vmin=0,
            vmax=100,
            extent=(0, each.samples[-1].operation, 0, each.footprint / MIB),
        )
        axes.set_title(each.heap, loc="left")
        axes.set_xlabel("operations")
        axes.xaxis.set_major_formatter(EngFormatter(sep=""))
    panels[0].set_ylabel("address in the arena, MiB")
    figure.colorbar(image, ax=panels, label="% live", pad=0.01)
    return png(figure)


def kinds_of_pages(line: str) -> list[int]:
    """For one large frame of a map, each page's place in PAGE_KINDS."""
    is_free = [int(bit) for bit in format(int(line, 16), f"0{LARGE_FRAME // PAGE}b")]
    return [2] * len(is_free) if all(is_free) else is_free


def frame_maps(section: FrameSection) -> bytes:
    """Two panels abreast are wide enough to give every page a pixel."""
    columns = 2
    lines = -(-len(section.results) // columns)
    figure = Figure(figsize=(10.8, 0.4 + 2.7 * lines), layout="constrained")
    colours = ListedColormap(list(PAGE_KINDS.values()))
    for place, each in enumerate(section.results, start=1):
        axes = figure.add_subplot(lines, columns, place)
        axes.imshow(
            list(map(kinds_of_pages, each.map)),
            origin="lower",
            aspect="auto",
            interpolation="nearest",
            cmap=colours,
            vmin=0,
            vmax=len(PAGE_KINDS) - 1,
            extent=(0, LARGE_FRAME // PAGE, 0, section.memory / MIB),
        )
        share = each.whole_share
        verdict = "nothing is free" if share is None else f"{share:.0%} of the free memory is whole"
        axes.set_title(f"{each.frames}: {verdict}", loc="left")
        axes.set(xlabel="page within a 2 MiB frame", ylabel="address, MiB")
    keys = [Patch(color=colour, label=kind) for kind, colour in PAGE_KINDS.items()]
    figure.legend(handles=keys, loc="outside lower center", ncols=len(keys), frameon=False)
    return png(figure)


def page_ins_against_memory(comparison: Comparison) -> bytes:
    figure, axes = new_plot("Page-ins against memory", "frames of 4 KiB", "page-ins")
    figure.set_size_inches(9, 4.6)
    for index, (policy, row) in enumerate(comparison.page_ins.items()):
        counts = [math.nan if count is None else count for count in row]
        [line] = axes.plot(comparison.frames, counts, label=policy)
        if policy in YARDSTICK_LINES:
            line.set(linestyle=YARDSTICK_LINES[policy], color="0.2", marker=".")
        else:
            # Hollow markers stay visible where several policies have the same count.
            style = index % len(COLOURS)
            line.set(color=COLOURS[style], marker=MARKERS[style], fillstyle="none", markersize=8)
    axes.set_xticks(comparison.frames)
    axes.set_ylim(0, max(axes.get_ylim()[1], 5))
    axes.yaxis.set_major_formatter(EngFormatter(sep=""))
    figure.legend(loc="outside right center", frameon=False)
    return png(figure)
