"""The page of `make explore`, in a real browser."""

import gzip
import lzma
import random
import re

import pytest

from browser import Page, chromium
from helpers import copy_checkout, numbers
from tools.boot.boards import FORMATS, run_on_board
from tools.build.explore import write_page
from tools.common import ROOT, ToolError
from tools.traces import rep

pytestmark = pytest.mark.needs("explore", "browser")

HEAP_BEGIN = 0x100000
PRESETS = {"bump": "bump", "freelist": "firstfit", "tlsf": "tlsf", "slab": "fast", "spans": "spans"}
BELADY = "1 2 3 4 1 2 5 1 2 3 4 5"
MARKUP = "<img src=x onerror=alert(1)>"

# WebDriver's codes for keys.
TAB, ENTER, LEFT, RIGHT = "\ue004", "\ue007", "\ue012", "\ue014"


@pytest.fixture(scope="module")
def driver():
    with chromium() as started:
        yield started


@pytest.fixture(scope="module")
def built_page(variants):
    return write_page(variants / "explore")


@pytest.fixture
def page(driver, built_page):
    return Page(driver, built_page)


def seeded_calls(count):
    """Yields each call as a shell command and as C. The larger ones use up the memory."""
    dice = random.Random(32)
    live = []
    printed = 0
    for _ in range(count):
        size = dice.randrange(1, dice.choice([32, 256, 256, 5000, 200_000]))
        kind = dice.choice(["alloc", "alloc", "aligned", "calloc", "realloc", "free", "free"])
        old = live.pop(dice.randrange(len(live))) if live and kind in ("realloc", "free") else 0
        if old and kind == "free":
            yield f"free @{old}", f"kfree(blocks[{old}]);"
            continue
        if old:
            yield f"realloc @{old} {size}", f"got(krealloc(blocks[{old}], {size}));"
        elif kind == "aligned":
            align = 2 ** dice.randrange(13)
            yield f"alloc {size} {align}", f"got(kmalloc_aligned({size}, {align}));"
        elif kind == "calloc":
            yield f"calloc 3 {size}", f"got(kcalloc(3, {size}));"
        else:
            yield f"alloc {size}", f"got(kmalloc({size}));"
        printed += 1
        live.append(printed)


@pytest.mark.needs("i386")
@pytest.mark.parametrize("heap", PRESETS)
def test_a_seeded_script_gives_the_offsets_of_the_i386_library(page, library, tmp_path, heap):
    commands, statements = zip(*seeded_calls(1000), strict=True)
    (tmp_path / "script.h").write_text("\n".join(statements))
    files = [ROOT / "tests/guests/offsets.c", ROOT / "tests/guests/guest.h", tmp_path / "script.h"]
    result = run_on_board("i386", library(PRESETS[heap]).parent, files)
    assert result.status == 0, result.text
    offsets = numbers(result, "offset")
    assert None in offsets
    assert len(set(offsets)) > 200
    assert page.open(heap=heap, script=";".join(commands)).outputs() == [
        "addr=null" if offset is None else f"addr=0x{HEAP_BEGIN + offset:08X}" for offset in offsets
    ]
    assert len(page.texts(".sentence")) == 1  # a second would say that the description is broken


def test_the_page_is_one_small_file_that_makes_no_request(page):
    assert page.file.stat().st_size < 3_000_000
    page.requests()
    page.open(heap="freelist", script="alloc 64; free @1; mem")
    assert page.outputs() == [
        "addr=0x00100010",
        "heap=freelist used=0 free=4194272 largest_free=4194272",
    ]
    page.choose("trace", "linux-spawn")
    assert page.requests() <= {page.file.as_uri(), "about:blank"}


def test_a_block_can_be_made_inspected_resized_and_freed_by_clicking(page):
    page.open(heap="freelist").click("#alloc-form button").click("#alloc-form button")
    assert page.blocks()[:2] == ["@1, 64 bytes at 0x00100010", "@2, 64 bytes at 0x00100060"]
    page.click(".block.live")
    assert re.search(r"magic\s+0xCAFEBABE", page.text(".fields"))
    assert "40 00 00 00 BE BA FE CA" in page.text(".bytes")
    page.click(".inspector button:not([type])")
    assert "realloc @1 128" in page.sentence()
    page.click(".block.live").click(".inspector button[type=button]")
    assert page.blocks()[:2] == ["free, 144 bytes at 0x00100010", "@3, 128 bytes at 0x001000B0"]


