"""What every tool shares. It needs only the standard library."""

import codecs
import os
import shutil
import sys
from collections.abc import Callable
from pathlib import Path
from typing import NoReturn

ROOT = Path(__file__).resolve().parent.parent

# In order of preference, as in cmake/Clang.cmake.
LLVM_SUFFIXES = ("-19", "-20", "-21", "-22", "")


class ToolError(Exception):
    """A fault that the user can mend. Its text is the whole message."""


def run_main(main: Callable[[], int | None]) -> NoReturn:
    """Runs a tool, and turns a user's fault into one line instead of a traceback."""
    try:
        sys.exit(main())
    except (ToolError, OSError) as error:
        sys.exit(f"error: {error}")
    except KeyboardInterrupt:
        sys.exit(130)


def note(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


def cache_folder() -> Path:
    """Outside the checkout, so that checkouts can share what is in it."""
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "allotrope"


def find_llvm_tool(name: str) -> str | None:
    """Not one of the links that put ccache in a compiler's place."""
    found = (
        shutil.which(name + suffix, path=folder)
        for suffix in LLVM_SUFFIXES
        for folder in os.get_exec_path()
    )
    return next((path for path in found if path and Path(path).resolve().name != "ccache"), None)


def llvm_tool(name: str) -> str:
    path = find_llvm_tool(name)
    if path is None:
        raise ToolError(f"{name} is missing; `make setup` installs it")
    return path


def decode_text(raw: bytes) -> str:
    """Reads UTF-8, or UTF-16 with a byte-order mark, and makes every line end in a newline."""
    is_utf16 = raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    text = raw.decode("utf-16" if is_utf16 else "utf-8-sig", errors="replace")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def write_if_changed(path: Path, text: str) -> None:
    """Leaves an equal file alone, so that nothing is rebuilt, and never leaves half a file."""
    if path.exists() and path.read_bytes() == text.encode():
        return
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f"{path.name}.{os.getpid()}.tmp")
    draft.write_bytes(text.encode())
    draft.replace(path)


def presets() -> list[str]:
    files = (ROOT / "configs").glob("*_defconfig")
    return sorted(file.name.removesuffix("_defconfig") for file in files)
