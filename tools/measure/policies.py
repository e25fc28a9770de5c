"""Runs a program under each replacement policy in several memories: `make compare PROGRAM=`."""

import os
import re
import shlex
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from pathlib import Path

from tools.boot import programs, qemu
from tools.common import ToolError, note
from tools.measure import references
from tools.measure.table import show

# The fewest frames that `exec --frames` accepts.
LEAST_FRAMES = 7
# The memories that are tried, in percent of the frames that the program takes if it may.
SHARES = (30, 45, 60, 75, 90)
# The references are recorded in a memory that is this many times smaller than any that is tried.
RECORDING_RATIO = 4
END_OF_INPUT = b"\x04"


@dataclass(frozen=True)
class Program:
    kernel: Path
    modules: Sequence[Path]  # the executable is the first
    arguments: str | None
    memory: str
    timeout: float

    def boot(self, script: str) -> qemu.Transcript:
        command = qemu.machine(self.memory) + qemu.direct_boot(self.kernel, script, self.modules)
        return qemu.run_to_end(command + qemu.COUNT_INSTRUCTIONS, self.timeout, END_OF_INPUT)

    def run(self, policy: str, options: str) -> qemu.Transcript:
        """Raises ToolError unless the program exits with status 0."""
        words = programs.exec_command(self.modules[0], self.arguments).removeprefix("exec ")
        transcript = self.boot(f"policy {policy}; exec {options} {words}")
        if transcript.status is None:
            raise ToolError(f"the program took over {self.timeout} seconds; TIME= allows more")
        lines = transcript.text.splitlines() or [""]
        results = [line for line in lines if line.startswith("result=")]
        if transcript.status != qemu.SUCCESS or not results:
            raise ToolError(f"the program did not run to its end: {(results or lines)[-1]}")
        try:
            programs.demand_success(results[-1], self.modules[0])
        except ToolError as error:
            last_words = [line for line in lines[:-1] if not re.match("policy=|pid=", line)][1:]
            raise ToolError("\n  ".join([str(error), *last_words[-3:]])) from error
        return transcript


@dataclass
class Comparison:
    command: str
    peak_frames: int
    frames: list[int]
    # By policy, for each number of frames; None if that run failed.
    page_ins: dict[str, list[int | None]] = field(default_factory=dict)
    remarks: list[str] = field(default_factory=list)

    def rows(self) -> list[list[str]]:
        counts = [[policy, *map(show, row)] for policy, row in self.page_ins.items()]
        return [["frames", *map(show, self.frames)], *counts]


def parse_frames(text: str) -> list[int]:
    words = text.replace(",", " ").split()
    if not all(re.fullmatch(r"[0-9]{1,9}", word) and int(word) >= LEAST_FRAMES for word in words):
        raise ToolError(f"FRAMES='{text}' is not a list of numbers, each at least {LEAST_FRAMES}")
    return sorted(set(map(int, words)))


def count(transcript: qemu.Transcript, key: str) -> int:
    return int(transcript.values(key)[-1])


def add_policies(comparison: Comparison, program: Program, policies: list[str]) -> None:
    def page_ins(policy: str, frames: int) -> int | None:
        try:
            found = count(program.run(policy, f"--frames {frames}"), "page_ins")
        except ToolError as error:
            comparison.remarks.append(f"{policy} in {frames:,} frames: {error}")
            return None
        note(f"  {policy} in {frames:,} frames: {found:,}")
        return found

    with ThreadPoolExecutor(os.cpu_count()) as pool:
        runs = {
            policy: [pool.submit(page_ins, policy, frames) for frames in comparison.frames]
            for policy in policies
        }
    comparison.page_ins |= {policy: [run.result() for run in row] for policy, row in runs.items()}


def add_yardsticks(comparison: Comparison, program: Program) -> None:
    window = max(comparison.frames[0] // RECORDING_RATIO, LEAST_FRAMES)
    note(f"  recording the references in {window:,} frames")
    try:
        log = program.run("fifo", f"--frames {window} --faults").text
    except ToolError as error:
        comparison.remarks.append(f"There is no lru or opt, because the recording failed: {error}")
        return
    string = references.from_faults(references.faults_in(log))
    for name, simulate in references.YARDSTICKS.items():
        comparison.page_ins[name] = [simulate(string, frames) for frames in comparison.frames]
    comparison.remarks.append(
        f"lru and opt are simulated, on the {len(string):,} faults of fifo in {window:,} frames."
    )


def compare(program: Program, frames: list[int]) -> Comparison:
    """With no `frames`, it picks them from the program's size."""
    policies = "".join(program.boot("policy").values("linked")).split(",")
    if "fifo" not in policies:
        raise ToolError(f"the kernel does not start in {program.memory}, or lacks the policy fifo")
    command = shlex.join(
        [program.modules[0].name, *programs.split("ARGS", program.arguments or "")]
    )
    note(f"Running {command} with no limit")
    unlimited = program.run("fifo", "--faults")
    peak = count(unlimited, "peak_frames")
    frames = frames or sorted({max(peak * share // 100, LEAST_FRAMES) for share in SHARES})
    comparison = Comparison(command, peak, frames)
    add_policies(comparison, program, policies)
    if len({fault.pid for fault in references.faults_in(unlimited.text)}) == 1:
        add_yardsticks(comparison, program)
    else:
        comparison.remarks.append(
            "There is no lru or opt, because the fault log does not say which pages the program's "
            "processes share."
        )
    return comparison
