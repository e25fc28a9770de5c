"""A program's page references, and the page-ins that LRU and OPT would need for them.

The kernel records them itself. In a very small memory nearly every change of page is a fault, so
the log of `exec --faults` is a reference string. It lacks only the references to pages that were
among the few most recently loaded, which would be hits in a much larger memory too. Leaving out
references can only lower OPT's count, and changes LRU's order only among neighbours.
"""

import heapq
import re
from collections import OrderedDict
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple


class Reference(NamedTuple):
    page: int
    is_page_in: bool  # whether a miss reads from swap, rather than from a file or from nowhere


class Fault(NamedTuple):
    pid: str
    address: str
    did: str


def faults_in(output: str) -> list[Fault]:
    """The lines of the fault log, among whatever the program itself printed."""
    lines = re.findall(r"^pid=(\d+) page=(\w+) access=\w+ did=(\S+)$", output, re.MULTILINE)
    return list(map(Fault._make, lines))


def from_faults(faults: Iterable[Fault]) -> list[Reference]:
    """The faults must be those of one process."""
    references = []
    pages: dict[str, int] = {}
    for time, (_, address, did) in enumerate(faults):
        # An address that is unmapped and used again holds a new page.
        if did in ("zeroed", "copied"):
            pages[address] = time
        if did in ("zeroed", "copied", "loaded", "swapped-in"):
            references.append(Reference(pages.setdefault(address, time), did == "swapped-in"))
    return references


def lru(references: Sequence[Reference], frames: int) -> int:
    resident: OrderedDict[int, None] = OrderedDict()
    page_ins = 0
    for page, is_page_in in references:
        page_ins += is_page_in and page not in resident
        resident[page] = None
        resident.move_to_end(page)
        if len(resident) > frames:
            resident.popitem(last=False)
    return page_ins


def opt(references: Sequence[Reference], frames: int) -> int:
    next_uses = []
    upcoming: dict[int, int] = {}
    for time in reversed(range(len(references))):
        page = references[time].page
        next_uses.append(upcoming.get(page, len(references)))
        upcoming[page] = time

    resident: set[int] = set()
    # A page's earlier entries name times that have passed, so they never come to the top.
    furthest_first: list[tuple[int, int]] = []
    page_ins = 0
    for (page, is_page_in), next_use in zip(references, reversed(next_uses), strict=True):
        if page not in resident:
            page_ins += is_page_in
            if len(resident) == frames:
                resident.remove(heapq.heappop(furthest_first)[1])
            resident.add(page)
        heapq.heappush(furthest_first, (-next_use, page))
    return page_ins


YARDSTICKS: dict[str, Callable[[Sequence[Reference], int], int]] = {"lru": lru, "opt": opt}
