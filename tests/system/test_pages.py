"""The library's pages: kpage_* on the boards."""

import re

import pytest

from tools.boot.boards import run_on_board
from tools.build.processors import PROCESSORS
from tools.common import ROOT
from tools.measure.page_cost import page_costs

GUESTS = ROOT / "tests/guests"
PER_CPU = "CONFIG_LIBRARY_PERCPU=y"
OWNERS = "CONFIG_PAGE_OWNERS=y"


def run_guest(arch, archive, name, **how):
    result = run_on_board(arch, archive.parent, [GUESTS / name, GUESTS / "guest.h"], **how)
    assert result.status == 0, result.text


@pytest.mark.parametrize("arch", PROCESSORS)
def test_a_kernel_that_calls_only_the_pages_links_no_heap(library, tmp_path, arch):
    flags = f"-Wl,--no-gc-sections,-Map={tmp_path}/map"
    run_guest(arch, library("fast", arch=arch), "page_calls.c", flags=flags)
    members = re.findall(r"liballotrope\.a\((\w+)\.o\)", (tmp_path / "map").read_text())
    assert set(members) == {"kpage"}


@pytest.mark.quick
@pytest.mark.needs("i386")
def test_the_heap_gives_up_the_pages_that_are_reserved(library):
    run_guest("i386", library("fast"), "page_calls.c", flags="-DHEAP")


@pytest.mark.parametrize("arch", PROCESSORS)
def test_owners_and_groups_work_behind_caches_and_a_prefix(library, arch):
    options = ("CONFIG_FRAMES_GROUPS=y", OWNERS, PER_CPU, 'CONFIG_LIBRARY_PREFIX="my_"')
    archive = library("fast", *options, arch=arch)
    names = set(re.findall(r"\bmy_(k\w+)\(", archive.with_name("allotrope.h").read_text()))
    renames = " ".join(f"'-D{name}(...)=my_{name}(__VA_ARGS__)'" for name in names)
    run_guest(arch, archive, "page_calls.c", flags=f"-DHEAP -DOWNERS {renames}")


@pytest.mark.needs("i386")
@pytest.mark.parametrize(
    ("frames", "caches"), [("BITMAP", ""), ("BUDDY", ""), ("BUDDY", PER_CPU), ("GROUPS", "")]
)
def test_owners_work_with_every_frame_allocator(library, frames, caches):
    archive = library("fast", f"CONFIG_FRAMES_{frames}=y", OWNERS, caches)
    run_guest("i386", archive, "page_calls.c", flags="-DHEAP -DOWNERS")


@pytest.mark.needs("i386")
def test_groups_stay_whole_and_cheap_after_a_churn(library):
    costs = page_costs(library("pae"), "i386", 128)
    assert costs["percent"] >= 95
    assert costs["pair"] <= 120
    assert max(costs["large"], costs["refusal"]) <= 500


@pytest.mark.needs("riscv")
def test_a_failing_request_for_pages_drains_the_caches_once(library):
    archive = library("fast", PER_CPU, arch="riscv64")
    run_guest("riscv64", archive, "page_costs.c", qemu_options="-icount shift=0")


@pytest.mark.needs("i386")
def test_frames_that_get_no_caches_keep_no_byte_for_them(library):
    run_guest("i386", library("pagebump", PER_CPU), "page_metadata.c")
