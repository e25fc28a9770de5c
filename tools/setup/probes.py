"""Ways to check a need by using it. A file can be there and still not work.

A probe returns nothing if all is well, and otherwise a line that says what went wrong.
"""

import shutil
import subprocess
import tempfile
from collections.abc import Callable, Sequence
from pathlib import Path

from tools.common import ROOT, ToolError
from tools.setup.toolchain import llvm_tool, newlib, require_clang

Probe = Callable[[], str | None]

EMPTY_PROGRAM = "int main() { return 0; }"


def attempt(command: Sequence[str | Path], source: str = "") -> str | None:
    """Runs in a scratch folder, which takes whatever the command writes."""
    name = Path(command[0]).name
    with tempfile.TemporaryDirectory() as scratch:
        try:
            result = subprocess.run(
                command, input=source, capture_output=True, text=True, cwd=scratch, check=False
            )
        except OSError as error:
            return f"{name}: {error.strerror}"
    if result.returncode == 0:
        return None
    lines = result.stderr.splitlines() or [f"{name} ended with status {result.returncode}"]
    return next((line for line in lines if "error" in line), lines[0])


def runs(*command: str) -> Probe:
    return lambda: attempt(command)


def compiles(command: str, *headers: str, body: str = EMPTY_PROGRAM) -> Probe:
    """`command` names the language. Its word `clang++` stands for the Clang that is in use."""

    def probe() -> str | None:
        words = [llvm_tool(word) if word == "clang++" else word for word in command.split()]
        return attempt([*words, "-"], "".join(f"#include <{name}>\n" for name in headers) + body)

    return probe


def llvm_runs(*names: str) -> Probe:
    return lambda: next(filter(None, (attempt([llvm_tool(x), "--version"]) for x in names)), None)


def has_header(header: str) -> Probe:
    return compiles("clang++ -std=c++20 -E -xc++", header)


def has_llvm_header(header: str) -> Probe:
    def probe() -> str | None:
        folder = require_clang().folder.parent / "include"
        return attempt(
            [llvm_tool("clang++"), "-I", folder, "-E", "-xc++", "-"], f"#include <{header}>"
        )

    return probe


def compile_for_kernel(libc: Path, header: str) -> str | None:
    """With the headers that cmake/BareHeaders.cmake gives."""
    libcxx = require_clang().libcxx()
    if libcxx is None:
        raise ToolError(f"there are none for {require_clang()}")
    command = [llvm_tool("clang++"), "--target=i386-none-elf", "-ffreestanding", "-std=c++20"]
    command += ["-nostdlibinc", f"-isystem{ROOT}/cmake/bare", f"-isystem{libcxx}"]
    command += [f"-idirafter{libc}", "-fsyntax-only", "-xc++", "-"]
    return attempt(command, f"#include <{header}>")


def has_libcxx() -> str | None:
    return compile_for_kernel(ROOT / "cmake/bare/libc", "cwchar")


def has_newlib() -> str | None:
    folder = newlib()
    return compile_for_kernel(folder, "cerrno") if folder else "newlib.h is not there"


def grub_tool(name: str) -> str:
    """Fedora and SUSE call them grub2-NAME."""
    return f"grub2-{name}" if shutil.which(f"grub2-{name}") else f"grub-{name}"


def grub_builds_for(platform: str) -> Probe:
    """Without a platform's files, grub-mkrescue silently makes an ISO that does not boot there."""
    return lambda: attempt([grub_tool("mkimage"), "-O", platform, "-p", "/", "-o", "image"])


def finds(search: Callable[[], object]) -> Probe:
    """For a file that is only ever handed to QEMU."""
    return lambda: None if search() else "it is not there"
