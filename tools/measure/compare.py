"""Compares allocators, or replacement policies: prints tables, and writes report.html and .json."""

import json
import os
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict
from pathlib import Path

from tools.boot import programs, qemu
from tools.build.folders import build_variant, preset_lines
from tools.common import ToolError, note, run_main, write_if_changed
from tools.measure import policies, table
from tools.measure.advice import advice, kernel_name, preset_with
from tools.measure.arena import (
    MIB,
    Result,
    Run,
    heaps,
    image_size,
    kernel_for,
    measure,
    replay_as_booted,
)
from tools.measure.counts import bench_kernel
from tools.measure.frames import FrameSection, is_of_pages, measure_frames
from tools.measure.report import Section, write_page, write_report
from tools.measure.table import show
from tools.traces import rep


def time_given() -> int | None:
    given = os.environ.get("TIME")
    if given and not (given.isdigit() and int(given) > 0):
        raise ToolError(f"TIME='{given}' is not a number of seconds")
    return int(given) if given else None


def time_limit(trace: rep.Trace) -> float:
    return time_given() or max(60, trace.operations // 4000)


def rows_of(
    results: list[Result], sizes: dict[str, int], booted: dict[str, Run | None]
) -> list[list[str]]:
    """Each row is one run. `booted` has those in a whole kernel, which the advice quotes."""
    heading = "heap,result,run,memory,mean,p99,worst,peak live,footprint,fragmentation,image"
    rows = [heading.split(",")]
    for each in results:
        costs = [show(each.mean, ",.1f"), show(each.p99), show(each.worst)]
        space = [show(each.peak_live or None), show(each.footprint or None)]
        space += [show(each.fragmentation, ".1%"), show(sizes[each.heap])]
        rows.append([each.heap, each.outcome, "ample", show(each.arena or None), *costs, *space])
        further = {each.tight: "tight", next(iter(each.curve), None): "smallest"}
        if run := booted.get(each.heap):
            further[run] = kernel_name(each.heap)
        rows += [
            [
                "",
                "ok",
                name,
                show(run.memory),
                show(run.mean, ",.1f"),
                "",
                show(run.worst),
                *[""] * 4,
            ]
            for run, name in further.items()
            if run
        ]
    return rows


def replay_in_kernel(trace: rep.Trace, heap: str, variants: Path) -> Run | None:
    preset = preset_with(heap)
    note(f"  {trace.name} in the kernel, on {heap}")
    lines = preset_lines(preset) if preset else f"CONFIG_HEAP_{heap.upper()}=y\n"
    kernel = build_variant(variants / (preset or f"heap-{heap}"), lines)
    with tempfile.TemporaryDirectory() as scratch:
        return replay_as_booted(kernel, trace, trace.unpack_into(Path(scratch)), time_limit(trace))


def section_for(
    trace: rep.Trace, results: list[Result], sizes: dict[str, int], variants: Path
) -> Section:
    booted: dict[str, Run | None] = {}

    def boot(heap: str) -> Run | None:
        return booted.setdefault(heap, replay_in_kernel(trace, heap, variants))

    text = advice(results, frees=trace.frees, boot=boot)
    return Section(trace, results, rows_of(results, sizes, booted), text)


def run_trace(trace: rep.Trace, kernels: dict[str, Path]) -> list[Result]:
    with tempfile.TemporaryDirectory() as scratch, ThreadPoolExecutor(os.cpu_count()) as pool:
        file = trace.unpack_into(Path(scratch))

        def run(heap: str) -> Result:
            result = measure(kernels[heap], heap, trace, file, timeout=time_limit(trace))
            note(f"  {trace.name} on {heap}: {result.outcome}")
            return result

        return list(pool.map(run, kernels))


def compare_frames(traces: list[rep.Trace], variants: Path) -> list[FrameSection]:
    """On each trace of pages, and then on the churn; on nothing if there is no such trace."""
    of_pages = list(filter(is_of_pages, traces))
    if not of_pages:
        return []
    note("Building the kernel with every frame allocator")
    kernel = bench_kernel(variants)
    timeout = max(map(time_limit, of_pages))
    sections = [measure_frames(kernel, trace, timeout) for trace in (*of_pages, None)]
    for each in sections:
        title = f"{each.load}, on the frame allocators in {each.memory // MIB} MiB"
        print("", title, table.render(each.rows), each.detail, sep="\n", flush=True)
    return sections


def compare_policies(folder: Path, source: str) -> None:
    frames = policies.parse_frames(os.environ.get("FRAMES", ""))
    timeout = time_given() or 300
    # What is evicted goes to spare RAM, so the machine must hold the whole program.
    memory = os.environ.get("MEM") or "1G"
    qemu.mebibytes(memory)  # refuses a bad size before the build
    with tempfile.TemporaryDirectory() as scratch:
        modules = programs.stage(source, os.environ.get("FILES"), Path(scratch))
        note("Building the kernel with every replacement policy")
        kernel = build_variant(folder / "variants/swap", preset_lines("swap"))
        program = policies.Program(kernel, modules, os.environ.get("ARGS"), memory, timeout)
        comparison = policies.compare(program, frames)
    title = f"Page-ins of {comparison.command}, which takes {comparison.peak_frames:,} frames"
    print("", title, table.render(comparison.rows()), *comparison.remarks, sep="\n", flush=True)
    everything = {"version": 1, "program": asdict(comparison)}
    write_if_changed(folder / "report.json", json.dumps(everything, indent=1))
    write_page(folder / "report.html", "policies.html.j2", comparison=comparison)
    note(f"Wrote {folder}/report.html and .json")


def compare_allocators(folder: Path) -> None:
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
        section = section_for(trace, results, sizes, folder / "variants")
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
    frame_sections = compare_frames(loaded, folder / "variants")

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
    everything = {"version": 1, "traces": numbers, "frames": list(map(asdict, frame_sections))}
    write_if_changed(folder / "report.json", json.dumps(everything, indent=1))
    write_report(folder / "report.html", sections, frame_sections)
    note(f"Costs are instructions a call, sizes bytes. Wrote {folder}/report.html and .json")


def main() -> None:
    folder = Path(sys.argv[1])
    if source := os.environ.get("PROGRAM"):
        if os.environ.get("TRACE"):
            raise ToolError("PROGRAM compares policies and TRACE compares allocators; give one")
        compare_policies(folder, source)
        return
    for variable in ("ARGS", "FILES", "FRAMES"):
        if os.environ.get(variable):
            raise ToolError(f"{variable} needs PROGRAM=FILE")
    compare_allocators(folder)


if __name__ == "__main__":
    run_main(main)
