"""Runs CMake and Ninja in a build folder, with their output in its build.log."""

import os
import re
from collections.abc import Sequence
from pathlib import Path

from tools.build.store import launcher, open_store
from tools.common import ROOT, note, write_if_changed
from tools.progress import excerpt, run_logged
from tools.setup.toolchain import llvm_tool, newlib, require_clang

# With huge pages for its heap the compiler takes fewer faults, and 8% less time.
TUNABLES = "glibc.malloc.hugetlb=1:glibc.malloc.top_pad=4194304"

# CMake reads these only when it first configures a folder.
CMAKE_ENVIRONMENT = ("CXXFLAGS", "ASMFLAGS", "LDFLAGS", "CMAKE_CXX_COMPILER_LAUNCHER")


def environment() -> dict[str, str]:
    return {
        "GLIBC_TUNABLES": os.environ.get("GLIBC_TUNABLES", TUNABLES),
        "NINJA_STATUS": "[%f/%t] ",
        # Clang looks for lld beside itself, and then on the path.
        "PATH": os.pathsep.join([str(require_clang().debian_folder), *os.get_exec_path()]),
    }


def toolchain_options(folder: Path) -> list[str]:
    options = {
        "CMAKE_CXX_COMPILER": llvm_tool("clang++"),
        "CMAKE_CXX_COMPILER_CLANG_SCAN_DEPS": llvm_tool("clang-scan-deps"),
    }
    store = open_store()
    if store and (program := launcher(folder.resolve() / "generated", store)):
        options |= {"ALLOTROPE_REUSE": str(program), "ALLOTROPE_STORE": str(store)}
    return [f"-D{name}={value}" for name, value in options.items()]


def describe_surroundings() -> list[str]:
    """What changes the result, though Ninja would not notice.

    A package manager gives an upgraded file the date of its package, which may be long past.
    """
    clang = require_clang()
    lines = [f"{name}={os.environ.get(name, '')}" for name in CMAKE_ENVIRONMENT]
    for path in filter(
        None, [Path(clang.path), Path(llvm_tool("ld.lld")), clang.libcxx(), newlib()]
    ):
        lines.append(f"{path.resolve()} {path.stat().st_mtime_ns}")
    return lines


def read_status(line: str) -> tuple[str, int] | None:
    """Ninja's count begins with steps that it drops later, such as checking the folders."""
    found = re.match(r"\[(\d+)/(\d+)\] (Re-)?", line)
    return ("building", 0 if found[3] else 100 * int(found[1]) // int(found[2])) if found else None


def build(folder: Path, options: Sequence[str], targets: Sequence[str], *, quiet: bool) -> None:
    log = folder / "build.log"
    log.unlink(missing_ok=True)
    if not quiet:
        note(f"Building with {require_clang()}; the log is {log}")
    options = [*options, *toolchain_options(folder)]
    stamp = folder / "generated/cmake-options"
    wanted = "\n".join([str(ROOT), *options, *describe_surroundings()])
    said = []
    if not ((folder / "build.ninja").exists() and stamp.exists() and stamp.read_text() == wanted):
        stamp.unlink(missing_ok=True)
        command = ["cmake", "--fresh", "--no-warn-unused-cli", "-G", "Ninja", "-S", str(ROOT)]
        command += ["-B", str(folder), *options]
        said += run_logged(command, log, "CMake failed", environment=environment())
        write_if_changed(stamp, wanted)
    said += run_logged(
        ["ninja", "-C", folder, *targets],
        log,
        "the build failed",
        progress=read_status,
        quiet=quiet,
        environment=environment(),
    )
    if remarks := [line for line in said if re.search("(?i)warning|^Allotrope ", line)]:
        note(excerpt(remarks).rstrip())
