"""One test of each optional feature of the kernel, on one kernel that has them all.

Compiling is most of the time of `make test`. The presets' own tests are in `make test-long`.
"""

import re

import pytest

from helpers import numbers
from tools.boot import qemu
from tools.measure.arena import heaps

pytestmark = pytest.mark.quick

OPTIONS = ["SMP", "TABLES_PAE", "DEBUG_HEAP", "DEBUG_FAULTS"]


@pytest.fixture
def run(boot, kernel):
    image = kernel("lab", *(f"CONFIG_{name}=y" for name in OPTIONS))

    def with_two_processors(script, **how):
        return boot(image, script, options=["-cpu", "max", *qemu.processors("2")], **how)

    return with_two_processors


def test_every_strategy_passes_the_conformance_suite_in_the_kernel(run):
    result = run("selftest")
    passed = set(re.findall(r"(\w+): \d+ cases passed", result.text))
    assert passed >= {*heaps(), "bitmap", "buddy", "groups", "pagebump", "vmalloc"}
    assert (result.values("result"), numbers(result, "failed")) == (["ok"], [0])


def test_processors_hand_blocks_to_each_other(run):
    result = run("on 1 alloc 64; on 0 free @1; stress 1000 1", memory="32M")
    assert (numbers(result, "cpus"), result.values("result")) == ([2], ["ok"])
    assert numbers(result, "handovers")[0] > 0


def test_pae_forbids_running_the_heap(run):
    assert run("bug execute-heap", status=qemu.PANIC).values("access") == ["execute"]


def test_the_debug_heap_reports_an_overflow(run):
    assert run("bug overflow", status=qemu.PANIC).values("misuse") == ["overflow"]


def test_a_leak_is_found_and_a_failure_is_injected(run):
    result = run("bug leak; leaks scan; fail heap 1; alloc 8")
    assert (numbers(result, "lost_blocks"), numbers(result, "addr")) == ([1], [None])


def test_every_heap_is_compared_on_a_trace(run, tmp_path):
    (tmp_path / "t.rep").write_text("a 0 100\nr 0 200\nf 0\n")
    result = run("compare 1 1M", modules=[tmp_path / "t.rep"])
    assert re.findall(r"^(\w+) +ok ", result.text, re.MULTILINE) == heaps()
