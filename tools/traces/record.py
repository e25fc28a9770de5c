"""Runs a Linux program under the recorder, and keeps its allocations as a trace."""

import os
import shutil
import signal
import subprocess
import sys
import tempfile
from pathlib import Path

from tools.build.folders import build_host
from tools.common import ToolError, note, run_main
from tools.traces import journal, rep

# What make and our Makefile export. A recorded make would obey the first few.
OURS = "MAKEFLAGS MFLAGS MAKELEVEL MAKEOVERRIDES O CMD RECORD PYTHONDONTWRITEBYTECODE"
OURS_IF_EMPTY = "TRACE MEM UEFI GDB_PORT NAME TIME ARCH ARCH_FLAGS CPUS"


def environment(library: str) -> dict[str, str]:
    """The user's own, with the recorder in front of whatever else is preloaded."""
    ours = OURS.split() + [name for name in OURS_IF_EMPTY.split() if not os.environ.get(name)]
    found = {name: value for name, value in os.environ.items() if name not in ours}
    # The command must find the user's python3 and cmake, not those of the private venv.
    found["PATH"] = found["PATH"].removeprefix(f"{Path(sys.executable).parent}:")
    found["LD_PRELOAD"] = f"{library} {found.get('LD_PRELOAD', '')}".strip()
    return found


def run(command: str, library: str) -> None:
    # Ctrl-C is for the program; what it did until then is still kept.
    previous = signal.signal(signal.SIGINT, lambda *_: None)
    status = subprocess.run(
        command, shell=True, env=environment(library), close_fds=False, check=False
    ).returncode
    signal.signal(signal.SIGINT, previous)
    if status in (126, 127):
        raise ToolError(f"could not run: {command}")
    if status != 0:
        note(f"The command ended with status {status}")


def write_busiest(found: journal.Journal, raw: Path) -> None:
    """A trace is of one heap. A child of fork has its parent's history, and then its own."""
    processes = list(found.processes.values())
    kept = max(processes, key=lambda process: sum(count for _, count in process.lineage()))
    if kept.is_running():
        found.lacks.append(f"process {kept.pid} is still running")
    others = sum(each.events for each in processes) - sum(count for _, count in kept.lineage())
    if others:
        found.lacks.append(
            f"{len(processes)} processes ran; it is of the one that allocated most, "
            f"and lacks {others} calls of the others"
        )
    with raw.open("w") as file:
        file.write("0\n0\n0\n1\n")
        file.writelines(f"{line}\n" for line in found.lines(kept))


def main() -> None:
    command, destination = os.environ.get("CMD"), os.environ.get("RECORD")
    if not command or not destination:
        raise ToolError('say what to run and where to write: make record CMD="ls -l" RECORD=ls.rep')
    output = rep.writable(destination)
    folder = Path(sys.argv[1], "variants/host-bench")
    build_host(folder, "bench", ["allotrope_record"])
    # LD_PRELOAD cannot name a path that has a space or a colon in it.
    usable = not {" ", ":"} & set(tempfile.gettempdir())
    with tempfile.TemporaryDirectory(dir=None if usable else "/tmp") as scratch:
        library = str(shutil.copy(folder / "liballotrope_record.so", scratch))
        journal.create(Path(f"{library}.journal"))
        run(command, library)
        found = journal.Journal(Path(f"{library}.journal"))
        raw = Path(scratch, "recording")
        if found.processes:
            write_busiest(found, raw)
        for lack in found.lacks:
            note(f"The recording is not whole: {lack}")
        rep.save_recording(raw, output)


if __name__ == "__main__":
    run_main(main)
