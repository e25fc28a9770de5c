"""Counts the instructions of kpt_* in each format, on the processor that walks it."""

from pathlib import Path

from tools.boot.boards import FORMATS, run_on_board
from tools.common import ROOT, ToolError
from tools.measure.counts import library_of
from tools.measure.table import Grid

PAGES_IN_A_GIB = 1 << 18
WIDE_FORMATS = ("x86_64", "sv39", "sv48", "aarch64")


def costs_of(name: str, library: Path, gib: int) -> dict[str, float]:
    """For a page of a range; for the lone page, of the whole call with its arguments."""
    arch = FORMATS[name]
    # Each clock then ticks once an instruction: AArch64's every 16 ns, the others every 1.
    shift = 4 if arch == "aarch64" else 0
    transcript = run_on_board(
        arch,
        library.parent,
        [ROOT / "bench/tables_guest.c", ROOT / "bench/board_clock.h"],
        flags=f"-DFORMAT=kpt_{name} -DGIB={gib}",
        qemu_options=f"-m 256M -icount shift={shift}",
    )
    if transcript.status != 0:
        raise ToolError(f"{library} failed on {gib} GiB of {name}: {transcript.text}")
    ticks = {key: int(value, 16) for key, value in transcript.rows("map")[0].items()}
    reading_the_clock = ticks["thousand"] - 1000
    if not 0 <= reading_the_clock < 10:
        raise ToolError(f"1,000 instructions took {ticks['thousand']} ticks on {arch}")
    costs = {key: ticks[key] / gib / PAGES_IN_A_GIB for key in ("map", "protect", "unmap")}
    return costs | {"lone page": ticks["lone"] - reading_the_clock}


def table_costs(variants: Path) -> Grid:
    grid: Grid = {}
    for name, arch in FORMATS.items():
        library = library_of("fast", variants, arch)
        for gib in (1, 64) if name in WIDE_FORMATS else (1,):
            costs = costs_of(name, library, gib)
            grid |= {(f"{name}, {gib} GiB", key): cost for key, cost in costs.items()}
    return grid
