"""The project's benchmark: exact instruction counts in QEMU, and wall time on this machine."""

import argparse
import json
import os
import statistics
import subprocess
import tempfile
from collections import defaultdict
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from itertools import product
from pathlib import Path

from tools.boot import qemu
from tools.build.debug_options import OPTIONS, build_with
from tools.build.folders import build_host, build_variant, preset_lines
from tools.common import ROOT, ToolError, note, run_main, write_if_changed
from tools.measure import table
from tools.measure.arena import MEASURING_KERNEL, MIB, Result, count, heaps, measure
from tools.measure.library_cost import Cost, library_cost
from tools.measure.table import show
from tools.traces import rep

KERNEL_TRACES = ("linux-boot", "linux-files", "linux-net", "linux-spawn")
LIBRARY_PRESETS = ("firstfit", "tlsf", "fast")
WALL_TIME_RUNS = 11
BASELINE = ROOT / "bench/baseline.json"

Grid = dict[tuple[str, str], float | None]  # by row, then column
Unpacked = dict[str, tuple[rep.Trace, Path]]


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


def library_of(preset: str, variants: Path) -> Path:
    return build_variant(variants / preset, preset_lines(preset), ["lib"]).with_name(
        "liballotrope.a"
    )


def library_costs(variants: Path, unpacked: Unpacked) -> dict[tuple[str, str], Cost]:
    libraries = {preset: library_of(preset, variants) for preset in LIBRARY_PRESETS}
    pairs = list(product(unpacked, libraries))
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        costs = pool.map(lambda pair: library_cost(libraries[pair[1]], unpacked[pair[0]][0]), pairs)
        return dict(zip(pairs, costs, strict=True))


def arena_results(variants: Path, unpacked: Unpacked) -> list[Result]:
    kernel = bench_kernel(variants)
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        pairs = product(unpacked, heaps())
        return list(
            pool.map(lambda pair: measure(kernel, pair[1], *unpacked[pair[0]], timeout=120), pairs)
        )


def guarded_counts(variants: Path) -> dict[str, float]:
    """The counts that bench/baseline.json holds."""
    counts = synthetic_counts(bench_kernel(variants))
    with tempfile.TemporaryDirectory() as scratch:
        costs = library_costs(variants, unpack(Path(scratch), rep.shipped()))
    for (trace, preset), cost in costs.items():
        counts[f"{trace} {preset} mean"] = round(cost.mean, 1)
        counts[f"{trace} {preset} worst"] = cost.worst
    return counts


def debugging_costs(variants: Path, trace: rep.Trace, file: Path) -> Grid:
    grid: Grid = {}
    rows: dict[str, list[str] | None] = {"plain tlsf": None, **OPTIONS}
    rows |= {
        "red zones, poison": ["REDZONES", "POISON"],
        "all three": ["REDZONES", "POISON", "QUARANTINE"],
    }
    for name, checks in rows.items():
        if checks is None:
            kernel, library = (
                build_variant(variants / "tlsf", preset_lines("tlsf")),
                library_of("tlsf", variants),
            )
        else:
            kernel, library = (
                build_with(checks, variants),
                build_with(checks, variants, "liballotrope.a"),
            )
        [mean] = count(kernel, "replay", 256 * MIB, [file], timeout=120).values("mean_ticks")
        grid[name, "kernel"] = float(mean)
        if not {"KASAN", "GUARD_PAGES"} & set(checks or ()):
            cost = library_cost(library, trace)
            grid[name, "library"], grid[name, "library, filling aside"] = (
                cost.mean,
                cost.mean - cost.filling,
            )
    return grid


def print_grid(
    title: str,
    cells: Mapping[tuple[str, str], float | None],
    pattern: str,
    *,
    with_mean: bool = False,
) -> None:
    names, columns = (list(dict.fromkeys(keys)) for keys in zip(*cells, strict=True))
    rows = [["", *columns]]
    rows += [
        [name, *(show(cells.get((name, each)), pattern) for each in columns)] for name in names
    ]
    if with_mean:
        parts = [[cells.get((name, each)) or 0 for name in KERNEL_TRACES] for each in columns]
        means = [statistics.geometric_mean(part) if all(part) else None for part in parts]
        rows.append(["kernel traces, geometric mean", *(show(mean, pattern) for mean in means)])
    print(f"\n{title}\n{table.render(rows)}", flush=True)


def wall_times(variants: Path, unpacked: Unpacked) -> Grid:
    build_host(variants / "host-bench", "bench", ["wall_time"])
    options = ["format=json", "min_time=0.1", "enable_random_interleaving=true"]
    command = [str(variants / "host-bench/wall_time"), *(f"--benchmark_{each}" for each in options)]
    command += [str(file) for _, file in unpacked.values()]
    samples = defaultdict(list)
    # Times depend on where a process happens to be loaded, so each repetition is a new process.
    for _ in range(WALL_TIME_RUNS):
        output = json.loads(subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout)
        for each in output["benchmarks"]:
            if each.get("error_occurred"):
                raise ToolError(f"{each['run_name']}: {each['error_message']}")
            samples[each["run_name"]].append(each["real_time"])
    times = {name: statistics.median(values) for name, values in samples.items()}
    grid: Grid = {(name.split("/")[0], name.split("/")[1]): times[name] for name in sorted(times)}
    for name in unpacked:
        grid[name, "slab/mimalloc"] = times[f"{name}/slab"] / times[f"{name}/mimalloc"]
    return grid


def run_benchmarks(variants: Path, unpacked: Unpacked) -> None:
    costs = library_costs(variants, unpacked)
    means = {pair: cost.mean for pair, cost in costs.items()}
    print_grid("liballotrope.a: instructions a call", means, ",.1f", with_mean=True)
    print_grid(
        "liballotrope.a: the dearest kmalloc or kfree",
        {pair: cost.worst for pair, cost in costs.items()},
        ",",
    )

    results = arena_results(variants, unpacked)
    means_in_arena = {
        (each.trace, each.heap): each.mean if each.outcome == "ok" else None for each in results
    }
    print_grid(
        "Every heap in an arena: instructions a call (-: did not finish)",
        means_in_arena,
        ",.1f",
        with_mean=True,
    )
    efficiencies = {(each.trace, each.heap): each.efficiency for each in results}
    print_grid("Efficiency: peak live bytes / least arena", efficiencies, ".3f", with_mean=True)

    synthetic = synthetic_counts(bench_kernel(variants))
    print_grid(
        "Synthetic load: instructions a call",
        {(key.split()[0], key.split()[1]): value for key, value in synthetic.items()},
        ",.1f",
    )
    print_grid(
        "Debugging options on linux-spawn: instructions a call",
        debugging_costs(variants, *unpacked["linux-spawn"]),
        ",.0f",
    )
    print_grid(
        f"This machine: nanoseconds a call, median of {WALL_TIME_RUNS} runs",
        wall_times(variants, unpacked),
        ",.2f",
        with_mean=True,
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--write-baseline", action="store_true")
    arguments = parser.parse_args()
    variants = arguments.folder / "variants"
    if arguments.write_baseline:
        write_if_changed(BASELINE, json.dumps(guarded_counts(variants), indent=1) + "\n")
        note(f"Wrote {BASELINE.relative_to(ROOT)}")
        return
    note("Building and measuring; the first run takes several minutes")
    with tempfile.TemporaryDirectory() as scratch:
        run_benchmarks(variants, unpack(Path(scratch), rep.shipped()))


if __name__ == "__main__":
    run_main(main)
