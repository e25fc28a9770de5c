"""Scratch swap disks, for `make run SWAP=SIZE` and the tests."""

import subprocess
from pathlib import Path

from tools.boot import qemu
from tools.common import ToolError
from tools.setup import packages
from tools.setup.install import install

LABEL = "allotrope"


def make_disk(path: Path, mebibytes: int) -> Path:
    """Creates a sparse file, and marks the whole of it as the kernel's swap disk."""
    install(["swap"])
    try:
        with path.open("xb") as disk:
            disk.truncate(mebibytes << 20)
    except (OSError, OverflowError) as error:
        raise ToolError(f"cannot make a swap disk of {mebibytes} MiB: {error}") from error
    # The default page size is the host's, which need not be 4 KiB.
    command = [packages.mkswap(), "--pagesize", "4096", "--label", LABEL, str(path)]
    result = subprocess.run(command, capture_output=True, text=True, check=False)
    if result.returncode != 0:
        raise ToolError(f"mkswap cannot mark the swap disk: {result.stderr.strip()}")
    return path


def attach(disk: Path, index: int = 0) -> list[str]:
    """QEMU's options. By default it would pause the machine when the host's disk is full."""
    return ["-drive", f"file={qemu.escape(disk)},format=raw,if=ide,index={index},werror=report"]
