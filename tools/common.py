"""What every tool shares. It needs only the standard library."""

import os
import sys
from collections.abc import Callable
from pathlib import Path
from typing import NoReturn

ROOT = Path(__file__).resolve().parent.parent

BYTE_ORDER_MARK = "\ufeff"


class ToolError(Exception):
    """A fault that the user can fix. Its text is the whole message."""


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


def wide_encoding(raw: bytes) -> str | None:
    """UTF-32 or UTF-16, known by a byte-order mark or by the zeros in a first letter of ASCII."""
    for encoding in ("utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be"):
        first = raw[: len(BYTE_ORDER_MARK.encode(encoding))].decode(encoding, errors="replace")
        if first == BYTE_ORDER_MARK or "\0" < first < "\x80":
            return encoding
    return None


def decode_text(raw: bytes, name: Path | str = "the file") -> str:
    """Reads text as any editor saves it, and makes every line end in a newline.

    All that our formats give a meaning is ASCII, so one code page will do for all the others.
    """
    if encoding := wide_encoding(raw):
        text = raw.decode(encoding, errors="replace")
    else:
        try:
            text = raw.decode("utf-8")
        except UnicodeDecodeError:
            text = raw.removeprefix(BYTE_ORDER_MARK.encode()).decode("cp1252", errors="replace")
    # A line that a shell appended to a wide file would pass for more of its last comment.
    if "\0" in text or (encoding and b"CONFIG_" in raw):
        raise ToolError(f"{name} is not text, or mixes encodings; save all of it as UTF-8")
    # Files that were joined have a mark each, and DOS ends a file with Ctrl-Z.
    text = text.replace(BYTE_ORDER_MARK, "").removesuffix("\x1a")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def read_text(path: Path) -> str:
    """For a file that a user may have written."""
    return decode_text(path.read_bytes(), path)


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
