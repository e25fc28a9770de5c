"""What the library costs when GCC compiles it from `make source`, beside the archive."""

import tempfile
from pathlib import Path

from tools.boot.boards import compile_for_board
from tools.build.folders import preset_lines
from tools.build.library import library_variant
from tools.build.processors import PROCESSORS
from tools.measure.code_size import FIRMWARE_CALLS, PAGE_CALLS, linked_size
from tools.measure.counts import QUICK_PRESETS, Unpacked, for_pairs, library_of, mean_on_board
from tools.measure.table import Grid
from tools.source.write import source_variant

NO_TABLES = "CONFIG_SOURCE_TABLES=n\n"
BOTH_NAMES = "CONFIG_LIBRARY_C_NAMES=y\nCONFIG_LIBRARY_FREERTOS_NAMES=y\n"
PAGES_ALONE = "CONFIG_LIBRARY_LOCK_HOOKS=y\nCONFIG_SOURCE_HEAP=n\nCONFIG_OPTIMIZE_FOR_SIZE=y\n"


def source_costs(variants: Path, unpacked: Unpacked) -> Grid:
    sources = {
        preset: source_variant(variants / f"source-{preset}", preset_lines(preset) + NO_TABLES)
        for preset in (*QUICK_PRESETS, "spans")
    }

    def work(arch: str, preset: str) -> tuple[float, float]:
        with tempfile.TemporaryDirectory() as scratch:
            compiled = compile_for_board(arch, sources[preset], Path(scratch))
            ours = mean_on_board(arch, library_of(preset, variants, arch), unpacked)
            return mean_on_board(arch, compiled, unpacked), ours

    grid: Grid = {}
    for (arch, preset), (by_gcc, by_clang) in for_pairs(PROCESSORS, sources, work).items():
        grid[arch, f"{preset} source"], grid[arch, f"{preset} archive"] = by_gcc, by_clang
    return grid


def small_sizes(variants: Path) -> Grid:
    """Both are optimized for size."""
    uses = {
        "firmware": ("cortex-m", preset_lines("tiny") + BOTH_NAMES, FIRMWARE_CALLS),
        "pages": ("riscv64", preset_lines("fast") + PAGES_ALONE, PAGE_CALLS),
    }
    grid: Grid = {}
    for use, (arch, lines, calls) in uses.items():
        folder = variants / f"small-{use}"
        source = source_variant(folder, lines + NO_TABLES)
        with tempfile.TemporaryDirectory() as scratch:
            for form, archive in (
                ("archive", library_variant(folder, lines + NO_TABLES, arch)),
                ("source", compile_for_board(arch, source, Path(scratch), "-Os")),
            ):
                code, state = linked_size(archive, calls)
                grid[use, f"{form} code"], grid[use, f"{form} state"] = code, state
    return grid
