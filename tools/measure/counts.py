"""Exact instruction counts, and those of them that bench/baseline.json guards."""

import os
import statistics
import tempfile
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from itertools import product
from pathlib import Path
from typing import TypeVar

from tools.boot import qemu
from tools.build.debug_options import OPTIONS, config_with, folder_for
from tools.build.folders import build_variant, preset_lines
from tools.build.library import library_variant
from tools.build.processors import PROCESSORS
from tools.common import ROOT, ToolError
from tools.measure.arena import (
    MEASURING_KERNEL,
    MIB,
    TIGHT,
    Result,
    Run,
    count,
    measure,
    replay_as_booted,
)
from tools.measure.code_size import linked_size
from tools.measure.library_cost import AMPLE, Cost, cost_on_board, library_cost
from tools.measure.table import Grid
from tools.traces import rep

KERNEL_TRACES = ("linux-boot", "linux-files", "linux-net", "linux-spawn")
QUICK_PRESETS = ("tlsf", "fast")
LIBRARY_PRESETS = ("firstfit", *QUICK_PRESETS, "spans")
STRAINS = ("cycle 60000", "cycle 100000", "many 1000 70000", "many 10000 70000", "latency 200M")
BASELINE = ROOT / "bench/baseline.json"

Unpacked = dict[str, tuple[rep.Trace, Path]]
Value = TypeVar("Value")


def for_pairs(
    rows: Iterable[str], columns: Iterable[str], work: Callable[[str, str], Value]
) -> dict[tuple[str, str], Value]:
    pairs = list(product(rows, columns))
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        return dict(zip(pairs, pool.map(lambda pair: work(*pair), pairs), strict=True))


def bench_kernel(variants: Path) -> Path:
    return build_variant(
        variants / "bench", f"CONFIG_HEAP_TLSF=y\nCONFIG_MM_ALL=y\n{MEASURING_KERNEL}"
    )


def unpack(folder: Path, paths: list[Path]) -> Unpacked:
    return {trace.name: (trace, trace.unpack_into(folder)) for trace in map(rep.load, paths)}


def synthetic_counts(kernel: Path) -> dict[str, float]:
    transcript = count(kernel, "bench", 256 * MIB, [], timeout=600)
    if transcript.status != qemu.SUCCESS:
        raise ToolError(f"the kernel's benchmark failed:\n{transcript.text}")
    return {f"{row['bench']} {row['of']}": float(row["ticks"]) for row in transcript.rows("bench")}


def library_of(preset: str, variants: Path, arch: str = "i386") -> Path:
    return library_variant(variants / preset, preset_lines(preset), arch)


def library_costs(
    variants: Path, unpacked: Unpacked, presets: Iterable[str], *, tight: bool
) -> dict[tuple[str, str], Cost | None]:
    """None where the trace does not fit."""
    libraries = {preset: library_of(preset, variants) for preset in presets}

    def work(name: str, preset: str) -> Cost | None:
        trace = unpacked[name][0]
        return library_cost(
            libraries[preset], trace, int(trace.peak_live * TIGHT) if tight else AMPLE
        )

    return for_pairs(unpacked, libraries, work)


def mean_on_board(arch: str, archive: Path, unpacked: Unpacked) -> float:
    """The geometric mean over the kernel traces, in 24 MiB."""
    costs = [cost_on_board(arch, archive, unpacked[name][0], 24 * MIB) for name in KERNEL_TRACES]
    return round(statistics.geometric_mean(costs), 1)


def processor_costs(variants: Path, unpacked: Unpacked) -> Grid:
    grid: Grid = {}
    for arch, preset in product(PROCESSORS, (*QUICK_PRESETS, "spans", "tiny")):
        archive = library_of(preset, variants, arch)
        if preset != "tiny":
            grid[arch, f"{preset} a call"] = mean_on_board(arch, archive, unpacked)
        grid[arch, f"{preset} code"], grid[arch, f"{preset} state"] = linked_size(archive)
    return grid


def quick_kernels(variants: Path) -> dict[str, Path]:
    return {
        name: build_variant(variants / name, preset_lines(name))
        for name in (*QUICK_PRESETS, "smp", "spans")
    }