THREE = "alloc 64; alloc 64; alloc 64; "
SENTENCES = [
    ("freelist", "alloc 60", "Split the hole of 4,194,272 bytes at 0x00100010: took 64 bytes"),
    ("freelist", THREE + "free @2", "a new hole of 64 bytes"),
    ("freelist", THREE + "free @2; alloc 60", "Took the whole hole of 64 bytes"),
    ("freelist", THREE + "free @1; free @2", "with the hole before it, into one hole of 144"),
    ("tlsf", THREE + "free @1; free @3; free @2", "coalesced with the holes on both sides"),
    ("tlsf", "alloc 64; realloc @1 500", "Grew in place to 500 bytes"),
    ("tlsf", "alloc 500; realloc @1 60", "Shrank in place to 60 bytes"),
    ("tlsf", THREE + "free @1; realloc @2 100", "Slid down"),
    ("tlsf", THREE + "realloc @1 500", "Moved and copied from 0x00100008"),
    ("slab", THREE + "free @2", "Cached, not coalesced"),
    ("slab", THREE + "free @2; alloc 64", "Served from a cache"),
    ("spans", "alloc 64", "Made a new span of 63 blocks of 64 bytes"),
    ("spans", "alloc 64; free @1; free @1", "Double free caught"),
    ("bump", "alloc 3M; free @1; alloc 3M", "because bump never reuses"),
    ("tlsf", "alloc 2M; alloc 8; free @1; alloc 3M", "Failed from fragmentation"),
    ("tlsf", "alloc 8 3", "the alignment 3 is not a power of two"),
    ("freelist", THREE + "poke @2-12 7; free @2", "Corruption caught"),
    ("freelist", "free @1", "error: free: @1 names no address"),
    ("tlsf", "free 0xF0000000", "tlsf trapped (memory access out of bounds)"),
]


def test_one_sentence_says_what_each_call_did(page):
    page.open()
    for heap, script, expected in SENTENCES:
        assert expected in page.follow(heap=heap, script=script).sentence(), script


def test_steps_go_both_ways_and_a_link_keeps_the_place(page):
    page.open(heap="freelist", versus="tlsf", script="alloc 20; alloc 100; free @1")
    at_the_end = page.blocks()
    assert page.texts(".totals dd")[1::3] == ["160 bytes", "132 bytes"]
    before = page.click("#back").blocks()
    assert "@1, 24 bytes at 0x00100010" in set(before) - set(at_the_end)
    assert page.click("#next").blocks() == at_the_end
    page.click("#back").click("#share").visit(page.driver.current_url)
    assert (page.blocks(), page.text("#position")) == (before, "Step 2 of 3")
    assert page.run("alloc 1").texts("#log b") == ["alloc 20", "alloc 100", "alloc 1"]


def test_the_keyboard_steps_and_moves_between_blocks(page):
    page.open(heap="tlsf", script=THREE).press(LEFT)
    assert page.text("#position") == "Step 2 of 3"
    page.type("#zoom-in", TAB).press(ENTER)
    assert page.text(".inspector h3").startswith("Block @2")
    assert page.press(RIGHT).text(".inspector h3").startswith("Free")
    assert page.press(LEFT).press(LEFT).text(".inspector h3").startswith("Block @1")


def test_every_shipped_trace_replays_to_its_peak(page):
    page.open(heap="tlsf")
    for trace in map(rep.load, rep.shipped()):
        page.choose("trace", trace.name)
        assert page.outputs() == [f"result=ok ops={trace.operations} peak_live={trace.peak_live}"]


def test_scrubbing_shows_the_bytes_that_are_live_at_each_step(page, tmp_path):
    path = ROOT / "traces/lua.rep.xz"
    tally = rep.Tally()
    live = [0]
    for line in rep.read_text(path).splitlines()[4:]:
        tally.apply(line.split())
        live.append(tally.live)
    page.open(heap="slab", versus="spans").upload(rep.load(path).unpack_into(tmp_path))
    for step in (150_000, 7, 90_001, 90_000, len(live) - 1, 0):
        assert page.scrub(step).texts(".totals dd")[::3] == [f"{live[step]:,} bytes"] * 2
    assert "never reuses" in page.choose("name", "bump").click("#last").sentence()
    assert page.outputs()[0].startswith("bump result=oom")


GOOD = b"1\n2\na 0 100\r\na 1\n\nr 0 200\nf -1\nf 1"
FILES = [
    GOOD,
    gzip.compress(GOOD),
    GOOD.decode().encode("utf-16"),
    GOOD.decode().encode("utf-32-be"),
    b"",
    b" \n",
    b"a 0 1\n\x00",
    b"a 0 1\n" + MARKUP.encode(),
    b"a 0 1\n\xe9t\xe9 1",
    b"1\n2\n3\n4\n5\n",
    b"a",
    b"a 0",
    b"a x 1",
    b"a x 1 1",
    b"a 1048576 1",
    b"a 0 4294967296",
    b"a 0 -5",
    b"a 0 1\nf 0 1",
    b"a 7 1\na 07 1\nx",
    b"a 0 1\nr 0 0\nf 0",
]


