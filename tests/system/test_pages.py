"""What the library's pages cost behind per-CPU caches."""

import pytest

from tools.boot.boards import run_on_board
from tools.common import ROOT

GUESTS = ROOT / "tests/guests"
PER_CPU = "CONFIG_LIBRARY_PERCPU=y"


def run_guest(arch, archive, name, **how):
    result = run_on_board(arch, archive.parent, [GUESTS / name, GUESTS / "guest.h"], **how)
    assert result.status == 0, result.text


def test_a_failing_request_for_pages_drains_the_caches_once(library):
    archive = library("fast", PER_CPU, arch="riscv64")
    run_guest("riscv64", archive, "page_costs.c", qemu_options="-icount shift=0")


@pytest.mark.long
def test_frames_that_get_no_caches_keep_no_byte_for_them(library):
    run_guest("i386", library("pagebump", PER_CPU), "page_books.c")
