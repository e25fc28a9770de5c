"""Tells a strategy that the user asked to link from one that is linked because it is chosen.

Both are CONFIG_MM_NAME=y in a .config. Taken at its word, that line would keep a heap linked long
after another has been chosen. So it counts as a request only if nothing selects the strategy, or
if a comment in the file says that it was one.
"""

import kconfiglib
from kconfiglib import Kconfig, Symbol

REQUESTED = "# Stays linked, chosen or not: CONFIG_"


def selected_strategies(menu: Kconfig) -> list[Symbol]:
    switches = (symbol for symbol in menu.unique_defined_syms if symbol.name.startswith("MM_"))
    return [symbol for symbol in switches if kconfiglib.expr_value(symbol.rev_dep)]


def forget_implied(menu: Kconfig, text: str) -> set[str]:
    """Call it once a file with this text is loaded. It changes no value, and returns the names."""
    lines = {line.strip() for line in text.split("\n")}
    implied = [each for each in selected_strategies(menu) if REQUESTED + each.name not in lines]
    names = {symbol.name for symbol in implied if symbol.user_value}
    for name in names:
        menu.syms[name].unset_value()
    return names


def comments_for(menu: Kconfig) -> str:
    return "".join(
        f"{REQUESTED}{each.name}\n" for each in selected_strategies(menu) if each.user_value
    )
