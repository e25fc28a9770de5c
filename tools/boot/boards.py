"""Runs a C file as the kernel of one of the boards in examples/, by that board's own Makefile."""

import os
import shutil
import subprocess
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from tools.boot import bochs, qemu
from tools.boot.iso import Entry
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
    products = shutil.ignore_patterns("kernel.elf", "*.bin", "allotrope.o")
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


@contextmanager
def built_for_board(
    arch: str, library: Path, main: Sequence[Path], variables: Sequence[str]
) -> Iterator[list[str]]:
    """Builds a kernel in a scratch folder. Yields make's command, whose fourth word is that."""
    with tempfile.TemporaryDirectory() as scratch:
        command = [*make_command(copy_examples(Path(scratch)), arch, library), *variables]
        command += [
            f"MAIN={' '.join(shutil.copy(file, scratch) for file in main if file.suffix != '.h')}"
        ]
        for header in (file for file in main if file.suffix == ".h"):
            shutil.copy(header, scratch)
        built = subprocess.run(command, capture_output=True, text=True, check=False)
        if built.returncode != 0:
            raise ToolError(f"the {arch} kernel does not build:\n{built.stderr}")
        yield command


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
    variables = [f"EXTRA={flags}"]
    if arch == "cortex-m":
        variables += LARGE_MICROBIT
        qemu_options += f" {LARGE_FLASH}"
    with built_for_board(arch, library, main, variables) as command:
        if keep:
            shutil.copy(Path(command[3], "kernel.elf"), keep)
        return qemu.run_to_end([*command, f"QEMU_EXTRA={qemu_options}", "run"], 150)


def run_in_bochs(
    arch: str, library: Path, main: Sequence[Path], machine: bochs.Machine, *, flags: str = ""
) -> qemu.Transcript:
    """Like run_on_board, for the two boards that are PCs."""
    with built_for_board(arch, library, main, [f"EXTRA={flags}"]) as command:
        image = Path(command[3], "kernel.bin")
        if arch == "x86_64":
            subprocess.run([*command, image.name], check=True)
        else:
            image = image.with_suffix(".elf")
        result = bochs.boot(Entry(arch, image, multiboot=1), machine)
    return qemu.Transcript(0 if result.status == qemu.SUCCESS else 1, result.text)
