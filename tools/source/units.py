"""Reads the library's files, and puts them in an order in which none needs a later one."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from tools.common import ROOT, ToolError, read_text
from tools.source.conditions import resolve
from tools.source.declarations import Block, parse

MODULE = re.compile(r"(export )?module ([\w.:]+);")
IMPORT = re.compile(r"(?:export )?import ([\w.:]+);")
INCLUDE = re.compile(r"#include <(.*)>")


@dataclass
class Unit:
    title: str
    module: str = ""  # with no partition; empty for a plain file
    provides: str = ""  # the name that imports it
    imports: list[str] = field(default_factory=list)
    includes: list[str] = field(default_factory=list)
    comment: list[str] = field(default_factory=list)  # what the file opens with
    body: Block = field(default_factory=lambda: Block("", ""))


def read_unit(path: Path, options: Mapping[str, bool]) -> Unit:
    is_generated = path.parent.name == "generated"
    unit = Unit(path.name if is_generated else str(path.relative_to(ROOT)))
    lines = [line for line in read_text(path).splitlines() if not line.startswith("// NOLINT")]
    lines = [re.sub(r" *// NOLINT.*", "", line) for line in resolve(lines, options)]
    while lines and lines[0].startswith("//"):
        unit.comment.append(lines.pop(0))
    body = []
    for line in lines:
        if found := MODULE.match(line):
            unit.module = found[2].partition(":")[0]
            if found[1] or ":" in found[2]:
                unit.provides = found[2]
            else:
                unit.imports.append(unit.module)
        elif found := IMPORT.match(line):
            unit.imports.append(unit.module + found[1] if found[1][0] == ":" else found[1])
        elif found := INCLUDE.match(line):
            unit.includes.append(found[1])
        elif line != "module;":
            body.append(re.sub(r'^(export\b *)?(extern "C\+\+" )?', "", line))
    unit.body = parse(iter(body))
    return unit


def in_order(units: Sequence[Unit]) -> list[Unit]:
    """The plain files and the C interface, each after the modules that it needs."""
    providers = {unit.provides: unit for unit in units if unit.provides}
    ordered: list[Unit] = []
    seen: set[str] = set()

    def add(unit: Unit) -> None:
        if unit.title in seen:
            return
        seen.add(unit.title)
        for name in unit.imports:
            if name not in providers:
                raise ToolError(f"{unit.title} imports {name}, which the library does not have")
            add(providers[name])
        ordered.append(unit)
        for other in units:
            if other.module and other.module == unit.provides:
                add(other)

    for unit in units:
        if not unit.module or unit.provides == "mm.kmalloc":
            add(unit)
    return ordered
