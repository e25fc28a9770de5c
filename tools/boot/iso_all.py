"""Builds every preset and puts them all in one GRUB menu."""

import sys
from pathlib import Path

from tools.boot.iso import Entry, make_iso
from tools.build.folders import build_variant, preset_lines
from tools.common import note, presets, run_main


def main() -> None:
    folder = Path(sys.argv[1])
    entries = []
    for name in presets():
        note(f"Building {name}")
        entries.append(Entry(name, build_variant(folder / "variants" / name, preset_lines(name))))
    note(f"Wrote {make_iso(folder / 'allotrope-all.iso', entries)}")


if __name__ == "__main__":
    run_main(main)
