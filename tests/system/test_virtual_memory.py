"""Every row of the vmalloc kernel's address space, and what happens on a fault."""

import pytest

from helpers import numbers, symbols
from tools.boot.qemu import FAILURE, PANIC


@pytest.mark.quick
def test_kmmap_and_kunmap_leave_nothing_behind(boot):
    script = (
        "mem; kmmap 8193; kmmap 1; translate @1+8192; translate @1+12K; kunmap @1; "
        "translate @1; kunmap @2; kmmap 200M; kmmap 0; mem"
    )
    result = boot("vmalloc", script)
    assert numbers(result, "addr") == [0xC1000000, 0xC1004000, None, None]
    assert [each is not None for each in numbers(result, "phys")] == [True, False, False]
    assert numbers(result, "pages") == [3, 1]
    assert result.rows("heap")[0] == result.rows("heap")[1]


def test_vmap_kmap_and_fixmap_can_map_the_same_frame(boot):
    script = (
        "pages 1; pages 1; kmap @1; poke @3 0xAB; kdrop @3; translate @3; vmap @2 @1; peek @4+4K;"
        "fixmap 2 @1; peek @5; mem; vunmap @4; mem"
    )
    result = boot("vmalloc", script)
    frame, _, temporary, _, fixed = numbers(result, "addr")
    assert frame >= 16 << 20
    assert (temporary, fixed) == (0xF8000000, 0xFFFFD000)
    assert numbers(result, "value") == [0xAB, 0xAB]
    assert numbers(result, "phys") == [None]
    before, after = numbers(result, "frames_free")
    assert after - before == 1, "only the page table, for vmap does not own its frames"


def test_ioremap_is_uncached_and_keeps_the_offset(boot):
    result = boot(
        "vmalloc", "ioremap 0xFEE00030 4; peek @1; maps; iounmap @1; ioremap 0xFFFFF000 8K"
    )
    assert numbers(result, "addr") == [0xC1000030, None]
    assert numbers(result, "value")[0] & 0xF0 == 0x10, "the local APIC's version register"
    assert "from=0xC1000000 to=0xC1000FFF rights=rw,uncached region=kernel-heap" in result.text


@pytest.mark.parametrize("preset", ["firstfit", "vmalloc"])
def test_a_remapped_page_shows_its_new_frame(boot, preset):
    script = (
        "pages 2; fixmap 1 @1+4K; poke @2 0xB; fixmap 1 @1; poke @2 0xA; fixmap 1 @1+4K ro; "
        "peek @2; poke @2 1"
    )
    result = boot(preset, script, status=PANIC)
    assert numbers(result, "value") == [0xB]
    assert "fault=0xFFFFE000 access=write cause=read-only region=fixmap" in result.text


@pytest.mark.parametrize("loader", ["direct", "grub"])
@pytest.mark.parametrize(
    ("script", "report"),
    [
        ("peek 0", "fault=0x00000000 access=read cause=unmapped region=null-page"),
        ("poke 0xC0100100 0", "fault=0xC0100100 access=write cause=read-only region=kernel-text"),
        (
            "vmalloc 4K; vmalloc 4K; poke @1+4K 0",
            "fault=0xC1001000 access=write cause=unmapped region=guard-page",
        ),
        (
            "kmmap 4K; poke @1 0; kunmap @1; peek @1",
            "access=read cause=unmapped region=kernel-heap",
        ),
        ("peek 1M", "fault=0x00100000 access=read cause=unmapped region=user-space"),
    ],
)
def test_a_page_fault_says_what_how_and_where(boot, loader, script, report):
    result = boot("vmalloc", script, loader=loader, status=PANIC)
    assert report in result.text
    assert "eip=0xC01" in result.text
    assert " kernel_main+" in result.text


@pytest.mark.parametrize("preset", ["firstfit", "vmalloc"])
def test_constants_are_read_only_and_the_stack_is_guarded(boot, kernel, preset):
    constant = symbols(kernel(preset))["commands_begin"]
    assert (
        "cause=read-only region=kernel-constants"
        in boot(preset, f"poke {constant} 0", status=PANIC).text
    )
    assert "region=null-page" in boot(preset, "peek 4", status=PANIC).text
    result = boot(preset, "recurse 100; recurse 1M", status=PANIC)
    assert numbers(result, "depth") == [100]
    assert "panic: stack overflow" in result.text
    assert " descend+" in result.text


