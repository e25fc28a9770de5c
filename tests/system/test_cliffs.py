"""Loads that have been cliffs, in the kernel. The counts of `strain` are exact, not timed."""

import pytest

from helpers import numbers
from tools.boot.qemu import COUNT_INSTRUCTIONS

PAGED = ["fast", "tlsf", "vmalloc", "firstfit"]


def ticks(boot, preset, script, key="mean_ticks", memory="128M"):
    result = boot(preset, script + "; check", options=COUNT_INSTRUCTIONS, memory=memory)
    return list(map(float, result.values(key)))


@pytest.mark.parametrize("preset", PAGED)
def test_one_small_block_pins_only_its_neighbourhood(boot, preset):
    result = boot(preset, "mem; alloc 100M; alloc 16; free @1; mem; pages 8192")
    before, after = numbers(result, "frames_free")
    assert before - after < 16
    assert None not in numbers(result, "addr")


@pytest.mark.parametrize("preset", PAGED)
@pytest.mark.parametrize("obstacle", ["mem", "alloc 16", "alloc 1M"])
def test_a_large_block_grows_by_mapping(boot, preset, obstacle):
    grown = "@2" if obstacle == "mem" else "@3"
    offsets = [0, 4096, 35 << 20, (70 << 20) - 4]
    script = [
        "alloc 70M",
        obstacle,
        *(f"poke @1+{at} {at + 1}" for at in offsets),
        "realloc @1 90M",
    ]
    script += [*(f"peek {grown}+{at}" for at in offsets), f"poke {grown}+{(90 << 20) - 4} 1"]
    result = boot(preset, "; ".join([*script, f"realloc {grown} 200M", f"peek {grown}", "check"]))
    addresses = numbers(result, "addr")
    assert numbers(result, "value") == [*(at + 1 for at in offsets), 1]
    assert addresses[-1] is None
    assert obstacle != "mem" or addresses[1] == addresses[0]


@pytest.mark.parametrize(
    "request_", ["pages 300", "kmmap 1900K", "space new", "ioremap 0xE0000000 400M"]
)
def test_requests_for_frames_reclaim_the_heaps_reserve(boot, request_):
    [free] = numbers(boot("tlsf", "mem", memory="4M"), "frames_free")
    script = f"alloc 2000K; kmmap {(free - 510) * 4}K; free @1; mem; {request_}"
    result = boot("tlsf", script, memory="4M")
    assert numbers(result, "frames_free")[0] < 16
    assert None not in numbers(result, "addr")


@pytest.mark.parametrize("preset", PAGED)
def test_a_loop_does_not_map_and_unmap(boot, preset):
    small, large = ticks(boot, preset, "strain cycle 60000; strain cycle 100000")
    assert large < min(500, 1.5 * small)


@pytest.mark.parametrize("preset", ["fast", "tlsf"])
def test_ten_times_the_large_blocks_cost_about_the_same_each(boot, preset):
    script = "strain many 1000 70000; trim; strain many 10000 70000"
    few, many = ticks(boot, preset, script, memory="1G")
    assert many < 1.3 * few


@pytest.mark.parametrize("preset", ["fast", "tlsf", "lab"])
def test_long_work_lets_interrupts_in(boot, preset):
    script = "strain latency 30M; strain latency 320M"
    small, large = ticks(boot, preset, script, "worst_ticks", memory="1G")
    assert 0 < small < 10000
    assert 0 < large < 10000


def test_draining_the_processors_caches_lets_interrupts_in(boot):
    [longest] = ticks(boot, "smp", "strain latency 4M", "worst_ticks")
    assert 0 < longest < 6200
