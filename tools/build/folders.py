"""The build folders: a kernel's, a library's, and those of programs for this machine."""

import argparse
import fcntl
import os
import shutil
import subprocess
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from tools.build.cmake import build
from tools.build.processors import PROCESSORS
from tools.build.store import clear_store
from tools.common import ROOT, ToolError, decode_text, note, read_text, run_main, write_if_changed
from tools.configure.strict import load_strictly
from tools.configure.targets import ensure_config, generate


def refuse_checkout(folder: Path) -> None:
    if folder.resolve() == ROOT:
        raise ToolError("O= must be a folder of its own, not the checkout")


@contextmanager
def owning(folder: Path) -> Iterator[None]:
    refuse_checkout(folder)
    folder.mkdir(parents=True, exist_ok=True)
    with (folder / ".lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        yield


def build_kernel(folder: Path, targets: Sequence[str] = (), *, quiet: bool = False) -> None:
    with owning(folder):
        # By contents, not by date: a .config that was copied in may look older than the image.
        generate(folder)
        options = [f"--toolchain={ROOT}/cmake/i386.cmake", f"-DALLOTROPE_PYTHON={sys.executable}"]
        build(folder, options, targets, quiet=quiet)


def build_inner(
    folder: Path, name: str, options: Sequence[str], targets: Sequence[str], *, quiet: bool
) -> Path:
    """Builds something other than the kernel from `folder`/.config, in `folder`/`name`."""
    refuse_checkout(folder)
    load_strictly(ensure_config(folder))
    inner = folder / name
    with owning(inner):
        write_if_changed(inner / ".config", decode_text((folder / ".config").read_bytes()))
        generate(inner)
        build(inner, [*options, f"-DALLOTROPE_PYTHON={sys.executable}"], targets, quiet=quiet)
    return inner


def configure_variant(folder: Path, lines: str) -> None:
    """A variant is made to be run and measured, so it has no debugging information unasked."""
    if "CONFIG_DEBUG_INFO" not in lines:
        lines = "CONFIG_DEBUG_INFO=n\n" + lines
    write_if_changed(folder / ".config", lines)


def build_variant(folder: Path, lines: str, targets: Sequence[str] = ()) -> Path:
    """Quietly builds the kernel that some defconfig lines describe, and returns its image."""
    configure_variant(folder, lines)
    build_kernel(folder, targets, quiet=True)
    return folder / "allotrope.elf"


def preset_lines(name: str) -> str:
    return read_text(ROOT / "configs" / f"{name}_defconfig")


def build_host(folder: Path, kind: str, targets: Sequence[str] = ()) -> Path:
    """`kind` is a key of cmake/host.cmake."""
    with owning(folder):
        options = [f"--toolchain={ROOT}/cmake/host.cmake", f"-DALLOTROPE_HOST={kind}"]
        build(folder, options, targets, quiet=True)
    return folder


def clean(folder: Path) -> None:
    """Removes what the make targets made. The configuration, and anything else, stays."""
    if (folder / "build.ninja").exists() and shutil.which("ninja"):
        subprocess.run(
            ["ninja", "-C", folder, "-t", "clean"], stdout=subprocess.DEVNULL, check=False
        )
    for name in (
        "allotrope.elf",
        "allotrope.iso",
        "allotrope-all.iso",
        "explore.html",
        "report.html",
        "report.json",
        "liballotrope.a",
        "liballotrope-malloc.so",
        "allotrope.cpp",
        "allotrope.h",
    ):
        (folder / name).unlink(missing_ok=True)
    libraries = (f"lib-{name}" for name in ("malloc", "source", "explore", *PROCESSORS))
    for inner in ["variants", *libraries]:
        shutil.rmtree(folder / inner, ignore_errors=True)
    for seal in folder.glob("CMakeFiles/*.dir/*.seal"):
        seal.unlink()
    clear_store()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("targets", nargs="*")
    arguments = parser.parse_args()
    if arguments.targets == ["clean"]:
        clean(arguments.folder)
    elif os.environ.get("ARCH", "") not in ("", "i386"):
        raise ToolError("the kernel is for i386 alone; ARCH is for `make lib`")
    else:
        build_kernel(arguments.folder, arguments.targets)
        product = "allotrope.iso" if "iso" in arguments.targets else "allotrope.elf"
        note(f"{arguments.folder / product} is ready")


if __name__ == "__main__":
    run_main(main)
