"""Times whole mallocs, each preloaded into the same programs."""

import os
import statistics
import subprocess
import sys
from dataclasses import dataclass
from itertools import product
from pathlib import Path

from tools.build.folders import build_host, preset_lines
from tools.build.malloc import malloc_variant
from tools.common import ROOT, ToolError
from tools.measure.counts import KERNEL_TRACES, Unpacked
from tools.measure.wall_time import RUNS

PEERS = {
    "glibc": "",
    "mimalloc": "libmimalloc.so",
    "jemalloc": "libjemalloc.so",
    "tcmalloc": "libtcmalloc_minimal.so.4",
}
OURS = ("smp", "spans")


@dataclass(frozen=True, order=True)
class Run:
    time: float  # in the unit that the load's name gives, or else nanoseconds a call
    peak_kib: float


Runs = dict[str, dict[str, list[Run]]]  # by load, then by malloc, then by round


def loads(variants: Path, unpacked: Unpacked) -> dict[str, list[str]]:
    """Each command prints `time=` and `peak_kib=`."""
    program = str(build_host(variants / "host-bench", "bench", ["threaded"]) / "threaded")
    python = [sys.executable, str(ROOT / "tools/measure/python_loads.py")]
    replays = {
        f"{name}, {count} thread{'s' * (count > 1)}": [program, str(count), str(unpacked[name][1])]
        for count in (1, 2)
        for name in KERNEL_TRACES
    }
    return replays | {
        "producer and consumer": [program, "handover"],
        "server-like churn": [program, "churn"],
        "two million blocks of 16 bytes": [program, "tiny"],
        "twelve large buffers, in microseconds": [program, "buffers"],
        "Python's JSON, in milliseconds": [*python, "json"],
        "SQLite, in milliseconds": [*python, "sqlite"],
    }


def run(command: list[str], library: str) -> Run:
    environment = os.environ | {"LD_PRELOAD": library, "PYTHONMALLOC": "malloc"}
    result = subprocess.run(command, env=environment, capture_output=True, text=True, check=False)
    if result.returncode != 0 or result.stderr:
        raise ToolError(f"{library or 'glibc'} failed on {command[1:]}: {result.stderr}")
    return Run(*(float(word.split("=")[1]) for word in result.stdout.split()))


def measure(variants: Path, unpacked: Unpacked) -> Runs:
    """All take turns, so that a slow minute of the machine falls on each alike."""
    ours = {name: str(malloc_variant(variants / name, preset_lines(name))) for name in OURS}
    libraries = PEERS | ours
    commands = loads(variants, unpacked)
    runs: Runs = {load: {name: [] for name in libraries} for load in commands}
    for _, load, name in product(range(RUNS), commands, libraries):
        runs[load][name].append(run(commands[load], libraries[name]))
    return runs


def median_of(runs: list[Run]) -> Run:
    """By time. Its memory is of that same run."""
    return sorted(runs)[len(runs) // 2]


def ratio(ours: list[float], theirs: list[float]) -> str:
    """The median over the rounds, and the quartiles."""
    low, middle, high = statistics.quantiles(
        [one / other for one, other in zip(ours, theirs, strict=True)], n=4
    )
    return f"{middle:.2f} ({low:.2f}-{high:.2f})"


def time_rows(runs: Runs) -> list[list[str]]:
    rows = [["", *PEERS, *OURS, *(f"{name}/best" for name in OURS)]]
    for load, each in runs.items():
        times = {name: [run.time for run in rounds] for name, rounds in each.items()}
        best = min(PEERS, key=lambda peer: median_of(each[peer]).time)
        cells = [f"{median_of(rounds).time:,.1f}" for rounds in each.values()]
        rows.append([load, *cells, *(ratio(times[name], times[best]) for name in OURS)])
    return rows


def memory_rows(runs: Runs) -> list[list[str]]:
    rows = [["", *PEERS, *OURS, *(f"{name}/mimalloc" for name in OURS)]]
    for load, each in runs.items():
        peaks = {name: [run.peak_kib for run in rounds] for name, rounds in each.items()}
        cells = [f"{median_of(rounds).peak_kib / 1024:,.1f}" for rounds in each.values()]
        rows.append([load, *cells, *(ratio(peaks[name], peaks["mimalloc"]) for name in OURS)])
    return rows
