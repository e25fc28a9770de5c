"""Builds every preset and puts them all in one GRUB menu."""

import sys
from pathlib import Path

from tools.boot.iso import Entry, make_iso
from tools.build.folders import build_variant
from tools.common import ROOT, note, presets, read_text, run_main


def main() -> None:
    folder = Path(sys.argv[1])
    entries = []
    for name in presets():
        note(f"Building {name}")
        lines = read_text(ROOT / "configs" / f"{name}_defconfig")
        entries.append(Entry(name, build_variant(folder / "variants" / name, lines)))
    note(f"Wrote {make_iso(folder / 'allotrope-all.iso', entries)}")


if __name__ == "__main__":
    run_main(main)
