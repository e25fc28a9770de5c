"""The project's benchmark. It prints the tables of docs/measurements.md; NAME picks one part."""

import argparse
import json
import os
import statistics
import tempfile
from collections.abc import Callable, Mapping
from pathlib import Path

from tools.common import ROOT, ToolError, note, run_main, write_if_changed
from tools.measure import counts, mallocs, swap_cost, table
from tools.measure.arena import Run, heaps
from tools.measure.counts import BASELINE, KERNEL_TRACES, LIBRARY_PRESETS, Unpacked
from tools.measure.library_cost import Cost
from tools.measure.page_cost import MACHINES, frame_costs
from tools.measure.program_costs import program_costs
from tools.measure.source_cost import small_sizes, source_costs
from tools.measure.table import show
from tools.measure.table_cost import table_costs
from tools.measure.wall_time import RUNS, scaling, wall_times
from tools.traces import rep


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


def print_costs(title: str, costs: Mapping[tuple[str, str], Cost | Run | None]) -> None:
    means = {pair: cost.mean if cost else None for pair, cost in costs.items()}
    print_grid(f"{title}: instructions a call (-: did not fit)", means, ",.1f", with_mean=True)
    worst = {pair: cost.worst if cost else None for pair, cost in costs.items()}
    print_grid(f"{title}: the most expensive kmalloc or kfree", worst, ",")


def library(variants: Path, unpacked: Unpacked) -> None:
    for title, tight in (("128 MiB", False), ("1.25 times the peak", True)):
        costs = counts.library_costs(variants, unpacked, LIBRARY_PRESETS, tight=tight)
        print_costs(f"liballotrope.a in {title}", costs)


def kernel(variants: Path, unpacked: Unpacked) -> None:
    print_costs("replay in the kernel, with 128 MiB", counts.kernel_costs(variants, unpacked))
    print_grid(
        "strain in the kernel, with 1 GiB: instructions", counts.strain_costs(variants), ",.0f"
    )


def processors(variants: Path, unpacked: Unpacked) -> None:
    title = (
        "Each processor: instructions a call, and bytes with kmalloc, kfree and add_region linked"
    )
    print_grid(title, counts.processor_costs(variants, unpacked), ",g")


def source(variants: Path, unpacked: Unpacked) -> None:
    title = "allotrope.cpp by GCC -O2, and the archive: instructions a call"
    print_grid(title, source_costs(variants, unpacked), ",g")
    print_grid("Bytes linked", small_sizes(variants), ",")


def tables(variants: Path, _: Unpacked) -> None:
    title = "kpt_*: instructions a small page in a range, and for a lone one"
    print_grid(title, table_costs(variants), ",.1f")


def arenas(variants: Path, unpacked: Unpacked) -> None:
    results = counts.arena_results(variants, unpacked, heaps())
    means = {pair: each.mean if each.outcome == "ok" else None for pair, each in results.items()}
    title = "Every heap in an ample arena: instructions a call (-: did not finish)"
    print_grid(title, means, ",.1f", with_mean=True)
    efficiencies = {pair: each.efficiency for pair, each in results.items()}
    print_grid("Efficiency: peak live bytes / least arena", efficiencies, ".3f", with_mean=True)


def synthetic(variants: Path, _: Unpacked) -> None:
    found = counts.synthetic_counts(counts.bench_kernel(variants))
    grid = {(key.split()[0], key.split()[1]): value for key, value in found.items()}
    print_grid("Synthetic load: instructions a call", grid, ",.1f")


def frames(variants: Path, _: Unpacked) -> None:
    for machine in MACHINES:
        print_grid(f"kpage_* with {machine}: instructions", frame_costs(variants, machine), ",")


def programs(variants: Path, _: Unpacked) -> None:
    print_grid("A Linux program's faults and calls: instructions", program_costs(variants), ",")


def swap(variants: Path, _: Unpacked) -> None:
    image = swap_cost.swap_kernel(variants)
    page_ins = swap_cost.page_ins(image)
    title = f"bench/pressure.c in {swap_cost.FRAMES:,} frames: page-ins (Linux's are recorded)"
    print_grid(title, page_ins, ",")
    print_grid("Page-ins over those of Linux's better mode", swap_cost.over_linux(page_ins), ".2f")
    print_grid("Swap: instructions (Linux's are recorded)", swap_cost.round_trips(image), ",")


def debugging(variants: Path, unpacked: Unpacked) -> None:
    grid = counts.debugging_costs(variants, *unpacked["linux-spawn"])
    print_grid("Debugging options on linux-spawn: instructions a call", grid, ",.0f")


def wall(variants: Path, unpacked: Unpacked) -> None:
    title = f"This machine: nanoseconds a call, median of {RUNS} runs"
    print_grid(title, wall_times(variants, unpacked), ",.2f", with_mean=True)


def smp(variants: Path, unpacked: Unpacked) -> None:
    print_grid(
        "Several processors", counts.smp_costs(variants, unpacked) | scaling(variants), ",.2f"
    )


def threads(variants: Path, unpacked: Unpacked) -> None:
    runs = mallocs.measure(variants, unpacked)
    for title, figure in (
        (f"Thread-safe mallocs: time, median of {RUNS} runs", mallocs.time_rows),
        ("Peak resident MiB in the same runs", mallocs.memory_rows),
    ):
        print(f"\n{title}\n{table.render(figure(runs))}", flush=True)


PARTS: dict[str, Callable[[Path, Unpacked], None]] = {
    part.__name__: part
    for part in (
        library,
        kernel,
        processors,
        source,
        tables,
        arenas,
        synthetic,
        frames,
        programs,
        swap,
        debugging,
        wall,
        smp,
        threads,
    )
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--write-baseline", action="store_true")
    arguments = parser.parse_args()
    variants = arguments.folder / "variants"
    if arguments.write_baseline:
        write_if_changed(BASELINE, json.dumps(counts.guarded_counts(variants), indent=1) + "\n")
        note(f"Wrote {BASELINE.relative_to(ROOT)}")
        return
    chosen = os.environ.get("NAME")
    if chosen and chosen not in PARTS:
        raise ToolError(f"the benchmark has no part '{chosen}', only {', '.join(PARTS)}")
    note("Building and measuring; the first run takes several minutes")
    with tempfile.TemporaryDirectory() as scratch:
        unpacked = counts.unpack(Path(scratch), rep.shipped())
        for name in [chosen] if chosen else PARTS:
            PARTS[name](variants, unpacked)


if __name__ == "__main__":
    run_main(main)
