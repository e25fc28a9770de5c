"""The four classic systems, figure for figure."""

import pytest

from helpers import numbers, output_of, quick_for, symbols
from tools.boot.qemu import FAILURE, PANIC
from tools.common import presets
from tools.setup.toolchain import llvm_tool

WITH_SHELL = [name for name in presets() if name != "minimal"]


@pytest.mark.parametrize("loader", ["direct", "grub"])
@pytest.mark.parametrize("preset", quick_for(WITH_SHELL, "bump", "pagebump", "firstfit", "vmalloc"))
def test_each_preset_passes_selftest_in_silence(boot, preset, loader):
    result = boot(preset, "mem; selftest; check", loader=loader)
    assert numbers(result, "used") == [0]
    assert result.values("result") == ["ok", "ok"]
    assert "misuse=" not in result.text


@pytest.mark.parametrize("preset", WITH_SHELL)
def test_the_c_interface_refuses_nonsense_and_keeps_contents(boot, preset):
    result = boot(
        preset,
        "alloc 8; poke @1 0x1234; alloc 0; alloc 0xFFFFFFFF; alloc 8 24; calloc 64K 0x10001;"
        "alloc 0x80000000 0x80000000; realloc @1 0xFFFFFFF0; free 0;"
        "realloc @1 5000; peek @8; alloc 1 4K; calloc 4 4; peek @10+12",
    )
    addresses = numbers(result, "addr")
    assert addresses[1:7] == [None] * 6
    assert addresses[8] % 4096 == 0
    assert numbers(result, "value") == [0x1234, 0]


@pytest.mark.parametrize("loader", ["direct", "grub"])
def test_the_minimal_kernel_shows_its_memory_and_stops(boot, loader):
    assert numbers(boot("minimal", None, loader=loader), "free") == [65536]
    assert "CONFIG_SHELL" in boot("minimal", "mem", loader=loader, status=FAILURE).text


@pytest.mark.quick
def test_bump_hands_out_all_65536_bytes(boot, kernel):
    result = boot(
        "bump",
        "alloc 1; alloc 0; alloc 65533; alloc 5; free @1; free 3; alloc 65524; alloc 1; size @1",
    )
    first = numbers(result, "addr")[0]
    assert numbers(result, "addr") == [first, None, None, first + 4, first + 12, None]
    assert numbers(result, "size") == [0]
    names = symbols(kernel("bump"))
    assert names["image_begin"] == 0x100000
    assert names["stack_top"] - names["stack_bottom"] == 8192
    assert names["stack_top"] % 16 == 0
    assert names["stack_top"] <= first < names["image_end"]


@pytest.mark.quick
@pytest.mark.parametrize("loader", ["direct", "grub"])
def test_pagebump_hands_out_zeroed_pages_from_free_ram(boot, kernel, loader):
    names = symbols(kernel("pagebump"))
    start = names["__free_ram"]
    assert names["__free_ram_end"] - start == 64 << 20
    script = (
        f"poke {start + 0x2FFC} 7; pages 2; pages 1; peek @2+4092; alloc 8; pages 16380; pages 1"
    )
    result = boot("pagebump", script, loader=loader, status=PANIC)
    assert numbers(result, "addr") == [start, start + 0x2000, start + 0x3000, start + 0x4000]
    assert numbers(result, "value") == [0]
    assert "out of memory" in result.text


@pytest.mark.parametrize("loader", ["direct", "grub"])
def test_pagebump_skips_modules_and_missing_ram(boot, tmp_path, loader):
    module = tmp_path / "note"
    module.write_text("kept safe\n" * 1000)
    how = {"loader": loader, "memory": "4M", "modules": [module]}
    [free] = numbers(boot("pagebump", "mem", **how), "frames_free")
    assert 500 < free < 768
    result = boot("pagebump", "pages 1;" * free + "cat note; pages 1", status=PANIC, **how)
    assert len(set(numbers(result, "addr"))) == free
    assert result.text.count("kept safe") == 1000


