"""Measures every frame allocator under one load, with the kernel's command compareframes."""

import re
import tempfile
from dataclasses import dataclass
from pathlib import Path

from tools.boot import qemu
from tools.measure.arena import MIB, count, last_words
from tools.measure.table import show
from tools.traces.rep import Trace

PAGE = 4096
LARGE_FRAME = 2 * MIB
LEAST_MEMORY = 128 * MIB
MOST_MEMORY = 2048 * MIB


@dataclass(frozen=True)
class FrameResult:
    frames: str
    outcome: str  # ok or oom
    operations: int
    mean: float
    worst: int
    free: int  # bytes, after the run
    whole: int  # those of them that lie in wholly free large frames
    map: list[str]  # for each large frame, a bit for each page in hexadecimal: 1 if it is free

    @property
    def whole_share(self) -> float | None:
        return self.whole / self.free if self.free else None


@dataclass(frozen=True)
class FrameSection:
    load: str
    memory: int
    results: list[FrameResult]
    detail: str = ""  # why some allocators have no result

    @property
    def rows(self) -> list[list[str]]:
        heading = ["frames", "result", "mean", "worst", "free", "in whole 2 MiB frames"]
        return [heading] + [
            [
                each.frames,
                each.outcome,
                show(each.mean, ",.1f"),
                show(each.worst),
                show(each.free),
                show(each.whole_share, ".1%"),
            ]
            for each in self.results
        ]


def is_of_pages(trace: Trace) -> bool:
    """Whether it asks only for whole pages, and reallocates none."""
    sizes = re.findall(r"^\s*a[ \t]+\d+[ \t]+(\d+)", trace.text, re.MULTILINE)
    reallocates = re.search(r"^\s*r", trace.text, re.MULTILINE)
    return trace.peak_live > 0 and not reallocates and all(int(size) % PAGE == 0 for size in sizes)


def results_in(text: str, memory: int) -> list[FrameResult]:
    """An allocator whose map was cut short is left out."""
    results = []
    for part in re.split(r"^(?=frames=)", text.rpartition("\n")[0], flags=re.MULTILINE):
        printed = qemu.Transcript(None, part)
        lines = printed.values("map")
        if len(lines) != memory // LARGE_FRAME:
            continue
        [row] = printed.rows("whole")
        results.append(
            FrameResult(
                frames=row["frames"],
                outcome=row["result"],
                operations=int(row["ops"]),
                mean=float(row["mean_ticks"]),
                worst=int(row["worst_ticks"]),
                free=int(row["free"]),
                whole=int(row["whole"]),
                map=lines,
            )
        )
    return results


def measure_frames(kernel: Path, trace: Trace | None, timeout: float) -> FrameSection:
    """With no trace, the load is the churn."""
    wanted = 2 * trace.peak_live // LARGE_FRAME * LARGE_FRAME if trace else 0
    memory = min(max(LEAST_MEMORY, wanted), MOST_MEMORY)
    with tempfile.TemporaryDirectory() as scratch:
        modules = [trace.unpack_into(Path(scratch))] if trace else []
        script = f"compareframes map {1 if trace else 'churn'} {memory}"
        machine = 64 * MIB + (len(trace.text) if trace else 0)
        transcript = count(kernel, script, machine, modules, timeout)
    detail = ""
    if transcript.status is None:
        detail = f"the rest were not done in {timeout:g} s"
    elif transcript.status != qemu.SUCCESS:
        detail = f"the rest did not run: {last_words(transcript)}"
    load = trace.name if trace else "churn"
    return FrameSection(load, memory, results_in(transcript.text, memory), detail)
