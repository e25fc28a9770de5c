"""The manual's table of presets: each claim is tried on the kernel, and on the library."""

import re

import pytest

from helpers import numbers, symbols
from tools.boot import qemu
from tools.boot.boards import run_on_board
from tools.common import ROOT, presets
from tools.configure.strict import load_strictly
from tools.measure.code_size import linked_size

HEAPS = {
    "bump": "bump pointer",
    "freelist": "first fit",
    "tlsf": "TLSF",
    "slab": "quick fit over TLSF",
    "spans": "slabs as in SLUB",
}
CACHES, CHECKED, SANITIZERS = "per-CPU caches", "checked", "sanitizers"
EVERY_STRATEGY, SMALL_STATE = "every strategy linked", "under 512 bytes of state"

# It overflows a block and frees one twice, and tells if the per-CPU caches asked for their hooks.
GUEST = """
#include <allotrope.h>
#include <board.h>
void allotrope_panic(const char* message) { say(message), say("\\n"); }
unsigned long allotrope_lock(void) { return 0; }
void allotrope_unlock(unsigned long state) { (void)state; }
unsigned long allotrope_pin(void) { return say("pinned=yes\\n"), 0; }
void allotrope_unpin(unsigned long state) { (void)state; }
unsigned allotrope_cpu(void) { return 0; }
void kernel_main(void) {
    kmalloc_add_region(ram_begin, 60000);
    char* blocks[] = {kmalloc(21), kmalloc(21), kmalloc(21), kmalloc(21)};
    if (ksize(blocks[0]) == 0) say("allocator=bump\\n");
    blocks[0][21] ^= 1;
    kfree(blocks[0]);
    kfree(blocks[2]);
    kfree(blocks[2]);
    board_stop(1);
}
"""


def table():
    """For each preset, the claims under each heading. "as `NAME`" repeats that row's cell."""
    page = (ROOT / "docs/presets.md").read_text()
    lines = [line for line in page.splitlines() if line.startswith("| ")]
    headings, *rows = ([cell.strip() for cell in line.split("|")[1:-1]] for line in lines)
    claims = {}
    for name, *cells, _purpose in rows:
        row = claims[name.split("`")[1]] = {}
        for heading, cell in zip(headings[1:-1], cells, strict=True):
            row[heading] = set()
            for claim in filter(None, re.split(r",? with |, ", cell)):
                other = re.fullmatch(r"as `(\w+)`", claim)
                row[heading] |= claims[other[1]][heading] if other else {claim}
    return claims


def claimed(preset, is_about):
    return set().union(*(cell for heading, cell in table()[preset].items() if is_about(heading)))


def those_that_hold(claims):
    return {claim for claim, holds in claims.items() if holds}


def strategies_in(text):
    return {name for name in HEAPS if re.search(rf"mm(::|{len(name)}){name}", text)}


def true_of_the_kernel(image, boot):
    names = symbols(image)
    text = "\n".join(names)
    has_shell = "shell::" in text
    result = boot(image, "mem; alloc 64" if has_shell else None, options=qemu.processors("2"))
    listing = boot(image, "help").text if has_shell else ""
    first_block = (numbers(result, "addr") or [0])[0]
    options = load_strictly(image.with_name(".config")).syms
    return those_that_hold(
        {
            HEAPS[result.values("heap")[0]]: True,
            CACHES: "mm::percpu" in text,
            CHECKED: "mm::debug::Checked" in text,
            SANITIZERS: "__asan_" in text and "__ubsan_" in text,
            EVERY_STRATEGY: strategies_in(text) == set(HEAPS),
            SMALL_STATE: options["TLSF_TINY"].tri_value,  # which the library's test measures
            "a 64 KiB array": not result.values("frames_total")
            and 65000 < numbers(result, "free")[0] <= 65536,
            "a 64 MiB pool of pages": names["__free_ram_end"] - names["__free_ram"] == 64 << 20,
            "no paging": "mm::paging" not in text,
            "a paged window": first_block >> 28 == 0xD,
            "Linux's 3G/1G layout": first_block >> 24 == 0xC1,
            "user space": "\nuser " in listing,
            "a bitmap of frames": options["FRAMES_BITMAP"].tri_value and "mm::bitmap" in text,
            "buddy frames": options["FRAMES_BUDDY"].tri_value and "mm::buddy" in text,
            "groups of frames": options["FRAMES_GROUPS"].tri_value and "mm::groups" in text,
            "PAE": "\nmaps " in listing and "page_size=2097152" in boot(image, "maps").text,
            "on every CPU": "\ncpus " in listing
            and boot(image, "cpus", options=qemu.processors("2")).values("cpus") == ["2"],
            "swap": "swap_area::" in text and "--frames" in listing,
            "no shell": not has_shell,
        }
    )


def true_of_the_library(archive, tmp_path):
    (tmp_path / "guest.c").write_text(GUEST)
    result = run_on_board("i386", archive.parent, [tmp_path / "guest.c"])
    assert result.status == 0, result.text
    text = "\n".join(symbols(archive))
    return those_that_hold(
        {
            HEAPS[result.values("allocator")[0]]: True,
            CACHES: result.values("pinned"),
            CHECKED: "overflow" in result.values("misuse"),
            SANITIZERS: b"__asan_" in archive.read_bytes(),
            EVERY_STRATEGY: strategies_in(text) == set(HEAPS),
            SMALL_STATE: linked_size(archive)[1] < 512,
        }
    )


@pytest.mark.parametrize("preset", presets())
def test_each_row_is_true_of_the_kernel(kernel, boot, preset):
    assert claimed(preset, lambda _: True) <= true_of_the_kernel(kernel(preset), boot)


@pytest.mark.needs("i386")
@pytest.mark.parametrize("preset", presets())
def test_each_row_is_true_of_the_library_or_says_that_it_is_not(library, tmp_path, preset):
    true = true_of_the_library(library(preset), tmp_path)
    assert claimed(preset, lambda heading: "kernel alone" not in heading) <= true
    assert not claimed(preset, lambda heading: "kernel alone" in heading) & true
