"""Runs a C file as the kernel of one of the boards in examples/, by that board's own Makefile."""

import os
import shutil
import subprocess
import tempfile
from collections.abc import Sequence
from pathlib import Path

from tools.boot import qemu
from tools.common import ROOT, ToolError
from tools.setup.toolchain import llvm_tool

# The bench's traces and the tests' heaps need more than a micro:bit has.
LARGE_MICROBIT = ["RAM=33554432"]
LARGE_FLASH = "-global nrf51-soc.flash-size=8388608"

# Each format of page table, and the processor that walks it.
FORMATS = {
    "i386": "i386",
    "pae": "i386",
    "x86_64": "x86_64",
    "sv32": "riscv32",
    "sv39": "riscv64",
    "sv48": "riscv64",
    "aarch64": "aarch64",
}


def board_of(arch: str) -> str:
    """The name of its folder in examples/."""
    return "riscv" if arch.startswith("riscv") else arch


def make_command(examples: Path, arch: str, library: Path) -> list[str]:
    """`library` is the folder of allotrope.h, and of liballotrope.a or allotrope.cpp."""
    folder = examples / board_of(arch)
    return ["make", "-s", "-C", str(folder), f"ARCH={arch}", f"ALLOTROPE={library.resolve()}"]


def copy_examples(folder: Path) -> Path:
    products = shutil.ignore_patterns("kernel.elf", "kernel.bin", "allotrope.o")
    return shutil.copytree(ROOT / "examples", folder / "examples", ignore=products)


def compile_for_board(arch: str, source: Path, folder: Path, flags: str = "") -> Path:
    """Compiles allotrope.cpp as the board's Makefile does, into an archive with its header."""
    command = make_command(copy_examples(folder), arch, source.parent)
    built = subprocess.run(
        [*command, "allotrope.o"],
        env=os.environ | {"CXXFLAGS": f"-g0 {flags}"},
        capture_output=True,
        text=True,
        check=False,
    )
    if built.returncode != 0:
        raise ToolError(f"{source} does not compile for {arch}:\n{built.stderr}")
    archive = folder / "liballotrope.a"
    subprocess.run([llvm_tool("llvm-ar"), "rcs", archive, f"{command[3]}/allotrope.o"], check=True)
    # With the comment that opens it, the Makefile would look for the source again.
    header = source.with_name("allotrope.h").read_text()
    archive.with_name("allotrope.h").write_text(header.partition("*/")[2])
    return archive


def run_on_board(
    arch: str,
    library: Path,
    main: Sequence[Path],
    *,
    flags: str = "",
    qemu_options: str = "",
    keep: Path | None = None,
) -> qemu.Transcript:
    """The status is 0 if the kernel stopped with success. `keep` gets a copy of its ELF file."""
    with tempfile.TemporaryDirectory() as scratch:
        command = make_command(copy_examples(Path(scratch)), arch, library)
        command += [
            f"MAIN={' '.join(shutil.copy(file, scratch) for file in main if file.suffix != '.h')}"
        ]
        for header in (file for file in main if file.suffix == ".h"):
            shutil.copy(header, scratch)
        if arch == "cortex-m":
            command += LARGE_MICROBIT
            qemu_options += f" {LARGE_FLASH}"
        command += [f"EXTRA={flags}", f"QEMU_EXTRA={qemu_options}"]
        built = subprocess.run(command, capture_output=True, text=True, check=False)
        if built.returncode != 0:
            raise ToolError(f"the {arch} kernel does not build:\n{built.stderr}")
        if keep:
            shutil.copy(Path(command[3], "kernel.elf"), keep)
        return qemu.run_to_end([*command, "run"], 150)
