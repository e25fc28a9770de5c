"""Runs each libFuzzer target for a time, starting from the cases in tests/fuzz/corpus."""

import os
import re
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from tools.build.folders import build_host
from tools.common import ROOT, ToolError, note, run_main
from tools.setup.toolchain import llvm_tool


def build_fuzzer(variants: Path) -> Path:
    build_host(variants / "host-sanitized", "sanitized", ["fuzzer"])
    return variants / "host-sanitized/fuzzer"


def list_targets(fuzzer: Path) -> list[str]:
    return subprocess.run(
        [fuzzer, "--list"], capture_output=True, text=True, check=True
    ).stdout.split()


def fuzz(fuzzer: Path, target: str, work: Path, limits: list[str]) -> int:
    """Returns the number of inputs tried. New cases, and any that fails, stay in `work`."""
    found = work / target
    found.mkdir(parents=True, exist_ok=True)
    kept = ROOT / "tests/fuzz/corpus" / target
    command = [
        str(fuzzer),
        f"--target={target}",
        f"-artifact_prefix={work}/{target}-",
        "-timeout=20",
    ]
    command += [
        "-print_final_stats=1",
        *limits,
        str(found),
        *([str(kept)] if kept.exists() else []),
    ]
    environment = os.environ | {"ASAN_SYMBOLIZER_PATH": llvm_tool("llvm-symbolizer")}
    result = subprocess.run(
        command, capture_output=True, text=True, errors="replace", env=environment, check=False
    )
    runs = re.search(r"number_of_executed_units: (\d+)", result.stderr)
    if result.returncode != 0 or not runs:
        report = "\n".join(
            line for line in result.stderr.splitlines() if not re.match(r"#\d+\t", line)
        )
        raise ToolError(f"{report}\n{target} failed; once it is fixed, keep the input in {kept}")
    return int(runs[1])


def main() -> None:
    folder = Path(sys.argv[1]).resolve()
    seconds = os.environ.get("TIME") or "10"
    if not seconds.isdigit() or int(seconds) == 0:
        raise ToolError(f"TIME='{seconds}' is not a number of seconds")
    fuzzer = build_fuzzer(folder / "variants")
    targets = list_targets(fuzzer)
    if only := os.environ.get("NAME"):
        if only not in targets:
            raise ToolError(f"there is no target '{only}'; the targets are {', '.join(targets)}")
        targets = [only]
    note(f"Fuzzing {len(targets)} targets for {seconds} s each")

    def run(target: str) -> None:
        runs = fuzz(fuzzer, target, folder / "fuzz", [f"-max_total_time={seconds}"])
        note(f"{target}: {runs} inputs, no fault")

    with ThreadPoolExecutor(os.cpu_count()) as pool:
        list(pool.map(run, targets))


if __name__ == "__main__":
    run_main(main)
