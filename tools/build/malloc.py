"""`make malloc`: the configured heap as liballotrope-malloc.so, for LD_PRELOAD."""

import sys
from pathlib import Path

from tools.build.folders import build_inner, configure_variant
from tools.common import ROOT, note, run_main

PRODUCT = "liballotrope-malloc.so"


def build_malloc(folder: Path, *, quiet: bool = True) -> Path:
    options = [f"--toolchain={ROOT}/cmake/host.cmake", "-DALLOTROPE_HOST=malloc"]
    return build_inner(folder, "lib-malloc", options, (), quiet=quiet) / PRODUCT


def malloc_variant(folder: Path, lines: str) -> Path:
    configure_variant(folder, lines)
    return build_malloc(folder).resolve()


def main() -> None:
    folder = Path(sys.argv[1])
    built = build_malloc(folder, quiet=False)
    # A new file, because a running program may have the old one mapped.
    draft = folder / f"{PRODUCT}.tmp"
    draft.write_bytes(built.read_bytes())
    draft.chmod(0o755)
    draft.replace(folder / PRODUCT)
    note(f"Try it: LD_PRELOAD={(folder / PRODUCT).resolve()} PROGRAM")


if __name__ == "__main__":
    run_main(main)
