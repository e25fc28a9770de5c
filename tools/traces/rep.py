"""Reads `.rep` traces, plain or compressed, by the same rules as kernel/trace."""

import gzip
import lzma
import os
import re
import zlib
from dataclasses import dataclass
from pathlib import Path

from tools.boot.iso import module_name
from tools.common import ROOT, ToolError, decode_text, note

ID_LIMIT = 1 << 20
SIZE_LIMIT = 1 << 32
HEADER_LINE = re.compile(r"[0-9.-]+")


@dataclass(frozen=True)
class Trace:
    name: str
    text: str
    operations: int
    ids: int
    peak_live: int
    frees: bool  # whether any block is freed or reallocated

    def unpack_into(self, folder: Path) -> Path:
        path = folder / module_name(Path(f"{self.name}.rep"))
        path.write_bytes(self.text.encode())
        return path


def shipped() -> list[Path]:
    return sorted((ROOT / "traces").glob("*.rep.xz"))


def read_text(path: Path) -> str:
    try:
        raw = path.read_bytes()
    except OSError as error:
        raise ToolError(f"{path}: {error.strerror}") from error
    try:
        if raw.startswith(b"\xfd7zXZ"):
            raw = lzma.decompress(raw)
        elif raw.startswith(b"\x1f\x8b"):
            raw = gzip.decompress(raw)
    except (lzma.LZMAError, zlib.error, OSError, EOFError) as error:
        raise ToolError(f"{path}: cannot unpack it: {error}") from error
    return decode_text(raw, path)


def number(words: list[str], index: int, what: str, limit: int) -> int:
    if index >= len(words):
        raise ValueError(f"the {what} is missing")
    word = words[index]
    if not (word.isascii() and word.isdigit() and int(word) < limit):
        raise ValueError(f"the {what} must be a number below {limit}, not '{word[:20]}'")
    return int(word)


class Tally:
    """Follows which ids are live."""

    def __init__(self) -> None:
        self.sizes: dict[int, int] = {}
        self.operations = self.ids = self.live = self.peak = 0
        self.frees = False
        self.last_size: int | None = None
        self.assumed_sizes = 0

    def size(self, words: list[str]) -> int:
        """A line with no size repeats the one before it."""
        if len(words) > 2:
            self.last_size = number(words, 2, "size", SIZE_LIMIT)
        elif self.last_size is None:
            raise ValueError("the size is missing, and there is none before it")
        else:
            self.assumed_sizes += 1
        return self.last_size

    def apply(self, words: list[str]) -> None:
        kind = words[0]
        if kind not in ("a", "r", "f"):
            raise ValueError(f"unknown operation '{kind[:20]}'; expected a, r or f")
        if len(words) > (2 if kind == "f" else 3):
            raise ValueError("there is text after the operation")
        self.operations += 1
        if words == ["f", "-1"]:
            return
        block = number(words, 1, "id", ID_LIMIT)
        size = 0 if kind == "f" else self.size(words)
        was_live = block in self.sizes
        if kind == "a" and was_live:
            raise ValueError(f"id {block} is allocated while it is still live")
        if kind == "f" and not was_live:
            raise ValueError(f"id {block} is freed but is not live")
        self.frees |= was_live
        self.live += size - self.sizes.pop(block, 0)
        if size or not was_live:
            self.sizes[block] = size
        self.ids = max(self.ids, block + 1)
        self.peak = max(self.peak, self.live)


def load(path: Path) -> Trace:
    text = read_text(path)
    if not text.strip():
        raise ToolError(f"{path}:1: the trace is empty")
    tally = Tally()
    header_lines = 4
    for line_number, line in enumerate(text.encode().split(b"\n"), start=1):
        words = [word.decode() for word in line.split()]
        if not words:
            continue
        if header_lines and len(words) == 1 and HEADER_LINE.fullmatch(words[0]):
            header_lines -= 1
            continue
        header_lines = 0
        try:
            tally.apply(words)
        except ValueError as error:
            raise ToolError(f"{path}:{line_number}: {error}") from error
    if tally.assumed_sizes:
        note(f"{path}: assumed {tally.assumed_sizes} missing sizes, each as the one before it")
    name = re.sub(r"(\.rep)?(\.xz|\.gz)?$", "", path.name)
    return Trace(name, text, tally.operations, tally.ids, tally.peak, tally.frees)


def writable(name: str) -> Path:
    """Checks the destination of a recording before the work is done."""
    path = Path(name).expanduser()
    if path.is_dir() or not os.access(path.parent, os.W_OK):
        raise ToolError(f"cannot write the recording to {path}")
    return path


def save_recording(raw: Path, destination: Path) -> None:
    """Gives a recorder's output its true header, and compresses it if the name asks for that."""
    # A recorder that was stopped may leave half a line.
    lines = raw.read_text().split("\n")[:-1] if raw.exists() else []
    if not lines:
        raise ToolError("nothing was allocated, so there is no recording")
    if lines[-1].startswith("too-many-live-blocks"):
        note(f"The recorder ran out of ids; it kept the first {len(lines) - 5} operations")
        lines.pop()
    raw.write_text("\n".join([*lines, ""]))
    trace = load(raw)
    header = [1, trace.ids, trace.operations, trace.peak_live]
    data = "\n".join([*map(str, header), *lines[4:], ""]).encode()
    if destination.suffix == ".xz":
        data = lzma.compress(data)
    elif destination.suffix == ".gz":
        data = gzip.compress(data)
    destination.write_bytes(data)
    note(f"Wrote {destination}: ops={trace.operations} peak_live={trace.peak_live}")