@pytest.mark.quick
@pytest.mark.parametrize("memory", ["4M", "128M"])
def test_firstfit_lays_blocks_out_as_published(boot, memory):
    script = (
        "alloc 64; peek @1-16; peek @1-12; peek @1-4; alloc 1; alloc 17; alloc 8; "
        "translate 0xD0000000; free @2; peek @2-4"
    )
    result = boot("firstfit", script, memory=memory)
    assert numbers(result, "addr") == [0xD0001010, 0xD0001060, 0xD0001080, 0xD00010A8]
    assert numbers(result, "value") == [64, 0xCAFEBABE, 0, 1]
    assert numbers(result, "phys") == [None]


@pytest.mark.parametrize("preset", ["firstfit", "vmalloc"])
def test_first_fit_spans_pages_reuses_addresses_and_gives_pages_back(boot, preset):
    result = boot(
        preset,
        "mem; alloc 1000000; poke @1+999996 1; alloc 64; free @1; mem; free @2; mem; alloc 1M",
        memory="4M",
    )
    before, between, after = numbers(result, "frames_free")
    assert (before - between, after) == (2, before)
    assert numbers(result, "addr")[2] == numbers(result, "addr")[0]


@pytest.mark.quick
@pytest.mark.parametrize("preset", ["firstfit", "vmalloc"])
@pytest.mark.parametrize(
    ("script", "kind"),
    [
        ("alloc 64; free @1; free @1", "double-free"),
        ("alloc 64; alloc 64; free @1; free @1", "double-free"),
        ("alloc 64; poke @1-12 0; free @1", "corruption"),
        ("alloc 64; alloc 64; poke @2-12 0; check", "corruption"),
        ("alloc 64; free 0x1238", "invalid-free"),
    ],
)
def test_first_fit_reports_misuse(boot, preset, script, kind):
    assert boot(preset, script, status=PANIC).values("misuse") == [kind]


@pytest.mark.parametrize(
    ("preset", "present"),
    [
        ("bump", {"bump"}),
        ("pagebump", {"bump"}),
        ("firstfit", {"freelist", "bitmap", "paging"}),
        ("vmalloc", {"freelist", "bitmap", "paging", "vmalloc"}),
        ("tlsf", {"tlsf", "bitmap", "paging", "vmalloc"}),
        (
            "lab",
            {
                "bump",
                "freelist",
                "bitmap",
                "paging",
                "vmalloc",
                "buddy",
                "groups",
                "tlsf",
                "slab",
                "spans",
            },
        ),
    ],
)
def test_an_image_holds_only_the_strategies_that_are_on(kernel, preset, present):
    names = "\n".join(symbols(kernel(preset)))
    strategies = (
        "bump",
        "freelist",
        "bitmap",
        "paging",
        "vmalloc",
        "buddy",
        "groups",
        "tlsf",
        "slab",
        "spans",
        "debug",
    )
    assert {name for name in strategies if f"mm::{name}::" in names} == present


@pytest.mark.parametrize("preset", ["tlsf", "fast"])
@pytest.mark.parametrize("size", ["8", "5000", "1M"])
def test_the_quick_heaps_report_a_double_free(boot, preset, size):
    assert boot(preset, f"alloc {size}; free @1; free @1", status=PANIC).values("misuse") == [
        "double-free"
    ]


def test_frames_that_the_heaps_caches_hold_can_be_had(boot):
    script = (
        "alloc 4000;" * 200 + "".join(f"free @{n};" for n in range(1, 201)) + "mem; kmmap 2600K"
    )
    result = boot("fast", script, memory="4M")
    assert numbers(result, "frames_free")[0] * 4 < 2600
    assert numbers(result, "addr")[-1] is not None


def test_the_buddy_gives_aligned_runs_below_a_ceiling(boot):
    run, none = numbers(
        boot("lab", "pages 5 64K 16M; pages 4096 4K 16M; freepages @1 5; check"), "addr"
    )
    assert (run % 0x10000, run < 16 << 20, none) == (0, True, None)


def test_the_minimal_kernel_keeps_the_whole_c_interface(kernel):
    assert {"kmalloc", "kcalloc", "krealloc", "kmalloc_aligned", "kfree", "ksize"} <= set(
        symbols(kernel("minimal"))
    )
    assert "cmov" not in output_of(llvm_tool("llvm-objdump"), "-d", kernel("minimal"))


def test_the_minimal_kernel_is_under_12_kib(kernel):
    sizes = output_of(llvm_tool("llvm-size"), kernel("minimal")).splitlines()[1].split()
    assert int(sizes[0]) + int(sizes[1]) < 12 * 1024
