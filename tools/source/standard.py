"""Gives the generated file its standard library: our own stl.h, or else the compiler's headers."""

import re
from collections.abc import Sequence

from tools.common import ROOT, note
from tools.source.declarations import (
    code_of,
    declarations_in,
    names_declared,
    parse,
    sub_in_code,
)
from tools.source.units import Unit

STL = ROOT / "tools/source/stl.h"
# The module that hands the standard library to all the others.
GATEWAY = "support:library"
COVERED_HEADERS = {"allotrope.h", "cstddef", "cstdint", "stddef.h", "stdint.h"}

# The compiler looks these up in the real `std` by itself, when it meets such code.
IMPLIED_NAMES = {
    "initializer_list": r"\bfor \([^;{]* : \{",
    "strong_ordering": r"operator<=>.*= default",
}


def supplied_names() -> set[str]:
    declarations = declarations_in(parse(iter(STL.read_text().splitlines())))
    return {name for each in declarations if "stl" in each.scope for name in names_declared(each)}


def beyond_stl(text: str, units: Sequence[Unit]) -> list[str]:
    """What a user's own allocator needs, and only the real headers have."""
    code = code_of(text)
    names = set(re.findall(r"\bstd::(\w+)", code)) - supplied_names()
    names |= {name for name, pattern in IMPLIED_NAMES.items() if re.search(pattern, code)}
    headers = {name for unit in units if unit.provides != GATEWAY for name in unit.includes}
    return sorted([*(f"std::{x}" for x in names), *(f"<{x}>" for x in headers - COVERED_HEADERS)])


def with_standard_library(text: str, units: Sequence[Unit]) -> str:
    if needs := beyond_stl(text, units):
        note(f"allotrope.cpp will need the compiler's C++ headers, for {', '.join(needs)}")
        headers = sorted({name for unit in units for name in unit.includes} - {"allotrope.h"})
        return "".join(f"#include <{name}>\n" for name in headers) + text
    [gateway] = (re.escape(unit.title) for unit in units if unit.provides == GATEWAY)
    text = re.sub(rf"// ==== {gateway}\n.*?(?=// ==== )", "", text, flags=re.DOTALL)
    text = sub_in_code(r"\bstd::", "stl::", text)
    return f"// ==== {STL.relative_to(ROOT)}\n//\n{STL.read_text()}{text}"
