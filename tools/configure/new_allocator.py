"""Copies a template: a heap's to modules/mm.NAME, or a policy's to modules/mm.replace/NAME."""

import os
import re
from pathlib import Path

from tools.common import ROOT, ToolError, note, run_main
from tools.configure.strict import load_menu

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
    mypolicy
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


def is_taken_for_policy(name: str) -> bool:
    """The name becomes a namespace inside mm::replace, and a row of the comparison."""
    shared = (ROOT / "modules/mm.replace").glob("*.cppm*")
    declared = re.compile(rf'^[^\s/].*\b{name}\b\s*[(={{]|name = "{name}"', re.MULTILINE)
    return name in RESERVED.split() or any(declared.search(file.read_text()) for file in shared)


def copy_template(template: str, placeholder: str, name: str, folder: Path, *, taken: bool) -> None:
    if folder.exists():
        raise ToolError(f"{folder.relative_to(ROOT)} exists already")
    if taken:
        raise ToolError(f"NAME='{name}' already means something in C++ or in Allotrope")
    folder.mkdir()
    for source in (ROOT / "tools/configure" / template).iterdir():
        text = source.read_text().replace(placeholder, name)
        text = text.replace(placeholder.upper(), name.upper())
        (folder / source.name.replace(placeholder, name)).write_text(text)


def new_heap(name: str) -> None:
    copy_template("template", "myheap", name, ROOT / "modules" / f"mm.{name}", taken=is_taken(name))
    note(
        f"Wrote modules/mm.{name}/{name}.cppm. It is now in make menuconfig, make fuzz and\n"
        'make compare; make test TESTS="-k sanitized" runs the conformance suite on it.'
    )


def new_policy(name: str) -> None:
    folder = ROOT / "modules/mm.replace" / name
    copy_template("policy_template", "mypolicy", name, folder, taken=is_taken_for_policy(name))
    note(
        f"Wrote modules/mm.replace/{name}/{name}.cppm. It is now in make compare PROGRAM=FILE.\n"
        "With the preset swap, it is in make menuconfig and in replace, policy and selftest."
    )


def main() -> None:
    name = os.environ.get("NAME", "")
    if not re.fullmatch(r"[a-z][a-z0-9]*(_[a-z0-9]+)*", name):
        raise ToolError(
            f"NAME='{name}' must be a lower-case identifier: make new-allocator NAME=mine"
        )
    kind = os.environ.get("KIND") or "heap"
    if kind not in ("heap", "policy"):
        raise ToolError(f"KIND='{kind}' must be heap or policy")
    (new_heap if kind == "heap" else new_policy)(name)


if __name__ == "__main__":
    run_main(main)
