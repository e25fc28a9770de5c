"""The kernel on PAE's tables: RAM above 4 GiB, no-execute and large pages."""

import pytest

from helpers import numbers
from tools.boot.qemu import PANIC

MODERN = ["-cpu", "max"]
SPLIT = ["-machine", "max-ram-below-4g=32M"]  # the rest of a small machine lies above 4 GiB
GIB = 1 << 30
LARGE = 2 << 20


def check_maps(result):
    ranges = result.rows("rights")
    executable = [row["region"] for row in ranges if "execute" in row["rights"]]
    assert executable == ["kernel-text"]
    assert not [row for row in ranges if row["rights"].startswith("rw,execute")]
    return {row["region"] for row in ranges if int(row["page_size"]) == LARGE}


@pytest.mark.parametrize("loader", ["direct", "grub"])
def test_ram_above_4_gib_is_allocated_and_freed(boot, loader):
    script = (
        "mem; kmmap 9M; poke @1+5M 7; poke @1+8M 8; peek @1+5M; peek @1+8M; translate @1+5M;"
        "alloc 5M; poke @2+50K 9; realloc @2 100K; realloc @3 20M; peek @4+50K; maps; free @4;"
        "kunmap @1; trim; mem; check; memmap; pages 1; user keep 1"
    )
    result = boot("pae", script, memory="6G", options=MODERN, loader=loader)
    assert "Ignoring" not in result.text
    assert numbers(result, "value") == [7, 8, 9]
    assert numbers(result, "phys")[0] >= 4 * GIB > numbers(result, "addr")[-1]
    assert check_maps(result) == {"low-memory", "kernel-heap"}
    before, after = result.rows("heap")
    assert before == after
    assert int(before["frames_free"]) * 4096 > 6 * GIB - (4 << 20)
    assert numbers(result, "ignored_kib") == [0]


def test_a_machine_with_little_ram_above_4_gib_can_use_every_frame(boot):
    command = "mem; frametest; kmmap 50M; translate @1; translate @1+49M; kunmap @1; mem; heapmap"
    result = boot("pae", command, memory="64M", options=SPLIT + MODERN)
    assert numbers(result, "frames") == numbers(result, "frames_free")[:1]
    high, low = numbers(result, "phys")
    assert high >= 4 * GIB > low
    assert "42m." in result.text.splitlines()[-2], "the picture's last row has the free high frames"
    assert result.rows("heap")[0] == result.rows("heap")[1]


def test_the_heap_cannot_be_executed(boot):
    result = boot("pae", "bug execute-heap", options=MODERN, status=PANIC)
    assert "access=execute cause=no-execute region=kernel-heap" in result.text


def test_a_processor_without_no_execute_runs_and_says_so(boot):
    result = boot("pae", "bug execute-heap; user hello", options=["-cpu", "max,-nx"])
    assert "lacks no-execute" in result.text
    assert result.values("result") == ["unnoticed", "exited"]


def test_a_processor_without_pae_gets_a_message(boot):
    assert (
        "needs a processor with PAE"
        in boot("pae", "mem", options=["-cpu", "486"], status=PANIC).text
    )


def test_ram_that_the_processor_cannot_address_is_ignored(boot):
    result = boot("pae", "kmmap 4K; translate @1", memory="6G", options=["-cpu", "qemu32"])
    assert "Ignoring 3072 MiB of RAM above 4 GiB: the processor cannot address it" in result.text
    assert numbers(result, "phys")[0] < 4 * GIB


def test_a_stack_overflow_is_reported_from_the_new_tables(boot):
    assert "panic: stack overflow" in boot("pae", "recurse 1M", options=MODERN, status=PANIC).text


@pytest.mark.parametrize("cpu", ["max", "max,-nx"])
def test_several_processors_share_the_tables(boot, kernel, cpu):
    image = kernel("pae", "CONFIG_SMP=y")
    script = "cpus; stress 3000; kmmap 4M; on 1 poke @1+3M 1; kunmap @1; on 1 peek @1+3M"
    options = ["-cpu", cpu, "-smp", "2", *SPLIT]
    result = boot(image, script, memory="64M", options=options, status=PANIC)
    assert (numbers(result, "cpus"), result.values("result")) == ([2, 2], ["ok"])
    assert numbers(result, "fault") == [numbers(result, "addr")[0] + (3 << 20)]


def test_the_debug_options_work_with_it(boot, kernel):
    image = kernel("debug", "CONFIG_TABLES_PAE=y", "CONFIG_FRAMES_GROUPS=y")
    result = boot(image, "maps; sweep; bug overflow", memory="6G", options=MODERN, status=PANIC)
    assert check_maps(result) == {"low-memory"}
    assert set(result.values("result")) == {"ok"}
    assert result.values("misuse") == ["overflow"]


def test_the_window_works_with_it(boot, kernel):
    image = kernel("firstfit", "CONFIG_TABLES_PAE=y")
    script = "alloc 64; alloc 9M; translate @2; maps; free @2; selftest"
    result = boot(image, script, memory="6G", options=MODERN)
    assert numbers(result, "addr")[0] == 0xD0001010
    assert numbers(result, "phys")[0] >= 4 * GIB
    assert check_maps(result) == {"low-memory", "heap-window"}
