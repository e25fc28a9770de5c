"""What the frame allocators cost through kpage_*, and whether they keep large frames whole."""

from pathlib import Path

from tools.boot.boards import run_on_board
from tools.build.folders import preset_lines
from tools.build.library import library_variant
from tools.common import ROOT, ToolError
from tools.measure.table import Grid

ROWS = {
    "percent": "free memory in whole 2 MiB frames, %",
    "pair": "free a page and take one",
    "large": "the most expensive take of 2 MiB",
    "refusal": "refuse 2 MiB",
    "first_search": "refuse 4 pages, after a free in each 2 MiB",
    "next_search": "refuse them again",
}

# The smallest gets a churn, and the others are nearly full. Only 64 bits can address the last.
MACHINES = {"128 MiB": ("i386", 128), "1 GiB": ("x86_64", 1 << 10), "64 GiB": ("x86_64", 64 << 10)}


def page_costs(library: Path, arch: str, mebibytes: int) -> dict[str, int]:
    """By the keys of ROWS. A figure that the run cannot give is left out."""
    transcript = run_on_board(
        arch,
        library.parent,
        [ROOT / "bench/frames_guest.c"],
        flags=f"-DMEBIBYTES={mebibytes}",
        qemu_options="-icount shift=0",
    )
    if transcript.status != 0:
        raise ToolError(f"{library} failed with {mebibytes} MiB of pages: {transcript.text}")
    found = {key: int(value, 16) for key in ROWS for value in transcript.values(key)}
    return {key: value for key, value in found.items() if value != 0 or key == "percent"}


def frame_costs(variants: Path, machine: str) -> Grid:
    arch, mebibytes = MACHINES[machine]
    grid: Grid = {}
    for has_caches in (False, True):
        for frames in ("bitmap", "buddy", "groups"):
            lines = preset_lines("fast") + f"CONFIG_FRAMES_{frames.upper()}=y\n"
            lines += "CONFIG_LIBRARY_PERCPU=y\n" if has_caches else ""
            column = f"{frames}, per-CPU" if has_caches else frames
            folder = variants / f"pages-{frames}{'-percpu' if has_caches else ''}"
            costs = page_costs(library_variant(folder, lines, arch), arch, mebibytes)
            grid |= {(ROWS[key], column): value for key, value in costs.items()}
    return grid
