"""What a program's faults and memory calls cost, as bench/costs.c counts them."""

import tempfile
from pathlib import Path

from tools.boot import qemu
from tools.boot.programs import compile_program
from tools.build.folders import build_variant, preset_lines
from tools.common import ROOT, ToolError
from tools.measure.table import Grid

PRESETS = ("fast", "smp", "pae")

ROWS = {
    "zero_fault": "a first touch",
    "copy_fault": "a copy on write",
    "fork_exit_wait": "fork, exit and wait",
    "fork_exit_wait_a_page": "the same with 16 MiB, for each page",
    "mprotect_a_page": "mprotect, for each page",
    "munmap_a_page": "munmap, for each page",
    "mmap_munmap": "mmap and munmap",
    "mmap_munmap_among_10000": "the same among 10,000 areas",
}


def program_costs(variants: Path) -> Grid:
    grid: Grid = {}
    with tempfile.TemporaryDirectory() as scratch:
        program = compile_program(ROOT / "bench/costs.c", Path(scratch, "costs"))
        for preset in PRESETS:
            kernel = build_variant(variants / preset, preset_lines(preset))
            command = [*qemu.machine(), "-cpu", "max", *qemu.COUNT_INSTRUCTIONS]
            command += qemu.direct_boot(kernel, "exec costs", [program])
            result = qemu.run_to_end(command, 300)
            if result.values("status") != ["0"]:
                raise ToolError(f"bench/costs.c failed on {preset}:\n{result.text}")
            grid |= {(row, preset): int(result.values(key)[0]) for key, row in ROWS.items()}
    return grid