def test_a_file_gets_the_verdict_that_make_gives(page, tmp_path):
    page.open(heap="tlsf")
    for number, contents in enumerate(FILES):
        path = tmp_path / f"{MARKUP}{number}.rep"
        path.write_bytes(contents)
        page.upload(path)
        try:
            trace = rep.load(path)
            expected = f"result=ok ops={trace.operations} peak_live={trace.peak_live}"
        except ToolError as error:
            expected = "error: " + str(error).removeprefix(f"{tmp_path}/")
        assert (page.text("#message") or page.outputs()[0]) == expected
        assert page.texts("img") == []


def test_a_file_that_the_browser_cannot_unpack_is_refused_with_the_reason(page, tmp_path):
    page.open(heap="tlsf")
    for contents, reason in [(lzma.compress(GOOD), "xz -dk"), (gzip.compress(GOOD)[:-9], "cannot")]:
        (tmp_path / "packed.rep").write_bytes(contents)
        assert reason in page.follow(heap="bump").upload(tmp_path / "packed.rep").text("#message")


def test_what_is_too_large_is_refused_at_the_limit_that_the_manual_states(page, tmp_path):
    manual = (ROOT / "docs/explore.md").read_text()

    def refusal():
        [limit] = re.findall(r"the limit is ([\d,]+ \w+)", page.text("#message"))
        assert limit in manual
        return limit

    assert len(page.open(heap="bump", script="alloc 1;" * 10_000).outputs()) == 10_000
    page.open(heap="bump", script="mem;" * 10_001)
    assert (refusal(), page.outputs()) == ("10,000 commands", [])
    page.open(heap="bump", script="x" * 201)
    assert refusal() == "200 characters"
    page.open(policy="fifo", pages="1 " * 1001)
    assert refusal() == "1,000 pages"
    blank = b"\n" * (2**24 + 1)
    files = {"16 MiB": [blank, gzip.compress(blank)]}
    for limit, versions in (files | {"1,000,000 operations": [b"f -1\n" * 1_000_001]}).items():
        for contents in versions:
            (tmp_path / "large.rep").write_bytes(contents)
            page.follow(heap="bump").upload(tmp_path / "large.rep")
            assert refusal() == limit


def test_text_from_a_link_stays_text(page):
    for keys in [{"heap": MARKUP}, {"script": MARKUP}, {"trace": MARKUP}, {"memory": MARKUP}]:
        assert MARKUP in page.open(**keys).text("body")
        assert page.texts("img") == []
    assert "<img>" in page.open(policy="fifo", pages="<img>").text(".references")


def test_frame_allocators_show_their_own_structures(page):
    page.open(frames="buddy", script="pages 3; freepages @1+4K; mem")
    assert page.outputs() == ["addr=0x10000000", "frames_free=62 frames_total=64"]
    assert page.blocks()[:3] == [
        "@1, 1 frame at 0x10000000",
        "free, 1 frame at 0x10001000",
        "@1, 1 frame at 0x10002000",
    ]
    assert page.texts(".tree .split") != []
    assert page.choose("name", "bitmap").texts(".bits") == ["101" + "0" * 29, "0" * 32]
    assert "510 of 512 frames free" in page.choose("name", "groups").text(".group")
    assert "Cost: " in page.scrub(1).sentence()
    assert page.choose("trace", "linux-pages").outputs()[0].startswith("result=ok ops=46788")


def test_every_format_walks_to_the_address_that_it_translates(page):
    script = "map 0x400000 0x9000 16K rwu; map 0x80000000 0 4M r; translate 0x403025"
    page.open(format="i386", script=script)
    assert "Entry 3 is 0x0000C007" in page.text(".walk")
    assert page.texts(".walk > li:last-child .set code") == ["U=1", "W=1", "P=1"]
    levels = {"i386": 2, "pae": 3, "x86_64": 4, "sv32": 2, "sv39": 3, "sv48": 4, "aarch64": 4}
    for name in FORMATS:
        page.choose("name", name).find("#address").clear()
        page.type("#address", "0x403025")
        assert page.outputs()[-1] == "phys=0x0000C025"
        assert page.text(".walk + .sentence b") == "0x0000C025"
        assert len(page.texts(".walk > li")) == levels[name]
        page.find("#address").clear()
        assert page.type("#address", "0x80123456").text(".walk + .sentence b") == "0x00123456"
        assert len(page.texts(".walk > li")) == levels[name] - 1
    page.choose("name", "sv39").run("map 0xFFFFFFC000000000 4G 1G rx")
    assert "the 1 GiB page at 0x100000000" in page.text(".walk")
    assert "mapped already" in page.run("map 0x400000 0 4K").sentence()
    assert "Page fault" in page.run("unmap 0x400000 16K").text(".pane")
    assert "has no address" in page.type("#address", "0x4000000000").text(".pane")


