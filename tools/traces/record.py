"""Runs a Linux program under the recorder, and keeps its allocations as a trace."""

import os
import shlex
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from tools.build.folders import build_host
from tools.common import ToolError, note, run_main
from tools.traces import rep


def main() -> None:
    command, destination = os.environ.get("CMD"), os.environ.get("RECORD")
    if not command or not destination:
        raise ToolError('say what to run and where to write: make record CMD="ls -l" RECORD=ls.rep')
    output = rep.writable(destination)
    folder = Path(sys.argv[1], "variants/host-bench")
    build_host(folder, "bench", ["allotrope_record"])
    with tempfile.TemporaryDirectory() as scratch:
        # LD_PRELOAD cannot name a path that has a space in it.
        library = shutil.copy(folder / "liballotrope_record.so", scratch)
        settings = {
            "LD_PRELOAD": str(library),
            "ALLOTROPE_RECORD": f"{scratch}/process",
            # The command must find the user's python3 and cmake, not those of the private venv.
            "PATH": os.environ["PATH"].removeprefix(f"{Path(sys.executable).parent}:"),
        }
        # Exported from inside, so that the shell itself is not recorded.
        export = shlex.join(["export", *map("=".join, settings.items())])
        status = subprocess.run(f"{export}\n{command}", shell=True, check=False).returncode
        if status in (126, 127):
            raise ToolError(f"could not run: {command}")
        if status != 0:
            note(f"The command ended with status {status}")
        recordings = list(Path(scratch).glob("process.*"))
        if len(recordings) > 1:
            note(f"{len(recordings)} processes ran; keeping the one that allocated most")
        largest = max(
            recordings, key=lambda file: file.stat().st_size, default=Path(scratch, "none")
        )
        rep.save_recording(largest, output)


if __name__ == "__main__":
    run_main(main)
