"""Options that are typed on make's command line, as in `make lib CONFIG_ALIGN_16=y`."""

import os
import re
from pathlib import Path

import kconfiglib
from kconfiglib import Kconfig

from tools.common import note, read_text
from tools.configure import strict
from tools.configure.linked import forget_implied
from tools.configure.strict import Request

PLACE = "the command line"


def typed_variables() -> dict[str, str]:
    """The Makefile passes a line NAME=VALUE for each variable that it does not know itself."""
    lines = os.environ.get("ALLOTROPE_TYPED", "").split("\n")
    pairs = (line.strip().partition("=") for line in lines)
    return {name: value for name, _, value in sorted(pairs) if name}


def is_handed_down(variable: str) -> bool:
    """Whether it was typed for a make that runs ours. That may have options of its own."""
    flags = os.environ.get("ALLOTROPE_HANDED_DOWN", "")
    return re.search(rf"(^| ){re.escape(variable)}:*=", flags) is not None


def request_for(menu: Kconfig, name: str, value: str) -> Request:
    """The shell has taken the quotes of CONFIG_NAME="text" away, unless they were quoted too."""
    is_text = name in menu.syms and menu.syms[name].orig_type == kconfiglib.STRING
    return Request(PLACE, name, f'"{value}"' if is_text and '"' not in value else value)


def read_options(menu: Kconfig) -> list[Request]:
    """Refuses what is misspelt. A variable that does not look like an option is not our affair."""
    known = {symbol.name for symbol in menu.unique_defined_syms}
    options, faults = [], []
    for variable, value in typed_variables().items():
        name = variable.upper().removeprefix("CONFIG_")
        if name not in known and not variable.upper().startswith("CONFIG_"):
            continue
        request = request_for(menu, name, value)
        is_well_named = variable == f"CONFIG_{name}"
        if is_handed_down(variable) and not (is_well_named and name in known):
            note(f"Passing over {variable} of the calling make: Allotrope has no such option")
        elif not is_well_named:
            faults.append(f"{PLACE}: {variable}: an option is written CONFIG_{name}={value}")
        elif fault := strict.spelling_fault(menu, request):
            faults.append(request.blame(fault))
        else:
            options.append(request)
    strict.refuse(faults)
    return options


def load_with_options(menu: Kconfig, path: Path, options: list[Request]) -> list[Request]:
    """Loads the file with the options on top, and returns its lines that gave way to them.

    Each option must come out as it was typed. Lines that it rules out give way, as in the menu: a
    full .config names every option, so otherwise no choice could ever be changed.
    """
    stored, faults = strict.read_requests(menu, path)
    strict.apply(menu, stored)
    implied = forget_implied(menu, read_text(path))
    stored = [line for line in stored if line.name not in implied]
    unmet_before = strict.unmet(menu, stored)
    strict.apply(menu, options)
    overridden = {option.name for option in options}
    unmet_after = strict.unmet(menu, [line for line in stored if line.name not in overridden])

    faults += [fault for line, fault in unmet_after.items() if line in unmet_before]
    faults += strict.unmet(menu, options).values()
    strict.refuse(faults)
    return list(unmet_after)