def test_policies_give_the_textbooks_counts(page):
    page.open(policy="fifo", frames=3, pages=BELADY)
    counts = dict(re.findall(r"policy=(\w+) faults=(\d+)", page.text("#log")))
    assert counts.items() >= {"fifo": "9", "lru": "10", "opt": "7"}.items()
    assert {"clock", "s3fifo", "clockpro"} <= set(counts)
    assert page.texts(".curve b")[2:4] == ["9", "▲ 10"]
    assert page.scrub(4).sentence() == "Fault: evicted page 1 from frame 0, to load page 4."


def test_each_example_makes_its_point_and_fits_a_phone(page):
    points = {
        "split": "coalesced with the hole before it",
        "bump": "because bump never reuses",
        "fragments": "Failed from fragmentation",
        "tlsf": "Split the hole",
        "double-free": "Double free caught",
        "buddy": "into one hole of 64 frames",
        "walk": "It is at 0x00123456",
        "belady": "Fault: evicted page 1 from frame 0, to load page 5",
    }
    page.resize(360, "dark")
    assert len(page.open().texts("#example option")) == 1 + len(points)
    for name, point in points.items():
        said = [page.choose("example", name).sentence()]
        while page.text("#guide button") == "Continue":
            said.append(page.click("#guide button").sentence())
        assert point in " ".join(said)
        assert page.driver.execute_script("return document.documentElement.scrollWidth") <= 360
        if name == "tlsf":
            first_fit, tlsf = map(int, re.findall(r"Cost: (\d+)", said[-1]))
            assert first_fit > 3 * tlsf


BUGS = """
        if (size == 101) for (;;) {}
        if (size == 102) __builtin_trap();
        if (size == 103) return (used_ = 999, head_ = nullptr, head_->next);
        if (size == 104) return pointer_to(address_of(head_) + header_size);
        if (size == 105) return (head_->next = head_, nullptr);
        size = size_for(size);
        Header** best"""


def edit(file, old, new):
    assert old in file.read_text()
    file.write_text(file.read_text().replace(old, new, 1))


@pytest.mark.needs("build")
def test_a_fresh_checkout_shows_a_students_strategies_and_survives_their_bugs(
    driver, make, tmp_path
):
    checkout = copy_checkout(tmp_path / "checkout")
    folder = tmp_path / "out"
    make(folder, "new-allocator", "NAME=mine", checkout=checkout)
    make(folder, "new-allocator", "NAME=stuck", "KIND=policy", checkout=checkout)
    heap = checkout / "modules/mm.mine/mine.cppm"
    edit(heap, "size = size_for(size);\n        Header** best", BUGS)
    make(folder, "new-allocator", "NAME=shown", checkout=checkout)
    shown = checkout / "modules/mm.shown/shown.cppm"
    [members] = re.findall(r"```cpp\n(.*?)```", (ROOT / "docs/explore.md").read_text(), re.DOTALL)
    edit(shown, "protected:", f"{members}protected:")
    policy = checkout / "modules/mm.replace/stuck/stuck.cppm"
    edit(policy, "Victim evict() {", "Victim evict() { for (;;) {}")
    make(folder, "explore", checkout=checkout)
    assert not (folder / ".config").exists()

    page = Page(driver, folder / "explore.html")
    page.open(heap="shown", script="alloc 20").click(".block.live")
    assert "32 bytes, with the header" in page.text(".fields")
    page.open(heap="mine", script="alloc 20; alloc 50; free @1; mem")
    assert page.blocks()[:2] == ["free, 24 bytes at 0x00100008", "@2, 56 bytes at 0x00100028"]
    totals = page.outputs()[-1]
    for size, complaint in [(101, "endless loop"), (102, "trapped"), (103, "null pointer")]:
        assert complaint in page.run(f"alloc {size}").sentence()
        assert page.run("mem").outputs()[-1] == totals
    assert "overlaps" in page.run("alloc 104").text(".pane")
    assert "While listing its blocks" in page.click("#clear").run("alloc 105").text(".pane")

    (tmp_path / "loop.rep").write_text("a 0 8\na 1 8\na 2 101\na 3 8\n")
    assert "endless loop" in page.upload(tmp_path / "loop.rep").sentence()
    assert page.text("#position") == "Step 3 of 4"
    assert "Split" in page.click("#back").sentence()

    page.open(policy="stuck", pages=BELADY)
    assert re.match(r"At reference \d+, stuck was stopped", page.sentence())
    assert "policy=fifo faults=9" in page.text("#log")
