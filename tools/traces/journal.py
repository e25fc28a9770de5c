"""Reads what the recorder wrote, and turns one process's events into a trace's lines.

tools/traces/recorder/journal.h has the layout.
"""

import itertools
import resource
import struct
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

from tools.traces import rep

CHUNK_SIZE = 64 << 10
FILE_SIZE = 16 << 30  # sparse
NONE, CHUNK, FORKED, ALLOCATE, REALLOCATE, FREE = range(6)
EVENT = struct.Struct("=4Q")

Event = tuple[int, int, int, int]


def create(path: Path) -> None:
    limit = resource.getrlimit(resource.RLIMIT_FSIZE)[0]
    size = FILE_SIZE if limit == resource.RLIM_INFINITY else min(limit, FILE_SIZE)
    with path.open("wb") as file:
        file.write(struct.pack("=Q", size))
        file.truncate(size)


@dataclass
class Process:
    pid: int
    chunks: list[int] = field(default_factory=list)
    events: int = 0  # its own
    parent: "Process | None" = None
    inherited: int = 0  # how many of the parent's own events came before the fork

    def is_running(self) -> bool:
        try:
            return (
                Path(f"/proc/{self.pid}/stat").read_bytes().rpartition(b")")[2].split()[0] != b"Z"
            )
        except OSError:
            return False

    def lineage(self) -> list[tuple["Process", int]]:
        """Whose events, and how many of each, have made this process's heap; the oldest first."""
        found, child = [(self, self.events)], self
        while child.parent:
            found.append((child.parent, child.inherited))
            child = child.parent
        return found[::-1]


class Journal:
    def __init__(self, path: Path) -> None:
        self.path = path
        with path.open("rb") as file:
            size, chunks, _, launched, started, own_malloc, nested, unwritten = struct.unpack(
                "=8Q", file.read(64)
            )
        self.lacks = [
            text.format(count)
            for count, text in (
                (
                    launched + 1 - started,
                    "{} of the programs that ran could not be recorded: static, set-user-ID, "
                    "or started without LD_PRELOAD",
                ),
                (own_malloc, "{} of the programs that ran have a malloc of their own built in"),
                (nested, "{} calls came from inside another, as from a signal handler"),
                (unwritten, "the last {} calls found no room in memory or in the temporary folder"),
            )
            if count > 0
        ]
        self.processes: dict[int, Process] = {}
        for index in range(1, min(chunks + 1, size // CHUNK_SIZE)):
            self.take_chunk(index)

    def read_chunk(self, index: int) -> list[Event]:
        with self.path.open("rb") as file:
            file.seek(index * CHUNK_SIZE)
            events = EVENT.iter_unpack(file.read(CHUNK_SIZE))
        return list(itertools.takewhile(lambda event: event[0] != NONE, events))

    def take_chunk(self, index: int) -> None:
        if not (events := self.read_chunk(index)):
            return
        _, number, pid, _ = events[0]
        process = self.processes.setdefault(number, Process(pid))
        process.chunks.append(index)
        process.events += sum(event[0] >= ALLOCATE for event in events)
        if len(events) > 1 and events[1][0] == FORKED:
            process.parent, process.inherited = self.processes.get(events[1][1]), events[1][2]

    def history(self, process: Process) -> Iterator[Event]:
        for ancestor, count in process.lineage():
            chunks = map(self.read_chunk, ancestor.chunks)
            calls = (event for events in chunks for event in events if event[0] >= ALLOCATE)
            yield from itertools.islice(calls, count)

    def lines(self, process: Process) -> Iterator[str]:
        """Gives the blocks small ids, which are used again. Adds to `lacks` what it leaves out."""
        ids: dict[int, int] = {}
        free_ids: list[int] = []
        too_large = 0

        def release(block: int) -> Iterator[str]:
            if block in ids:
                free_ids.append(ids.pop(block))
                yield f"f {free_ids[-1]}"

        for kind, old, new, size in self.history(process):
            if kind == FREE or size >= rep.SIZE_LIMIT:
                too_large += kind != FREE
                yield from release(old)
                continue
            if size == 0:  # in a trace, a realloc to 0 bytes only frees
                yield from release(old)
            known = ids.pop(old, None)
            yield from release(new)  # its free was not seen
            if known is None and len(ids) == rep.ID_LIMIT:
                self.lacks.append(f"it ends where more than {rep.ID_LIMIT} blocks were live")
                break
            ids[new] = known if known is not None else free_ids.pop() if free_ids else len(ids)
            yield f"{'a' if known is None else 'r'} {ids[new]} {size}"
        if too_large:
            self.lacks.append(f"{too_large} blocks of 4 GiB or more do not fit the format")
