"""Copies tools/configure/template to modules/mm.NAME."""

import os
import re

from tools.common import ROOT, ToolError, note, run_main
from tools.configure.strict import load_menu

PLACEHOLDER = "myheap"

# The name becomes a namespace inside mm.
RESERVED = """
    alignas alignof and and_eq asm auto bitand bitor bool break case catch char char8_t char16_t
    char32_t class co_await co_return co_yield compl concept const const_cast consteval constexpr
    constinit continue decltype default delete do double dynamic_cast else enum explicit export
    extern false float for friend goto if import inline int long module mutable namespace new
    noexcept not not_eq nullptr operator or or_eq private protected public register reinterpret_cast
    requires return short signed sizeof static static_assert static_cast struct switch template this
    thread_local throw true try typedef typeid typename union unsigned using virtual void volatile
    wchar_t while xor xor_eq config configured linked memory mm std support size_t uintptr_t kib mib
"""


def is_taken(name: str) -> bool:
    declared = re.compile(rf"^[^\s/].*\b{name}\b\s*[(=,]", re.MULTILINE)
    vocabulary = [
        file
        for file in (ROOT / "modules").glob("mm*/**/*.cppm")
        if "export namespace mm {" in file.read_text()
    ]
    shared_parts = (ROOT / "modules/mm").rglob("*.cppm")
    symbols = {symbol.name for symbol in load_menu().unique_defined_syms}
    return (
        name in RESERVED.split()
        or any(f"export module mm.{name};" in file.read_text() for file in shared_parts)
        or any(declared.search(file.read_text()) for file in vocabulary)
        or any(f"{prefix}_{name.upper()}" in symbols for prefix in ("MM", "HEAP", "FRAMES"))
    )


def main() -> None:
    name = os.environ.get("NAME", "")
    if not re.fullmatch(r"[a-z][a-z0-9]*(_[a-z0-9]+)*", name):
        raise ToolError(
            f"NAME='{name}' must be a lower-case identifier: make new-allocator NAME=mine"
        )
    folder = ROOT / "modules" / f"mm.{name}"
    if folder.exists():
        raise ToolError(f"{folder.relative_to(ROOT)} exists already")
    if is_taken(name):
        raise ToolError(f"NAME='{name}' already means something in C++ or in Allotrope")
    folder.mkdir()
    for source in (ROOT / "tools/configure/template").iterdir():
        text = (
            source.read_text().replace(PLACEHOLDER, name).replace(PLACEHOLDER.upper(), name.upper())
        )
        (folder / source.name.replace(PLACEHOLDER, name)).write_text(text)
    note(
        f"Wrote modules/mm.{name}/{name}.cppm. It is now in make menuconfig, make fuzz and\n"
        'make compare; make test TESTS="-k sanitized" runs the conformance suite on it.'
    )


if __name__ == "__main__":
    run_main(main)
