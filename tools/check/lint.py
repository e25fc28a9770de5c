"""Checks the layout of all code, the C++ with clang-tidy, the Python with ruff and mypy, and the
JavaScript with ESLint and TypeScript."""

import argparse
import json
import os
import subprocess
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from tools.build.explore import PAGE, build_wasm
from tools.build.folders import build_host, build_variant, configure_variant, preset_lines
from tools.build.header import header_with
from tools.build.library import build_library
from tools.build.malloc import malloc_variant
from tools.build.store import LAUNCHER_FLAGS, LAUNCHER_SOURCES
from tools.check import plugin
from tools.common import ROOT, ToolError, note, presets, run_main, write_if_changed
from tools.setup.packages import ESLINT, M32
from tools.setup.toolchain import llvm_tool

FOLDERS = (
    "arch",
    "bench",
    "examples",
    "explore",
    "include",
    "kernel",
    "library",
    "modules",
    "tests",
    "tools",
)

# clang-tidy needs each file built. These reach the files that no preset has.
EXTRA_KERNELS = {"unpaged-frames": "CONFIG_VIRTUAL_NONE=y\n"}
EVERY_NAME = "CONFIG_LIBRARY_C_NAMES=y\nCONFIG_LIBRARY_FREERTOS_NAMES=y\nCONFIG_LIBRARY_PERCPU=y\n"


def sources(*suffixes: str) -> list[Path]:
    found = (path for folder in FOLDERS for path in (ROOT / folder).rglob("*"))
    # What users wrote against a release must stay as it is.
    stored = ROOT / "tests/released"
    return sorted(path for path in found if path.suffix in suffixes and stored not in path.parents)


def passes(*command: str | Path) -> bool:
    result = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=False)
    if result.returncode != 0:
        note(result.stdout + result.stderr)
    return result.returncode == 0


def build_everything(variants: Path) -> dict[Path, object]:
    """Maps each source file to the first command that compiled it."""
    folders = []
    # The presets with most options on come first, so that their side of each #if is the one read.
    kernels = {
        name: preset_lines(name) for name in ("smp", "debug", "lab", *presets())
    } | EXTRA_KERNELS
    for name, lines in kernels.items():
        folders.append(build_variant(variants / name, lines).parent)
    configure_variant(variants / "every-name", preset_lines("debug") + EVERY_NAME)
    folders.append(
        build_library(variants / "every-name", "cortex-m", targets=["lib", "conformance"])
    )
    folders.append(malloc_variant(variants / "smp", preset_lines("smp")).parent)
    for kind in ("sanitized", "bench", "threads"):
        folders.append(variants / f"host-{kind}")
        build_host(folders[-1], kind)
    folders.append(build_wasm(variants / "explore/lib-explore").parents[1])
    homes: dict[Path, object] = {}
    for folder in folders:
        for command in json.loads((folder / "compile_commands.json").read_text()):
            if (folder / command["output"]).exists():
                homes.setdefault(Path(command["file"]), command)
    return homes


def commands_for_tools() -> dict[Path, object]:
    """For the C++ that Python builds, with no CMake."""
    launcher = [llvm_tool("clang++"), *LAUNCHER_FLAGS, '-DREUSE_VERSION=""']
    commands = dict.fromkeys(LAUNCHER_SOURCES.glob("*.cpp"), launcher)
    commands |= {file: [*launcher, "-xc++-header"] for file in LAUNCHER_SOURCES.glob("*.h")}
    commands[plugin.SOURCE] = plugin.compiler_command()
    programs = (ROOT / "tests/programs/linux").glob("*.cpp")
    commands |= {file: [llvm_tool("clang++"), "-std=c++20"] for file in programs}
    return {
        file: {"directory": str(ROOT), "file": str(file), "arguments": [*words, "-c", str(file)]}
        for file, words in commands.items()
    }


def target_of(file: Path) -> list[str]:
    """For a C file, whose assembly may suit just one processor."""
    if file.name == "semihosting.c":
        return ["--target=thumbv6m-none-eabi"]
    if file.name == "mmu.c":
        return [f"--target={file.parent.name.replace('riscv', 'riscv64')}-none-elf"]
    return M32.split()


def tidy(variants: Path) -> bool:
    homes = build_everything(variants)
    prefixed = variants / "lint"
    write_if_changed(prefixed / "allotrope.h", header_with("my_"))
    for file in sources(".c"):
        arguments = [
            "clang",
            *target_of(file),
            "-ffreestanding",
            f"-I{prefixed if 'my_kmalloc' in file.read_text() else ROOT / 'include'}",
            f"-I{ROOT}/examples/common",
            f"-I{ROOT}/tests/guests",
            '-DTRACE=""',
            "-DREGION=0",
            "-c",
            str(file),
        ]
        homes[file] = {"directory": str(ROOT), "file": str(file), "arguments": arguments}
    # A test builds these into a kernel. They import no more than the other does.
    like = ROOT / "kernel/commands/bug.cpp"
    for guest in (ROOT / "tests/programs/ordinary").glob("*.cpp"):
        homes[guest] = json.loads(json.dumps(homes[like]).replace(str(like), str(guest)))
    homes |= commands_for_tools()
    files = sorted({*sources(".c", ".cpp", ".cppm"), *LAUNCHER_SOURCES.glob("*.h")})
    if strays := [str(file) for file in files if file not in homes]:
        raise ToolError(f"no build that lint makes compiles {', '.join(strays)}")
    database = variants / "lint"
    write_if_changed(database / "compile_commands.json", json.dumps(list(homes.values())))
    options = plugin.plugin_options(database)
    if not options:
        files.remove(plugin.SOURCE)
    tool = [llvm_tool("clang-tidy"), "--quiet", *options, "-p", str(database)]
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        return all(list(pool.map(lambda file: passes(*tool, file), files)))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--format", action="store_true", help="fix the layout instead")
    arguments = parser.parse_args()
    folder = arguments.folder.resolve()
    code = sources(".c", ".h", ".cpp", ".cppm")
    if arguments.format:
        passes(llvm_tool("clang-format"), "-i", *code)
        passes("ruff", "check", "--no-cache", "--select=I", "--fix", "tools", "tests")
        passes("ruff", "format", "--no-cache", "tools", "tests")
        return
    verdicts = {
        "clang-format": passes(llvm_tool("clang-format"), "--dry-run", "--Werror", *code),
        "ruff format": passes("ruff", "format", "--no-cache", "--check", "tools", "tests"),
        "ruff": passes("ruff", "check", "--no-cache", "tools", "tests"),
        "mypy": passes("mypy", f"--cache-dir={folder}/variants/mypy", "tools"),
        "eslint": passes(*ESLINT, "--format=unix", PAGE),
        "tsc": passes("tsc", "--project", PAGE),
        "clang-tidy": tidy(folder / "variants"),
    }
    if failed := [name for name, passed in verdicts.items() if not passed]:
        raise ToolError(f"{', '.join(failed)} found faults; `make format` fixes the layout")
    note(f"{', '.join(verdicts)}: clean")


if __name__ == "__main__":
    run_main(main)