@pytest.mark.parametrize(
    ("script", "kind"),
    [
        ("kmmap 12K; kmmap 12K; kunmap @1; kunmap @1", "double-free"),
        ("kmmap 12K; kunmap @1+4K", "invalid-free"),
        ("alloc 8; kunmap @1-16", "invalid-free"),
        ("kmmap 4K; free @1+16", "invalid-free"),
        ("pages 1; freepages @1; freepages @1", "double-free"),
    ],
)
def test_misuse_of_pages_is_reported(boot, script, kind):
    assert boot("vmalloc", script, status=PANIC).values("misuse") == [kind]


def test_the_kernels_own_frames_cannot_be_freed(boot):
    assert "usable RAM" in boot("vmalloc", "freepages 1M", status=FAILURE).text


@pytest.mark.quick
def test_two_spaces_see_different_data_and_free_every_frame(boot):
    script = (
        "mem; space new; space new; space switch 1; user keep 0xAAAA; space switch 2;"
        "user keep 0xBBBB; user load 0x1000; space switch 1;"
        "user load 0x1000; space destroy 1; space destroy 2; mem"
    )
    result = boot("vmalloc", script)
    assert numbers(result, "status") == [0x1000, 0x1000, 0xBBBB, 0xAAAA]
    assert result.rows("heap")[0] == result.rows("heap")[1]


def test_spaces_share_kernel_tables_that_are_made_later(boot):
    script = (
        "space new; space switch 1; kmmap 9M; poke @1+8M 5; space switch 0; peek @1+8M; "
        "kunmap @1; space switch 1; peek @1+8M"
    )
    result = boot("vmalloc", script, status=PANIC)
    assert numbers(result, "value") == [5]
    assert numbers(result, "fault") == [numbers(result, "addr")[0] + (8 << 20)]


def test_user_pages_are_zeroed_and_allocated_only_when_touched(boot):
    script = (
        "frametest; space new; space switch 1; mem; umap 2047M; mem; user load 0x1004; "
        "user load 0xBFFFF008; translate @1+4K; uunmap @1"
    )
    result = boot("vmalloc", script, memory="8M")
    assert numbers(result, "addr") == [0x1000]
    assert len(set(numbers(result, "frames_free"))) == 1
    assert numbers(result, "status") == [0, 0]
    assert numbers(result, "phys") == [None]


def test_a_bad_program_ends_and_the_kernel_does_not(boot):
    programs = {
        "load 0xC0100000": "page-fault",
        "store 0xC1000000 1": "page-fault",
        "store 0xBF000000 1": "page-fault",
        "load 0": "page-fault",
        "print 0xC0100000 4": "bad-pointer",
        "print 0xBFFFFFFE 4": "bad-pointer",
        "print 0xBFFFF000 0xFFFFFFFF": "bad-pointer",
        "print 0x5000 1": "bad-pointer",
        "unmap 0xC1000000": "bad-pointer",
        "halt": "exception",
    }
    result = boot(
        "vmalloc", "mem;" + "".join(f"user {each};" for each in programs) + "user hello; mem"
    )
    assert result.values("reason") == list(programs.values())
    assert "hello from ring 3\nresult=exited status=0x00000000" in result.text
    assert result.rows("heap")[0] == result.rows("heap")[1]


def test_a_program_that_finds_no_frame_is_killed(boot):
    [free] = numbers(boot("vmalloc", "space new; mem", memory="4M"), "frames_free")
    result = boot(
        "vmalloc",
        "space new; space switch 1;" + "pages 1;" * free + "user keep 1; user halt",
        memory="4M",
    )
    assert result.values("reason") == ["out-of-memory", "exception"]


@pytest.mark.parametrize(
    ("preset", "prefix"), [("firstfit", ""), ("vmalloc", ""), ("debug", ""), ("smp", "on 1 ")]
)
def test_a_frame_larger_than_the_guard_cannot_step_over_it(boot, preset, prefix):
    result = boot(preset, f"{prefix}recurse 0 wide", status=PANIC, options=["-smp", "2"])
    assert "panic: stack overflow" in result.text


def test_the_first_area_has_a_guard_below_it(boot):
    result = boot("vmalloc", "kmmap 4K; poke @1-4 0", status=PANIC)
    assert numbers(result, "addr") == [0xC1000000]
    assert result.values("region") == ["guard-page"]
