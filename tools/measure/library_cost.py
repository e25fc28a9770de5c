"""Counts the instructions of liballotrope.a on a shipped trace, with bench/library_guest.c."""

import struct
import subprocess
import tempfile
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from tools.boot import qemu
from tools.boot.boards import run_on_board
from tools.common import ROOT, ToolError
from tools.setup.toolchain import llvm_tool
from tools.traces.rep import Trace

AMPLE = 128 << 20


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


@cache
def packed_operations(trace: Trace) -> list[bytes]:
    """As the guests read them."""
    rows, size = [], "0"
    for words in map(str.split, trace.text.splitlines()):
        if len(words) > 1:
            size = words[2] if len(words) > 2 else size
            rows.append([*words[:2], "0" if words[0] == "f" else size])
    return [struct.pack("<3I", ord(row[0]), int(row[1]), int(row[2])) for row in rows]


def pack(trace: Trace, folder: str) -> tuple[Path, int]:
    """Writes the operations, and counts them."""
    operations = packed_operations(trace)
    packed = Path(folder, "trace")
    packed.write_bytes(b"".join(operations))
    return packed, len(operations)


def cost_on_board(arch: str, library: Path, trace: Trace, region: int) -> float:
    """Instructions a call, its return included."""
    with tempfile.TemporaryDirectory() as scratch:
        packed, calls = pack(trace, scratch)
        transcript = run_on_board(
            arch,
            library.parent,
            [ROOT / "bench/board_guest.c", ROOT / "bench/board_clock.h"],
            flags=f"""-DTRACE='"{packed}"' -DREGION={region}""",
            qemu_options="-icount shift=10",
        )
    if transcript.status != 0:
        raise ToolError(f"{library} failed on {trace.name}: {transcript.text}")
    [row] = transcript.rows("total")
    return int(row["total"], 16) * 1000 / int(row["thousand"], 16) / calls + 1


def library_cost(library: Path, trace: Trace, region: int = AMPLE) -> Cost | None:
    """None if the trace does not fit in the region."""
    with tempfile.TemporaryDirectory() as scratch:
        packed, calls = pack(trace, scratch)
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
    return Cost(figures["total"] / calls, figures["worst"], figures["filled"] / calls)
