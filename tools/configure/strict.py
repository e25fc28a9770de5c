"""Loads a configuration, and refuses one that asks for what it cannot get.

Kconfiglib falls back to a default in silence, so this compares what was asked with what resulted.
"""

import difflib
import io
import os
import re
import unicodedata
from dataclasses import dataclass
from pathlib import Path
from typing import TextIO

import kconfiglib
from kconfiglib import Kconfig, Symbol

from tools.common import ROOT, ToolError, read_text
from tools.configure.linked import comments_for, forget_implied

ASSIGNMENT = re.compile(r"CONFIG_(\w+)\s*=\s*(.*?)(\s+#.*)?")
UNSET = re.compile(r"#\s*CONFIG_(\w+)\s+is\s+not\s+set")
PREFIX = re.compile(r'"([A-Za-z_][A-Za-z0-9_]*)?"')
FORMATS = ("i386", "pae", "x86_64", "sv32", "sv39", "sv48", "aarch64")
DECIMAL = re.compile(r"0|-?[1-9][0-9]*")


@dataclass(frozen=True)
class Request:
    place: str
    name: str
    value: str

    def blame(self, fault: str) -> str:
        return f"{self.place}: CONFIG_{self.name}: {fault}{odd_letter(self.value)}"


class Menu(Kconfig):  # type: ignore[misc]
    """Reads any encoding, also in Kconfig files and in what menuconfig loads or saves over."""

    def _open(self, filename: str, mode: str) -> TextIO:
        if mode == "r":
            return io.StringIO(read_text(Path(filename)))
        return open(filename, "w", encoding="utf-8")

    def load_config(self, filename: str) -> str:
        message: str = super().load_config(filename)
        forget_implied(self, read_text(Path(filename)))
        return message

    def write_config(self, filename: str) -> str:
        header = "# Allotrope configuration\n" + comments_for(self)
        message: str = super().write_config(filename, header=header)
        return message


def load_menu() -> Kconfig:
    os.environ["srctree"] = str(ROOT)  # noqa: SIM112 (Kconfiglib's spelling)
    try:
        return Menu("Kconfig")
    except kconfiglib.KconfigError as error:
        raise ToolError(str(error).strip()) from error


def spelling_fault(menu: Kconfig, request: Request) -> str | None:
    symbol = menu.syms.get(request.name)
    if symbol is None or not symbol.nodes:
        known = [each.name for each in menu.unique_defined_syms]
        close = difflib.get_close_matches(request.name, known, n=1)
        return "there is no such option" + (f"; did you mean CONFIG_{close[0]}?" if close else "")
    if symbol.orig_type == kconfiglib.BOOL:
        return None if request.value in ("y", "n") else f"'{request.value}' is neither y nor n"
    if request.name == "LIBRARY_PREFIX" and not PREFIX.fullmatch(request.value):
        return f'{request.value} is not the start of a C name in double quotes, such as "my_"'
    if request.name == "LIBRARY_FORMAT" and request.value.strip('"') not in ("", *FORMATS):
        return f"there is no format {request.value}; the formats are {', '.join(FORMATS)}"
    if symbol.orig_type == kconfiglib.STRING:
        return (
            None if re.fullmatch(r'"[^"]*"', request.value) else "the text must be in double quotes"
        )
    if not DECIMAL.fullmatch(request.value):
        return f"'{request.value}' is not a decimal number without leading zeros"
    return None


def odd_letter(text: str) -> str:
    """Names what a word processor or a web page left in a line, which the eye may not see."""
    for letter in text:
        if letter != "\t" and not " " <= letter <= "~":
            return f" (it has U+{ord(letter):04X} {unicodedata.name(letter, 'CONTROL').lower()})"
    return ""


def outcome_fault(symbol: Symbol, value: str) -> str | None:
    if symbol.str_value == value or (not symbol.str_value and value == "n"):
        return None
    if value == "n" and kconfiglib.expr_value(symbol.rev_dep):
        selectors = kconfiglib.split_expr(symbol.rev_dep, kconfiglib.OR)
        active = next(each for each in selectors if kconfiglib.expr_value(each))
        selector = kconfiglib.split_expr(active, kconfiglib.AND)[0]
        return f"it cannot be off: CONFIG_{selector.name} needs it"
    if not symbol.visibility:
        terms = kconfiglib.split_expr(symbol.direct_dep, kconfiglib.AND)
        if symbol.choice:
            terms = [term for term in terms if term is not symbol.choice]
            terms += kconfiglib.split_expr(symbol.choice.direct_dep, kconfiglib.AND)
        failing = [kconfiglib.expr_str(term) for term in terms if not kconfiglib.expr_value(term)]
        return f"its dependency is unmet: it needs {' and '.join(failing)}"
    if symbol.choice and value == "y":
        return f"CONFIG_{symbol.choice.selection.name} is set too, and only one of them can be"
    if symbol.choice:
        return "it cannot be off until another member of its choice is set to y"
    for low, high, condition in symbol.ranges:
        if kconfiglib.expr_value(condition):
            return f"{value} is outside the range {low.str_value} to {high.str_value}"
    return f"it comes out as {symbol.str_value}, not {value}"


def read_requests(menu: Kconfig, path: Path) -> tuple[list[Request], list[str]]:
    """What the file asks for, and a message for each fault of spelling."""
    faults = []
    requests: dict[str, Request] = {}  # a later line overrides an earlier one
    for number, line in enumerate(read_text(path).split("\n"), start=1):
        place = f"{path}:{number}"
        text = line.strip()
        if found := UNSET.fullmatch(text):
            request = Request(place, found[1], "n")
        elif found := ASSIGNMENT.fullmatch(text):
            request = Request(place, found[1], found[2])
        else:
            if text and not text.startswith("#"):
                fault = f"expected CONFIG_NAME=VALUE, found '{text[:60]}'"
                faults.append(f"{place}: {fault}{odd_letter(text)}")
            continue
        if misspelling := spelling_fault(menu, request):
            faults.append(request.blame(misspelling))
        else:
            requests[request.name] = request
    return list(requests.values()), faults


def apply(menu: Kconfig, requests: list[Request]) -> None:
    for request in requests:
        menu.syms[request.name].set_value(request.value.strip('"'))
    menu.warn_to_stderr = False


def unmet(menu: Kconfig, requests: list[Request]) -> dict[Request, str]:
    """Those that did not come out as they were asked for, each with its message."""
    faults = {}
    for request in requests:
        if fault := outcome_fault(menu.syms[request.name], request.value.strip('"')):
            faults[request] = request.blame(fault)
    return faults


def apply_file(menu: Kconfig, path: Path) -> list[str]:
    """Sets what the file asks for, as far as possible. Returns a message for each fault."""
    requests, faults = read_requests(menu, path)
    apply(menu, requests)
    forget_implied(menu, read_text(path))
    return [*faults, *unmet(menu, requests).values()]


def refuse(faults: list[str]) -> None:
    if faults:
        raise ToolError("\n".join(["the configuration cannot be met", *faults]))


def load_strictly(path: Path) -> Kconfig:
    menu = load_menu()
    refuse(apply_file(menu, path))
    return menu
