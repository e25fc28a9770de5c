"""Counts the instructions of liballotrope.a on a shipped trace, with bench/library_guest.c."""

import struct
import subprocess
import tempfile
from dataclasses import dataclass
from pathlib import Path

from tools.boot import qemu
from tools.common import ROOT, ToolError, llvm_tool
from tools.traces.rep import Trace

ROOMY = 128 << 20


@dataclass(frozen=True)
class Cost:
    mean: float
    worst: int
    filling: float  # the part of the mean that memset's loop takes


def link_guest(source: Path, library: Path, output: Path, *flags: str) -> Path:
    """Makes a kernel of one C file, the library and the example's start-up code."""
    example = ROOT / "examples/c-kernel"
    target = "--target=i386-unknown-linux-gnu -march=i486 -ffreestanding -fno-pic -nostdlib -static"
    command = [
        llvm_tool("clang"),
        *target.split(),
        "-fuse-ld=lld",
        "-O2",
        "-Wall",
        "-Wextra",
        "-Werror",
    ]
    files = [
        source,
        example / "start.S",
        library,
        "-T",
        example / "link.ld",
        "-I",
        ROOT / "include",
    ]
    subprocess.run([*command, *flags, *map(str, files), "-o", str(output)], check=True)
    return output


def library_cost(library: Path, trace: Trace, region: int = ROOMY) -> Cost | None:
    """None if the trace does not fit in the region."""
    rows = [[*words, "0"] for words in map(str.split, trace.text.splitlines()) if len(words) > 1]
    with tempfile.TemporaryDirectory() as scratch:
        packed = Path(scratch, "trace")
        packed.write_bytes(
            b"".join(struct.pack("<3I", ord(row[0]), int(row[1]), int(row[2])) for row in rows)
        )
        guest = link_guest(
            ROOT / "bench/library_guest.c",
            library,
            Path(scratch, "guest"),
            f'-DTRACE="{packed}"',
            f"-DREGION={region}",
        )
        transcript = qemu.run_to_end(
            qemu.machine("192M") + qemu.COUNT_INSTRUCTIONS + qemu.direct_boot(guest, None), 120
        )
    if "out of memory" in transcript.text:
        return None
    if transcript.status != qemu.SUCCESS:
        raise ToolError(f"{library} failed on {trace.name}: {transcript.text}")
    figures = {key: int(value, 16) for key, value in transcript.rows("total")[0].items()}
    return Cost(figures["total"] / len(rows), figures["worst"], figures["filled"] / len(rows))
