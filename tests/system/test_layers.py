"""Where a line belongs: the direction of imports, the two concepts, and the locks."""

import json
import re
import shlex
import subprocess
from functools import cache
from pathlib import Path

import pytest

from helpers import copy_checkout, numbers
from tools.common import ROOT

MACHINE = {"arch", "boot", "panic", "console"}

# From the bottom up. A folder imports from its own layer and from those before it.
LAYERS = [
    r"support|config",
    r"mm\.vocabulary",
    r"mm\.(list|size_classes|object_cache)",
    r"mm\.(regions|growth|wrappers|zones)",
    r"mm",
    r"mm\.(?!kmalloc).*",
    r"arch|boot|console|freestanding|panic",
    r"memory|library|library\.tables|process",
    r"mm\.kmalloc",
    r"library/api|linux_abi|ramfs|sanitizer|shell|smp|swap_area|trace|user",
    r"kernel.*",
]


def home_of(file):
    """The folder of the module that a file belongs to."""
    return next(folder for folder in file.parents if (folder / "CMakeLists.txt").exists())


def name_of(file):
    """That of its folder's module."""
    home = home_of(file)
    if file.parent.name == "api" or file.name == "malloc.cpp":
        return "library/api"
    if home.parent == ROOT / "modules/mm":
        return f"mm.{home.name}"
    if home.parent == ROOT / "modules/mm.replace":
        return f"mm.replace.{home.name}"
    return home.parent.name if home.parent.name in ("arch", "library") else home.name


def sources():
    tops = ("arch", "kernel", "library", "modules")
    return [(name_of(file), file) for top in tops for file in (ROOT / top).rglob("*.cpp*")]


@cache
def interface_of(module):
    declared = f"export module {module};"
    [file] = (each for each in (ROOT / "modules").rglob("*.cppm") if declared in each.read_text())
    return file


def imports_of(file):
    return set(re.findall(r"^(?:export )?import ([\w.]+);", file.read_text(), re.MULTILINE))


def layer_of(module):
    """A user's own folder is a service."""
    found = (number for number, names in enumerate(LAYERS) if re.fullmatch(names, module))
    return next(found, len(LAYERS) - 2)


@pytest.mark.quick
def test_imports_point_one_way():
    pairs = {(folder, name) for folder, file in sources() for name in imports_of(file)}
    assert ("memory", "arch") in pairs
    assert not {pair for pair in pairs if layer_of(pair[0]) < layer_of(pair[1])}
    assert not {pair for pair in pairs if pair[0].startswith("mm") and pair[1] in MACHINE}
    composition = ("mm.kmalloc", "mm.linked")
    assert not {
        folder
        for folder, name in pairs
        if name == "config" and folder.startswith("mm") and folder not in composition
    }


def reading_order():
    text = (ROOT / "docs/architecture.md").read_text().partition("## A reading order")[2]
    rows = re.findall(r"^\|.*\| `([\w.]+)` \| (.*) \|$", text.partition("\n## ")[0], re.MULTILINE)
    return [
        interface_of(module).parent / f"{name}.cppm"
        for module, names in rows
        for name in names.split(", ")
    ]


def files_needed_by(file):
    """A file that only gathers a module's parts stands for those parts."""
    for name in re.findall(r"^(?:export )?import ([\w.:]+);", file.read_text(), re.MULTILINE):
        needed = interface_of(name_of(file) + name if name[0] == ":" else name)
        if name not in ("support", ":compat"):
            yield from [needed] if "namespace" in needed.read_text() else files_needed_by(needed)


@pytest.mark.quick
def test_no_file_of_the_reading_order_needs_a_later_one():
    order = reading_order()
    for index, file in enumerate(order):
        assert set(files_needed_by(file)) <= set(order[:index]), file
    homes = set(map(home_of, order))
    parts = {part for part in (ROOT / "modules").rglob("*.cppm") if home_of(part) in homes}
    compat = {part for part in parts if part.name == "compat.cppm"}
    assert {part for part in parts if "namespace" in part.read_text()} - compat == set(order)
    assert ROOT / "modules/mm.slab/algorithm.cppm" in order


@pytest.mark.quick
def test_only_the_listed_files_reach_guarded_data_without_a_lock_object():
    released = r"memory::(frames|pool|areas|window|source|shadow|heap|\w+_tables|device_top)\b"
    found = {
        str(file.relative_to(ROOT))
        for _, file in sources()
        if re.search(rf"\.unguarded\(|(?<!using ){released}(?!\()", file.read_text())
    }
    assert found == {
        "library/api/loans.cpp",
        "library/api/pages.cpp",
        "modules/memory/host.cppm",
        "modules/mm.kmalloc/compat.cppm",
        "modules/mm.percpu/frames.cppm",
        "modules/mm.percpu/heap.cppm",
        "modules/mm.spans/processors.cppm",
        "kernel/sanitizer/areas.cpp",
    }


@pytest.mark.parametrize(
    ("statement", "error"),
    [
        ("memory::guarded::frames->stats()", None),
        ("const memory::Lock lock; memory::guarded::frames.open(lock).stats()", None),
        ("memory::guarded::frames.stats()", "no member named 'stats'"),
        ("memory::guarded::frames.open(memory::Lock{})", "deleted member function"),
        ("mm::configured::heap.open(0)", "no matching member function"),
        ("struct Half { using Lock = int; }; static_assert(mm::Host<Half>)", "'PatientLock'"),
    ],
)
def test_what_breaks_a_rule_does_not_compile(kernel, statement, error):
    folder = kernel("vmalloc").parent
    commands = json.loads((folder / "compile_commands.json").read_text())
    [words] = [
        shlex.split(each["command"])
        for each in commands
        if Path(each["file"]) == ROOT / "kernel/commands/heap.cpp"
    ]
    result = subprocess.run(
        [*words[: words.index("-o")], "-fsyntax-only", "-xc++", "-"],
        input=f"import kernel;\nvoid probe() {{ {statement}; }}",
        cwd=folder,
        capture_output=True,
        text=True,
        check=False,
    )
    assert (result.returncode == 0) == (error is None), result.stderr
    assert (error or "") in result.stderr


def test_a_new_layout_is_one_file_and_one_menu_entry(make, boot, tmp_path):
    checkout = copy_checkout(tmp_path / "checkout")
    memory = checkout / "modules/memory"
    entry = 'config VIRTUAL_MINE\n\tbool "Mine"\n\tselect MM_PAGING\n\nconfig VIRTUAL_WINDOW'
    menu = (memory / "Kconfig").read_text()
    (memory / "Kconfig").write_text(menu.replace("config VIRTUAL_WINDOW", entry))
    text = (memory / "layouts/window.cppm").read_text().replace("0xD0001000", "0xD8001000")
    folder = tmp_path / "out"
    folder.mkdir()
    lines = ["VIRTUAL_MINE=y", "SELFTEST=n", "REPLAY=n", "RAMFS=n", "BACKTRACE=n"]
    (folder / ".config").write_text("".join(f"CONFIG_{line}\n" for line in lines))

    (memory / "layouts/mine.cppm").write_text(text.replace(" unmap_module(", " forget_module("))
    errors = make(folder, succeeds=False, checkout=checkout)
    assert errors.count("mine.cppm:") <= 2
    assert "no member named 'unmap_module'" in errors

    (memory / "layouts/mine.cppm").write_text(text)
    make(folder, checkout=checkout)
    assert numbers(boot(folder / "allotrope.elf", "alloc 64"), "addr") == [0xD8001010]
