"""Times the heaps on this machine, beside the system's."""

import json
import statistics
import subprocess
from collections import defaultdict
from pathlib import Path

from tools.boot import qemu
from tools.build.folders import build_host, build_variant, preset_lines
from tools.common import ToolError
from tools.measure.counts import Unpacked
from tools.measure.table import Grid

RUNS = 11  # of each measurement, whose median is reported


def wall_times(variants: Path, unpacked: Unpacked) -> Grid:
    build_host(variants / "host-bench", "bench", ["wall_time"])
    options = ["format=json", "min_time=0.1", "enable_random_interleaving=true"]
    command = [str(variants / "host-bench/wall_time"), *(f"--benchmark_{each}" for each in options)]
    command += [str(file) for _, file in unpacked.values()]
    samples = defaultdict(list)
    # Times depend on where a process happens to be loaded, so each repetition is a new process.
    for _ in range(RUNS):
        output = json.loads(subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout)
        for each in output["benchmarks"]:
            if each.get("error_occurred"):
                raise ToolError(f"{each['run_name']}: {each['error_message']}")
            samples[each["run_name"]].append(each["real_time"])
    times = {name: statistics.median(values) for name, values in samples.items()}
    grid: Grid = {(name.split("/")[0], name.split("/")[1]): times[name] for name in sorted(times)}
    for name in unpacked:
        grid[name, "slab/mimalloc"] = times[f"{name}/slab"] / times[f"{name}/mimalloc"]
    return grid


def scaling(variants: Path) -> Grid:
    """Throughput of the smp kernel on two processors over one."""
    kernel = build_variant(variants / "smp", preset_lines("smp"))
    script = "scale 1; scale 2; " * 7
    command = qemu.machine() + qemu.processors("2") + qemu.direct_boot(kernel, script)
    transcript = qemu.run_to_end(command, 300)
    if transcript.status != qemu.SUCCESS:
        raise ToolError(f"the kernel's benchmark failed:\n{transcript.text}")
    rates = [int(row["calls"]) / int(row["ticks"]) for row in transcript.rows("calls")]
    ratio = statistics.median(two / one for one, two in zip(rates[::2], rates[1::2], strict=True))
    return {("throughput on two processors over one", "smp"): ratio}
