"""Each debugging option on its own, over the tlsf heap: the columns of docs/debugging.md."""

from pathlib import Path

from tools.build.folders import build_variant

OPTIONS = {
    "records": [],
    "red zones": ["REDZONES"],
    "poison, quarantine": ["POISON", "QUARANTINE"],
    "sanitizers": ["QUARANTINE", "KASAN", "UBSAN"],
    "guard pages": ["QUARANTINE", "GUARD_PAGES"],
}


def config_with(checks: list[str]) -> str:
    settings = dict.fromkeys(["REDZONES", "POISON", "QUARANTINE"], "n") | dict.fromkeys(checks, "y")
    lines = ["HEAP_TLSF=y", "SELFTEST=n", "RAMFS=n", "USER_SPACE=n", "DEBUG_HEAP=y"]
    lines += [f"DEBUG_{name}={value}" for name, value in settings.items()]
    return "".join(f"CONFIG_{line}\n" for line in lines)


def folder_for(checks: list[str], variants: Path) -> Path:
    return variants / "-".join(["checked", *map(str.lower, checks)])


def build_with(checks: list[str], variants: Path) -> Path:
    return build_variant(folder_for(checks, variants), config_with(checks))
