"""Builds quick_clang.cpp, a copy of the compiler that starts sooner.

That takes longer than it saves on one kernel, so only `make setup`, the tests and lint ask for it.
Once it is there, every build uses it.
"""

import os
import subprocess
from contextlib import suppress
from pathlib import Path

from tools.build.store import digest, store_folder, store_for_tools
from tools.common import ROOT, ToolError, llvm_tool, note, run_main
from tools.setup import packages

SOURCE = ROOT / "tools/build/quick_clang.cpp"

# Lint's plugin needs these too.
NEEDS = [
    packages.Need(
        "libclang-19-dev",
        "Clang's headers and libraries, which make the tests and lint quick",
        packages.beside_clang("../include/clang/AST/ASTContext.h"),
    ),
    packages.Need(
        "llvm-19-dev",
        "LLVM's, for the same",
        packages.beside_clang("../include/llvm/Support/Registry.h"),
    ),
]


def installed_compiler() -> Path:
    return Path(llvm_tool("clang++")).resolve()


def compiler_command() -> list[str]:
    compiler = installed_compiler()
    headers = compiler.parent.parent / "include"
    options = ["-std=c++17", "-fno-rtti", "-fno-exceptions", f'-DINSTALLED="{compiler}"']
    return [llvm_tool("clang++"), *options, "-isystem", str(headers)]


def place() -> Path | None:
    """Another compiler, or a new release of this one, gives another name."""
    store = store_folder()
    if store is None:
        return None
    compiler = installed_compiler()
    facts = compiler.stat()
    key = digest(SOURCE.read_bytes(), str(compiler), str(facts.st_ino), str(facts.st_mtime_ns))
    return store_for_tools(store) / f"quick-clang-{key}"


def link(program: Path) -> None:
    folder = installed_compiler().parent.parent / "lib"
    libraries = [*folder.glob("libclang[A-Z]*.a"), *folder.glob("libLLVM*.a")]
    options = ["-fuse-ld=lld", "-no-pie", "-s", "-Wl,--gc-sections,--as-needed"]
    options += ["-static-libstdc++", "-static-libgcc", "-l:libz.so.1", "-l:libzstd.so.1"]
    draft = program.with_suffix(f".{os.getpid()}.tmp")
    files = map(str, [SOURCE, *sorted(libraries)])
    command = [*compiler_command(), *files, *options, "-o", str(draft)]
    if subprocess.run(command, capture_output=True, check=False).returncode != 0:
        raise ToolError(f"{SOURCE} does not build with this Clang")
    draft.replace(program)


def prepare() -> None:
    program = place()
    if program is None or program.exists():
        return
    try:
        packages.install(NEEDS)
        program.parent.mkdir(parents=True, exist_ok=True)
        link(program)
    except (ToolError, OSError) as error:
        note(f"Builds will be slower: {error}")


def environment() -> dict[str, str]:
    """What tells the program in reuse/ to run it."""
    program = place()
    if program is None or not program.exists():
        return {}
    with suppress(OSError):
        os.utime(program)  # so that the store keeps it
    return {"ALLOTROPE_QUICK_CLANG": str(program)}


if __name__ == "__main__":
    run_main(prepare)