def kernel_costs(variants: Path, unpacked: Unpacked) -> dict[tuple[str, str], Run | None]:
    kernels = quick_kernels(variants)
    return for_pairs(
        unpacked, kernels, lambda name, preset: replay_as_booted(kernels[preset], *unpacked[name])
    )


def strain_costs(variants: Path) -> Grid:
    kernels = quick_kernels(variants)

    def work(load: str, preset: str) -> float | None:
        transcript = count(kernels[preset], f"strain {load}", 1024 * MIB, [], timeout=120)
        return next(
            map(float, transcript.values("mean_ticks") + transcript.values("worst_ticks")), None
        )

    return for_pairs(STRAINS, kernels, work)


def smp_costs(variants: Path, unpacked: Unpacked) -> Grid:
    """What the per-CPU caches cost and save, on one processor."""
    grid: Grid = {}
    for frames in ("bitmap", "buddy"):
        lines = preset_lines("smp") + ("CONFIG_FRAMES_BUDDY=y\n" if frames == "buddy" else "")
        kernel = build_variant(variants / ("smp-buddy" if frames == "buddy" else "smp"), lines)
        for held in (1, 200):
            [mean] = count(kernel, f"strain frames {held}", 128 * MIB, [], 60).values("mean_ticks")
            grid[f"take and free a frame, {held} at a time, over {frames}", "smp"] = 2 * float(mean)
    for name in KERNEL_TRACES:
        trace, file = unpacked[name]
        [locks] = count(variants / "smp/allotrope.elf", "replay", 128 * MIB, [file], 120).values(
            "locks"
        )
        grid[f"locks for 1,000 calls of {name}", "smp"] = 1000 * int(locks) / trace.operations
    return grid


def arena_results(
    variants: Path, unpacked: Unpacked, heaps: list[str]
) -> dict[tuple[str, str], Result]:
    kernel = bench_kernel(variants)
    return for_pairs(
        unpacked, heaps, lambda name, heap: measure(kernel, heap, *unpacked[name], timeout=180)
    )


def guarded_counts(variants: Path) -> dict[str, float]:
    counts = synthetic_counts(bench_kernel(variants))
    with tempfile.TemporaryDirectory() as scratch:
        unpacked = unpack(Path(scratch), rep.shipped())
        of_kernels = {name: unpacked[name] for name in KERNEL_TRACES}
        tables: dict[str, Iterable[tuple[tuple[str, str], Cost | Run | None]]] = {
            "": library_costs(variants, unpacked, LIBRARY_PRESETS, tight=False).items(),
            "tight ": library_costs(variants, of_kernels, QUICK_PRESETS, tight=True).items(),
            "kernel ": kernel_costs(variants, of_kernels).items(),
        }
    for where, costs in tables.items():
        for (trace, preset), cost in costs:
            if cost is None:
                raise ToolError(f"{preset} ran out of memory on {trace}, {where or 'ample'}")
            counts[f"{trace} {preset} {where}mean"] = round(cost.mean, 1)
            counts[f"{trace} {preset} {where}worst"] = cost.worst
    return counts


def debugging_costs(variants: Path, trace: rep.Trace, file: Path) -> Grid:
    grid: Grid = {}
    rows: dict[str, list[str] | None] = {"plain tlsf": None, **OPTIONS}
    rows |= {
        "red zones, poison": ["REDZONES", "POISON"],
        "all three": ["REDZONES", "POISON", "QUARANTINE"],
    }
    for name, checks in rows.items():
        folder, lines = variants / "tlsf", preset_lines("tlsf")
        if checks is not None:
            folder, lines = folder_for(checks, variants), config_with(checks)
        kernel = build_variant(folder, lines)
        [mean] = count(kernel, "replay", 256 * MIB, [file], timeout=120).values("mean_ticks")
        grid[name, "kernel"] = float(mean)
        in_library = not {"KASAN", "GUARD_PAGES"} & set(checks or ())
        if cost := in_library and library_cost(library_variant(folder, lines), trace):
            grid[name, "library"], grid[name, "library, filling aside"] = (
                cost.mean,
                cost.mean - cost.filling,
            )
    return grid
