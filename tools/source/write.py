"""`make source`: writes allotrope.cpp and allotrope.h for the present configuration."""

import argparse
from pathlib import Path

from tools.build.folders import build_inner, configure_variant
from tools.build.header import header_with, origin
from tools.common import ROOT, note, run_main, write_if_changed
from tools.configure.strict import load_strictly
from tools.source.declarations import Declaration, names_declared, sub_in_code
from tools.source.flatten import flatten
from tools.source.units import Unit, in_order, read_unit


def read_units(folder: Path) -> list[Unit]:
    """CMake knows which files the configuration has, and lists them for us."""
    options = [f"--toolchain={ROOT}/cmake/host.cmake", "-DALLOTROPE_HOST=source"]
    inner = build_inner(folder, "lib-source", options, [], quiet=True)
    names, *files = (inner / "generated/source.txt").read_text().splitlines()
    options_on = dict.fromkeys(names.split(), True)
    return in_order([read_unit(Path(file), options_on) for file in files])


def with_prefix(text: str, exports: list[Declaration], prefix: str) -> str:
    """A name such as `free` means other things elsewhere, so only its definition changes."""
    own_names = []
    for definition in exports:
        [name] = names_declared(definition)
        if name.startswith("k"):
            own_names.append(name)
        else:
            before = "\n".join(definition.lines)
            text = text.replace(before, sub_in_code(rf"\b{name}(?=\()", prefix + name, before))
    return sub_in_code(rf"\b({'|'.join(own_names)})\b", rf"{prefix}\g<0>", text)


def write_source(folder: Path) -> None:
    units = read_units(folder)
    menu = load_strictly(folder / ".config")
    prefix = menu.syms["LIBRARY_PREFIX"].str_value
    text, exports = flatten(units, header_with(""))
    text = with_prefix(text, exports, prefix)
    made_by = origin(menu, "make source")
    write_if_changed(folder / "allotrope.cpp", f"{made_by}\n{text}")
    write_if_changed(folder / "allotrope.h", f"{made_by}\n{header_with(prefix)}")


def source_variant(folder: Path, lines: str) -> Path:
    """Writes the source that some defconfig lines describe, and returns its C++ file."""
    configure_variant(folder, lines)
    write_source(folder)
    return folder / "allotrope.cpp"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    folder = parser.parse_args().folder
    write_source(folder)
    note(f"Wrote {folder / 'allotrope.cpp'} and {folder / 'allotrope.h'}")


if __name__ == "__main__":
    run_main(main)
