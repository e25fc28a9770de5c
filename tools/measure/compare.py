"""Replays traces on every heap, prints a table, and writes report.html and report.json."""

import json
import os
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict
from pathlib import Path

from tools.common import ROOT, ToolError, note, presets, run_main, write_if_changed
from tools.configure.strict import load_strictly
from tools.measure import table
from tools.measure.arena import Result, heaps, image_size, kernel_for, measure
from tools.measure.report import Section, write_report
from tools.measure.table import show
from tools.traces import rep

# Within this much of the densest heap's memory, the quickest heap is the advice.
MEMORY_TOLERANCE = 1.10


def time_limit(trace: rep.Trace) -> float:
    given = os.environ.get("TIME")
    if given and not (given.isdigit() and int(given) > 0):
        raise ToolError(f"TIME='{given}' is not a number of seconds")
    return int(given) if given else max(40, trace.operations // 6000)


def how_to_choose(heap: str) -> str:
    """Names the plainest preset with this heap."""
    plain = []
    for name in presets():
        options = load_strictly(ROOT / "configs" / f"{name}_defconfig").syms
        unusual = options["DEBUG_HEAP"].tri_value or options["COMPARE"].tri_value
        # A heap in a fixed array could not hold a real workload.
        if (
            options[f"HEAP_{heap.upper()}"].tri_value
            and not unusual
            and not options["FRAMES_NONE"].tri_value
        ):
            plain.append(name)
    return f"the preset {plain[0]}" if plain else f"CONFIG_HEAP_{heap.upper()}"


def advice(results: list[Result]) -> str:
    finished = [each for each in results if each.outcome == "ok" and each.operations]
    if not finished:
        return "No heap ran this trace to its end, or it has no operations: there is no advice."

    def memory(result: Result) -> int:
        return result.smallest_arena or result.footprint

    densest = min(finished, key=memory)
    close = [each for each in finished if memory(each) <= memory(densest) * MEMORY_TOLERANCE]
    best = min(close, key=lambda each: each.mean or 0)
    steadiest = min(close, key=lambda each: each.worst or 0)
    sentence = (
        f"Choose {how_to_choose(best.heap)}: of the heaps that need at most "
        f"{MEMORY_TOLERANCE - 1:.0%} more memory than the densest, {best.heap} is the quickest, at "
        f"{best.mean} instructions a call in {memory(best):,} bytes"
    )
    if steadiest is not best:
        sentence += (
            f"; if the worst call matters most, choose {how_to_choose(steadiest.heap)} "
            f"({steadiest.worst:,} instructions against {best.worst:,})"
        )
    return sentence + "."


def rows_of(results: list[Result], sizes: dict[str, int]) -> list[list[str]]:
    heading = "heap,result,mean,p99,worst,peak live,footprint,fragmentation,least arena,image"
    return [heading.split(",")] + [
        [
            each.heap,
            each.outcome,
            show(each.mean, ",.1f"),
            show(each.p99),
            show(each.worst),
            show(each.peak_live or None),
            show(each.footprint or None),
            show(each.fragmentation, ".1%"),
            show(each.smallest_arena),
            show(sizes[each.heap]),
        ]
        for each in results
    ]


def run_trace(trace: rep.Trace, kernels: dict[str, Path]) -> list[Result]:
    with tempfile.TemporaryDirectory() as scratch, ThreadPoolExecutor(os.cpu_count()) as pool:
        file = trace.unpack_into(Path(scratch))

        def run(heap: str) -> Result:
            result = measure(kernels[heap], heap, trace, file, timeout=time_limit(trace))
            note(f"  {trace.name} on {heap}: {result.outcome}")
            return result

        return list(pool.map(run, kernels))


def main() -> None:
    folder = Path(sys.argv[1])
    chosen = os.environ.get("TRACE")
    loaded = [rep.load(path) for path in ([Path(chosen).expanduser()] if chosen else rep.shipped())]
    time_limit(loaded[0])
    kernels = {}
    for heap in heaps():
        note(f"Building the {heap} kernel")
        kernels[heap] = kernel_for(heap, folder / "variants")
    sizes = {heap: image_size(kernel) for heap, kernel in kernels.items()}

    sections = []
    for number, trace in enumerate(loaded, start=1):
        note(f"[{number}/{len(loaded)}] {trace.name}: {trace.operations:,} operations")
        results = run_trace(trace, kernels)
        section = Section(trace, results, rows_of(results, sizes), advice(results))
        remarks = [f"{each.heap}: {each.detail}" for each in results if each.detail]
        print(
            "",
            trace.name,
            table.render(section.rows),
            *remarks,
            section.advice,
            "",
            sep="\n",
            flush=True,
        )
        sections.append(section)

    numbers = [
        {
            "trace": section.trace.name,
            "operations": section.trace.operations,
            "peak_live": section.trace.peak_live,
            "advice": section.advice,
            "results": [
                asdict(each) | {"fragmentation": each.fragmentation, "image_size": sizes[each.heap]}
                for each in section.results
            ],
        }
        for section in sections
    ]
    write_if_changed(
        folder / "report.json", json.dumps({"version": 1, "traces": numbers}, indent=1)
    )
    write_report(folder / "report.html", sections)
    note(f"Costs are instructions a call, sizes bytes. Wrote {folder}/report.html and .json")


if __name__ == "__main__":
    run_main(main)
