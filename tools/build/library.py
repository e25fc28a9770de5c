"""`make lib`. Each processor has its own build folder, and the results are copied out of it."""

import argparse
import filecmp
import os
import shlex
import shutil
import subprocess
from collections.abc import Sequence
from pathlib import Path

from tools.build.folders import build_inner, configure_variant
from tools.build.header import origin
from tools.build.processors import PROCESSORS, flags_for
from tools.common import ROOT, ToolError, note, run_main, write_if_changed
from tools.configure.strict import load_strictly
from tools.setup.toolchain import llvm_tool

ARCHIVE = "liballotrope.a"


def try_flags(arch: str, flags: list[str]) -> None:
    command = [llvm_tool("clang++"), f"--target={PROCESSORS[arch].triple}", *flags]
    result = subprocess.run(
        [*command, "-Werror", "-fsyntax-only", "-xc++", os.devnull],
        capture_output=True,
        text=True,
        check=False,
    )
    if result.returncode != 0:
        raise ToolError(f"Clang refuses ARCH_FLAGS for {arch}:\n{result.stderr.strip()}")


def build_library(
    folder: Path,
    arch: str = "i386",
    extra: str = "",
    targets: Sequence[str] = (),
    *,
    quiet: bool = True,
) -> Path:
    """Builds what `folder`/.config describes, and returns the processor's own folder."""
    flags = flags_for(arch, extra)
    if extra:
        try_flags(arch, flags)
    options = [
        f"--toolchain={ROOT}/cmake/{'i386' if arch == 'i386' else 'bare'}.cmake",
        *([] if arch == "i386" else [f"-DALLOTROPE_TARGET={PROCESSORS[arch].triple}"]),
        f"-DALLOTROPE_ARCH={arch}",
        f"-DALLOTROPE_ARCH_FLAGS={shlex.join(['-fno-pic', *flags])}",
    ]
    return build_inner(folder, f"lib-{arch}", options, targets, quiet=quiet)


def library_variant(folder: Path, lines: str, arch: str = "i386", extra: str = "") -> Path:
    """Quietly builds the library that some defconfig lines describe, and returns its archive."""
    configure_variant(folder, lines)
    return build_library(folder, arch, extra) / ARCHIVE


def publish(inner: Path, folder: Path, command: str) -> None:
    """An equal file is left alone, so that the user's make relinks nothing."""
    archive = folder / ARCHIVE
    if not archive.exists() or not filecmp.cmp(inner / ARCHIVE, archive, shallow=False):
        shutil.copyfile(inner / ARCHIVE, archive)
    made_by = origin(load_strictly(inner / ".config"), command)
    write_if_changed(folder / "allotrope.h", f"{made_by}\n{(inner / 'allotrope.h').read_text()}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    folder = parser.parse_args().folder
    arch, extra = os.environ.get("ARCH") or "i386", os.environ.get("ARCH_FLAGS", "")
    flags_for(arch, extra)
    command = f"make lib ARCH={arch}" + (f" ARCH_FLAGS={shlex.quote(extra)}" if extra else "")
    publish(build_library(folder, arch, extra, quiet=False), folder, command)
    note(f"{folder / ARCHIVE} and {folder / 'allotrope.h'} are ready")


if __name__ == "__main__":
    run_main(main)
