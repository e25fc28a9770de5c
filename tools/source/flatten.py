"""Joins the library's units into the text of one file."""

import re
from collections.abc import Sequence

from tools.common import ROOT
from tools.source.declarations import Block, Declaration, Member, declarations_in
from tools.source.pruning import is_export, needed
from tools.source.standard import with_standard_library
from tools.source.units import Unit

FRAME = ROOT / "tools/source/frame.cpp.in"


def is_filler(declaration: Declaration) -> bool:
    """Such a thing is no reason to keep its namespace or its file."""
    return not declaration.code or declaration.code.startswith(("#", "using namespace"))


def has_substance(block: Block, kept: set[Declaration]) -> bool:
    return any(each in kept and not is_filler(each) for each in declarations_in(block))


def lines_of(member: Member, kept: set[Declaration]) -> list[str]:
    if isinstance(member, Declaration):
        return member.lines if member in kept or not member.code else []
    if not has_substance(member, kept):
        return []
    inner = [line for each in member.members for line in lines_of(each, kept)]
    return [member.opening, *inner, member.closing]


def lines_of_module(unit: Unit, kept: set[Declaration]) -> list[str]:
    """Its namespaces go inside one with no name, so that only the C interface has symbols."""
    lines = []
    for member in unit.body.members:
        text = lines_of(member, kept)
        if text and isinstance(member, Block) and member.namespace:
            text = [f"namespace {{ {text[0]}", *text[1:-1], f"}}}} // namespace {member.namespace}"]
        lines += text
    return lines


def lines_of_plain_file(unit: Unit, kept: set[Declaration]) -> list[str]:
    """What was private to the file gets a namespace, for two files may use one name."""
    lines = [line for member in unit.body.members for line in lines_of(member, kept)]
    if not any(isinstance(each, Block) and each.namespace == "" for each in unit.body.members):
        return lines
    name = re.sub(r"\W", "_", unit.title.removeprefix("library/").removesuffix(".cpp"))
    return [f"namespace {name} {{", "", *lines, "", f"}} // namespace {name}"]


def table_types(header: str) -> list[str]:
    """The header's part on page tables. Its other parts name types that are C++ classes here."""
    [part] = re.findall(r"/\* ---- Page tables.*?(?=/\* ---- )", header, re.DOTALL)
    return ['extern "C" {', "", *part.splitlines(), "}"]


def flatten(units: Sequence[Unit], header: str) -> tuple[str, list[Declaration]]:
    """Returns the text, and the definitions that it exports."""
    kept = needed(units)
    modules = {unit.module for unit in units if has_substance(unit.body, kept)}
    first_with_header = next((unit for unit in units if "allotrope.h" in unit.includes), None)
    lines = []
    for unit in units:
        is_overview = unit.provides in modules and unit.comment and unit.module
        if not has_substance(unit.body, kept) and not is_overview:
            continue
        if unit is first_with_header:
            lines += ["", "// ==== include/allotrope.h", "", *table_types(header)]
        lines += ["", f"// ==== {unit.title}", *(["//"] if unit.comment else []), *unit.comment, ""]
        if has_substance(unit.body, kept):
            lines += (lines_of_module if unit.module else lines_of_plain_file)(unit, kept)

    text = re.sub(
        r"^#if.*\n(\s*#else\n)?\s*#endif\n", "", "\n".join([*lines, ""]), flags=re.MULTILINE
    )
    text = FRAME.read_text().replace("@UNITS@", with_standard_library(text, units))
    text = re.sub(r"\n{3,}", "\n\n", text)
    return text, [each for each in kept if is_export(each)]
