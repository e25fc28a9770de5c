"""Builds own_code.cpp, the plugin that keeps clang-tidy out of imported modules."""

from pathlib import Path

from tools.build.store import digest, made_once, open_store, store_for_tools
from tools.common import ROOT, ToolError, note
from tools.progress import run_logged
from tools.setup.toolchain import llvm_tool

SOURCE = ROOT / "tools/check/own_code.cpp"


def headers() -> Path:
    return Path(llvm_tool("clang-tidy")).resolve().parent.parent / "include"


def compiler_command() -> list[str]:
    return [llvm_tool("clang++"), "-std=c++20", "-fno-rtti", "-isystem", str(headers())]


def compile_plugin(output: Path) -> bytes:
    options = ["-shared", "-fPIC", "-fuse-ld=lld", str(SOURCE), "-o", str(output)]
    run_logged(
        [*compiler_command(), *options], output.with_suffix(".log"), "the plugin does not build"
    )
    return output.read_bytes()


def plugin_options(folder: Path) -> list[str]:
    """For clang-tidy. Without the plugin it finds the same, in ten times as long."""
    plugin = folder / "own_code.so"
    folder.mkdir(parents=True, exist_ok=True)
    tool = Path(llvm_tool("clang-tidy")).resolve()
    key = digest(SOURCE.read_bytes(), str(tool), str(tool.stat().st_mtime_ns))
    store = store_for_tools(open_store() or plugin)
    try:
        contents = made_once(store, key, lambda: compile_plugin(plugin))
    except ToolError as error:
        note(f"clang-tidy will be slow: {error}")
        return []
    plugin.write_bytes(contents or b"")
    return [f"--load={plugin}"]
