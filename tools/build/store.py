"""The store, through which a checkout's build folders share their work.

The program in reuse/ keeps compiled files there. This finds the store, bounds it, and keeps the
few other things that are shared. Losing any of it, at any moment, costs only time.
"""

import fcntl
import hashlib
import os
import shutil
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from tools.common import ROOT, ToolError, cache_folder, note
from tools.progress import run_logged
from tools.setup.toolchain import llvm_tool

LAUNCHER_SOURCES = ROOT / "tools/build/reuse"
LAUNCHER_FLAGS = ("-std=c++20", "-Oz", "-fno-exceptions")

# For all checkouts together. A first kernel takes about 25 MB, and a second preset 6.
MOST_BYTES = 3 << 30
# Measuring the store takes a moment, so not every build does it.
SECONDS_BETWEEN_TRIMS = 60


def digest(*parts: bytes | str) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:32]


def store_folder() -> Path | None:
    """Each checkout has its own, because what is compiled holds the paths of its sources."""
    chosen = os.environ.get("ALLOTROPE_STORE")
    if chosen == "off":
        return None
    home = Path(chosen).expanduser() if chosen else cache_folder() / "store"
    return home.resolve() / f"checkout-{digest(str(ROOT))}"


def open_store() -> Path | None:
    store = store_folder()
    if store:
        with suppress(OSError):
            store.mkdir(parents=True, exist_ok=True)
            if is_time_to_trim(store.parent):
                trim(store.parent, MOST_BYTES)
            store.mkdir(exist_ok=True)
    return store


def store_for_tools(store: Path) -> Path:
    """Beside `store`, for the programs that suit every checkout."""
    tools = store.with_name(f"checkout-{'0' * 32}")
    with suppress(OSError):
        tools.mkdir(exist_ok=True)
    return tools


def clear_store() -> None:
    if store := store_folder():
        shutil.rmtree(store, ignore_errors=True)


def is_time_to_trim(home: Path) -> bool:
    stamp = home / "trimmed"
    if stamp.exists() and 0 <= time.time() - stamp.stat().st_mtime < SECONDS_BETWEEN_TRIMS:
        return False
    stamp.touch()
    return True


def trim(home: Path, most_bytes: int) -> None:
    """Drops the entries that have gone unused for longest, until the rest fit."""
    stores = list(home.glob(f"checkout-{'[0-9a-f]' * 32}"))
    entries = []
    for store in stores:
        for entry in store.glob("*"):
            with suppress(OSError):
                facts = entry.stat()
                entries.append((facts.st_mtime, facts.st_size, entry))
    total = 0
    for _, size, entry in sorted(entries, reverse=True):
        total += size
        if total > most_bytes:
            entry.unlink(missing_ok=True)
    for store in stores:
        with suppress(OSError):  # it is not empty
            store.rmdir()


def fetch(store: Path, key: str) -> bytes | None:
    with suppress(OSError):
        seal, _, contents = (store / key).read_bytes().partition(b"\n")
        if seal == digest(key, contents).encode():
            with suppress(OSError):
                os.utime(store / key)
            return contents
    return None


def keep(store: Path, key: str, contents: bytes) -> None:
    """An entry that is cut short fails its seal, and is made again."""
    with suppress(OSError):
        (store / key).write_bytes(digest(key, contents).encode() + b"\n" + contents)


def build_launcher(version: str, program: Path) -> bytes | None:
    command = [llvm_tool("clang++"), *LAUNCHER_FLAGS, f'-DREUSE_VERSION="{version}"']
    command += [f"--ld-path={llvm_tool('ld.lld')}", str(LAUNCHER_SOURCES / "main.cpp")]
    log = program.with_name("reuse.log")
    try:
        run_logged([*command, "-o", program], log, "the compile cache does not build")
    except ToolError:
        note(f"Building with no compile cache, which needs this machine's C++ library; see {log}")
        return None
    return program.read_bytes()


def made_once(store: Path, key: str, make: Callable[[], bytes | None]) -> bytes | None:
    """Builds that start together wait for the one that makes it."""
    try:
        lock = os.open(store, os.O_RDONLY)
    except OSError:
        return make()
    try:
        with suppress(OSError):
            fcntl.flock(lock, fcntl.LOCK_EX)
        contents = fetch(store, key)
        if contents is None and (contents := make()) is not None:
            keep(store, key, contents)
        return contents
    finally:
        os.close(lock)


def launcher(folder: Path, store: Path) -> Path | None:
    """A copy of the program in reuse/, in `folder`, so that the build outlives the store."""
    sources = sorted([*LAUNCHER_SOURCES.glob("*.h"), *LAUNCHER_SOURCES.glob("*.cpp")])
    version = digest(*(source.read_bytes() for source in sources), os.uname().machine)
    program = folder / f"reuse-{version}"
    if not program.exists():
        folder.mkdir(parents=True, exist_ok=True)
        for older in folder.glob("reuse-*"):
            older.unlink()
        draft = program.with_suffix(".tmp")
        contents = made_once(
            store_for_tools(store), version, lambda: build_launcher(version, draft)
        )
        if contents is None:
            return None
        draft.write_bytes(contents)
        draft.chmod(0o755)
        draft.replace(program)
    return program if os.access(program, os.X_OK) else None
