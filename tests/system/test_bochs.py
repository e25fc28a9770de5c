"""A second opinion from Bochs. test_mmu.py runs the x86 MMU tests there too."""

import pytest

from helpers import numbers
from tools.boot import bochs
from tools.boot.boards import run_in_bochs
from tools.boot.iso import Entry
from tools.boot.qemu import PANIC, SUCCESS
from tools.common import ROOT

pytestmark = pytest.mark.needs("bochs", "programs")

GIB = 1 << 30
FORKS = "exec fork; exec processes; trim; mem"


@pytest.fixture
def second_opinion(kernel, program):
    def run(preset, script, status, **machine):
        entry = Entry("test", kernel(preset), script, [program("fork"), program("processes")])
        result = bochs.boot(entry, bochs.Machine(**machine))
        assert result.status == status, result.text
        return result

    return run


def test_the_pae_kernel_runs_processes_and_uses_ram_above_4_gib(second_opinion):
    # The kernel maps more after a process's tables exist, and that process must see it.
    spaces = "space new; space switch 1; kmmap 9M; poke @1+8M 7; peek @1+8M; translate @1"
    script = f"{spaces}; space switch 0; space destroy 1; {FORKS}; {FORKS}; bug execute-heap"
    result = second_opinion("pae", script, PANIC, mebibytes=4200)
    assert numbers(result, "value") == [7]
    assert numbers(result, "phys")[0] >= 4 * GIB
    assert (result.values("result"), numbers(result, "status")) == (["exited"] * 4, [0] * 4)
    assert len(set(result.values("frames_free"))) == 1
    assert "access=execute cause=no-execute region=kernel-heap" in result.text


def test_the_smp_kernel_loses_nothing_and_runs_processes_on_another_processor(second_opinion):
    result = second_opinion("smp", "stress 1000 1; on 1 exec fork; check", SUCCESS, processors=2)
    assert numbers(result, "cpus") == [2]
    assert result.values("result")[:2] == ["ok", "exited"]


def test_a_shootdown_reaches_the_other_processor(second_opinion):
    script = "kmmap 4K; on 1 poke @1 1; kunmap @1; on 1 peek @1"
    result = second_opinion("smp", script, PANIC, processors=2)
    assert (numbers(result, "fault"), numbers(result, "cpu")) == (numbers(result, "addr")[:1], [1])


@pytest.mark.needs("i386")
def test_a_pae_root_that_outlives_the_kernels_tables_can_map_their_range(library):
    files = ["tests/guests/outlived_root.c", "tests/guests/guest.h"]
    files += ["examples/common/memory.c", "examples/i386/mmu.c"]
    folder, paths = library("fast").parent, [ROOT / file for file in files]
    result = run_in_bochs("i386", folder, paths, bochs.Machine(), flags="-DFORMAT_pae")
    assert result.status == 0, result.text
