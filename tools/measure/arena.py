"""Measures one heap on one trace, in a kernel that QEMU runs with exact instruction counts."""

import subprocess
from dataclasses import dataclass, field
from pathlib import Path

from tools.boot import qemu
from tools.build.folders import build_variant
from tools.configure.strict import load_menu
from tools.setup.toolchain import llvm_tool
from tools.traces.rep import Trace

MIB = 1 << 20
TIGHT = 1.25  # times the peak of live bytes

# No frame pointers, so that the counts are those of the heaps alone.
MEASURING_KERNEL = """\
CONFIG_COMPARE=y
CONFIG_SELFTEST=n
CONFIG_RAMFS=n
CONFIG_USER_SPACE=n
CONFIG_BACKTRACE=n
"""


@dataclass
class Sample:
    operation: int
    live: int
    top: int  # the end of the highest live block
    slices: str  # how full each equal slice of the footprint is, as 0 to F


@dataclass(frozen=True)
class Run:
    """The costs of one replay, and the memory that it had."""

    memory: int
    mean: float
    worst: int


@dataclass
class Result:
    heap: str
    trace: str
    outcome: str  # ok, oom, timeout or crash
    detail: str = ""
    operations: int = 0  # that were completed
    mean: float | None = None
    p99: int | None = None
    worst: int | None = None
    peak_live: int = 0
    footprint: int = 0
    arena: int = 0
    smallest_arena: int | None = None
    samples: list[Sample] = field(default_factory=list)
    curve: list[Run] = field(default_factory=list)  # in ever larger arenas, from the least on
    reclaims: bool = True

    @property
    def tight(self) -> Run | None:
        """The run in 1.25 times the peak of live bytes, or else in the least arena."""
        fitting = [run for run in self.curve if run.memory <= self.peak_live * TIGHT]
        return fitting[-1] if fitting else next(iter(self.curve), None)

    @property
    def fragmentation(self) -> float | None:
        """The share of the footprint that even the peak of live bytes does not explain."""
        return 1 - self.peak_live / self.footprint if self.footprint else None

    @property
    def efficiency(self) -> float | None:
        return self.peak_live / self.smallest_arena if self.smallest_arena else None


def heaps() -> list[str]:
    """Every heap in the menu."""
    return [
        member.name.removeprefix("HEAP_").lower()
        for member in load_menu().named_choices["HEAP"].syms
    ]


def kernel_for(heap: str, variants: Path) -> Path:
    return build_variant(
        variants / f"measure-{heap}", f"CONFIG_HEAP_{heap.upper()}=y\n{MEASURING_KERNEL}"
    )


def image_size(kernel: Path) -> int:
    """Code and data, without .bss."""
    table = subprocess.run(
        [llvm_tool("llvm-size"), kernel], capture_output=True, text=True, check=True
    )
    return sum(map(int, table.stdout.splitlines()[1].split()[:2]))


def count(
    kernel: Path, script: str, memory: int, modules: list[Path], timeout: float
) -> qemu.Transcript:
    command = qemu.machine(f"{memory // MIB}M") + qemu.COUNT_INSTRUCTIONS
    return qemu.run_to_end(command + qemu.direct_boot(kernel, script, modules), timeout)


def last_words(transcript: qemu.Transcript) -> str:
    """Why a kernel failed."""
    said = [line for line in transcript.text.splitlines() if "panic" in line or "error" in line]
    return said[0] if said else "the machine stopped"


def replay_as_booted(kernel: Path, trace: Trace, file: Path, timeout: float = 120) -> Run | None:
    """`replay` on a kernel's own kmalloc, in 128 MiB if the trace fits; None if it fails."""
    memory = min(max(128, (2 * trace.peak_live + len(trace.text)) // MIB + 16), 3072) * MIB
    transcript = count(kernel, "replay", memory, [file], timeout)
    if transcript.status != qemu.SUCCESS:
        return None
    [row] = transcript.rows("mean_ticks")
    return Run(memory, float(row["mean_ticks"]), int(row["worst_ticks"]))


def measure(kernel: Path, heap: str, trace: Trace, file: Path, *, timeout: float) -> Result:
    """`file` is the unpacked trace. Whatever was printed before the time ran out is kept."""
    arena = min(max(128 * MIB, 4 * trace.peak_live), 768 * MIB)
    script = f"profile {heap} 1 {arena}"
    transcript = count(kernel, script, arena + len(trace.text) + 64 * MIB, [file], timeout)
    whole_lines = qemu.Transcript(transcript.status, transcript.text.rpartition("\n")[0])
    rows = whole_lines.rows("p99_ticks")
    if transcript.status is None and not rows:
        return Result(heap, trace.name, "timeout", f"not done in {timeout:g} s")
    if transcript.status not in (qemu.SUCCESS, None):
        return Result(heap, trace.name, "crash", last_words(transcript))
    row = rows[0]
    result = Result(heap, trace.name, row["result"], operations=int(row["ops"]))
    result.mean, result.p99, result.worst = (
        float(row["mean_ticks"]),
        int(row["p99_ticks"]),
        int(row["worst_ticks"]),
    )
    result.peak_live, result.footprint, result.arena = (
        int(row["peak_live"]),
        int(row["footprint"]),
        int(row["arena"]),
    )
    result.smallest_arena = next(map(int, whole_lines.values("smallest_arena")), None)
    result.samples = [
        Sample(int(each["sample"]), int(each["live"]), int(each["top"]), each["map"])
        for each in whole_lines.rows("sample")
    ]
    result.reclaims = row["reclaims"] == "yes"
    result.curve = [
        Run(int(each["given"]), float(each["given_mean"]), int(each["given_worst"]))
        for each in whole_lines.rows("given")
    ]
    if result.outcome == "oom":
        result.detail = f"ran out of {result.arena // MIB} MiB at operation {result.operations + 1}"
    elif transcript.status is None:
        result.detail = f"the runs in smaller arenas were not done in {timeout:g} s"
    return result
