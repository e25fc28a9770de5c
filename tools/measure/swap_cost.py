"""How many pages each replacement policy reads back from swap, and what one of them costs."""

import statistics
import tempfile
from pathlib import Path

from tools.boot import qemu
from tools.boot.programs import compile_program
from tools.build.folders import build_variant, preset_lines
from tools.common import ROOT, ToolError
from tools.measure.table import Grid

FRAMES = 2048

# The page-ins of bench/pressure.c on Linux 6.1, with its classic and its multi-generational LRU.
# docs/measurements.md says how they were taken.
LINUX_MODES = ("Linux LRU", "Linux MGLRU")
LINUX_PAGE_INS = {
    "loop": (27634, 27685),
    "zipf": (15753, 15328),
    "scan": (21824, 25220),
    "phases": (14272, 14891),
    "sort": (14878, 14560),
    "matrix": (23322, 24337),
}
LINUX_ROUND_TRIP = 15900


def swap_kernel(variants: Path) -> Path:
    return build_variant(variants / "swap", preset_lines("swap"))


def linked_policies(kernel: Path) -> list[str]:
    command = [*qemu.machine(), *qemu.direct_boot(kernel, "replace 1 0")]
    names = qemu.run_to_end(command, 300).values("policy")
    return [name for name in names if name not in ("lru", "opt")]


def run(
    kernel: Path, program: Path, policy: str, frames: int, argument: str = ""
) -> qemu.Transcript:
    script = f"policy {policy}; exec --frames {frames} {program.name} {argument}"
    command = [*qemu.machine(), "-cpu", "max", *qemu.COUNT_INSTRUCTIONS]
    result = qemu.run_to_end(command + qemu.direct_boot(kernel, script, [program]), 300)
    if result.status != qemu.SUCCESS or result.values("status") != ["0"]:
        raise ToolError(f"'{script}' failed:\n{result.text}")
    return result


def page_ins(kernel: Path) -> Grid:
    grid: Grid = {}
    policies = linked_policies(kernel)
    with tempfile.TemporaryDirectory() as scratch:
        program = compile_program(ROOT / "bench/pressure.c", Path(scratch, "pressure"))
        for workload, on_linux in LINUX_PAGE_INS.items():
            for policy in policies:
                [count] = run(kernel, program, policy, FRAMES, workload).values("page_ins")
                grid[workload, policy] = int(count)
            grid |= {(workload, mode): on_linux[index] for index, mode in enumerate(LINUX_MODES)}
    return grid


def over_linux(counts: Grid) -> Grid:
    """Sums up each column's ratios to the better of Linux's modes on each workload."""
    ratios: dict[str, list[float]] = {}
    for (workload, column), count in counts.items():
        ratios.setdefault(column, []).append((count or 0) / min(LINUX_PAGE_INS[workload]))
    grid: Grid = {}
    for column, values in ratios.items():
        grid["geometric mean", column] = statistics.geometric_mean(values)
        grid["worst workload", column] = max(values)
    return grid


def round_trips(kernel: Path) -> Grid:
    row = "write a page to RAM and read it back"
    grid: Grid = {}
    with tempfile.TemporaryDirectory() as scratch:
        program = compile_program(ROOT / "bench/swap_costs.c", Path(scratch, "swap_costs"))
        for policy in linked_policies(kernel):
            grid[row, policy] = int(run(kernel, program, policy, 256).values("round_trip")[0])
    return grid | {(row, "Linux"): LINUX_ROUND_TRIP}
