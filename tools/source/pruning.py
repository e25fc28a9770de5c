"""Finds the declarations that the C functions need.

It goes by names, so it errs towards keeping: a declaration stays if something that stays uses its
name, and if its namespaces have been named or entered.
"""

from collections.abc import Sequence

from tools.source.declarations import (
    Declaration,
    declarations_in,
    head_of,
    names_declared,
    names_used,
    outline,
)
from tools.source.units import Unit

WEAK = "[[gnu::weak]] "


def is_export(declaration: Declaration) -> bool:
    """The definition of a C function or constant."""
    shape = outline(declaration.code)
    return declaration.is_c and (shape.endswith("$") or (" = " in shape and "using " not in shape))


def settle_weak_definitions(everything: list[Declaration]) -> list[Declaration]:
    """As a linker would: one yields to another definition of its name, or else is the one."""
    functions = [each for each in everything if outline(each.code).endswith("$")]
    weak = [each for each in functions if WEAK in each.code]
    strong = [each for each in functions if each not in weak and (each.is_c or not each.scope)]
    taken = {name for each in strong for name in names_declared(each)}
    for each in weak:
        each.lines = [line.replace(WEAK, "") for line in each.lines]
    return [each for each in everything if each not in weak or not names_declared(each) & taken]


def needed(units: Sequence[Unit]) -> set[Declaration]:
    everything = [each for unit in units for each in declarations_in(unit.body) if each.code]
    everything = settle_weak_definitions(everything)
    declared = {each: names_declared(each) for each in everything}
    assertions = {each for each in everything if head_of(each).startswith("static_assert")}
    # What a module re-exports of the standard library is there without it.
    waiting = {each for each in everything if not each.scope & {"std", "__gnu_cxx"}}
    waiting -= assertions

    kept: set[Declaration] = set()
    wanted: set[str] = set()
    found = {each for each in waiting if is_export(each) or "[[gnu::used]]" in each.code}
    while found:
        kept |= found
        waiting -= found
        for each in found:
            wanted |= each.scope | names_used(each.code)
        found = {
            each
            for each in waiting
            if each.scope <= wanted and (declared[each] & wanted or not declared[each])
        }

    gone = {name for each in waiting for name in each.scope | declared[each]} - wanted
    return kept | {each for each in assertions if not (each.scope | names_used(each.code)) & gone}
