"""The debugging options: what they catch, and that they report nothing else."""

import re
import shutil

import pytest

from helpers import copy_checkout, numbers, output_of
from tools.boot import qemu
from tools.boot.boards import run_on_board
from tools.boot.qemu import FAILURE, PANIC
from tools.build.debug_options import OPTIONS, build_with
from tools.build.folders import preset_lines
from tools.check.fuzz import build_fuzzer, fuzz, list_targets
from tools.common import ROOT
from tools.setup.toolchain import llvm_tool
from tools.traces import rep

TRACES = [path.name.removesuffix(".rep.xz") for path in rep.shipped()]
WRITE_TO_A_FREE_FRAME = "pages 1; freepages @1; trim; vmap @1; poke @2+7 1"

# Those of C++20, but for the deprecated ones.
STANDARD_HEADERS = """
    algorithm any array atomic barrier bit bitset cassert cctype cerrno cfenv cfloat charconv chrono
    cinttypes climits clocale cmath compare complex concepts condition_variable coroutine csetjmp
    csignal cstdarg cstddef cstdint cstdio cstdlib cstring ctime cuchar cwchar cwctype deque
    exception execution filesystem format forward_list fstream functional future initializer_list
    iomanip ios iosfwd iostream istream iterator latch limits list locale map memory
    memory_resource mutex new numbers numeric optional ostream queue random ranges ratio regex
    scoped_allocator semaphore set shared_mutex source_location span sstream stack stdexcept
    stop_token streambuf string string_view syncstream system_error thread tuple type_traits
    typeindex typeinfo unordered_map unordered_set utility valarray variant vector version
"""


@pytest.fixture
def image(kernel, variants, column):
    return kernel("debug") if column == "debug" else build_with(OPTIONS[column], variants)


def documented_table():
    """{column: {bug: kind or "-"}} from the manual."""
    text = (ROOT / "docs/debugging.md").read_text()
    lines = (
        re.search(r"^\| `bug KIND`.*?\n\n", text, re.MULTILINE | re.DOTALL)[0].strip().splitlines()
    )
    heading, _, *rows = (
        [cell.strip(" `") for cell in line.strip("|").split("|")] for line in lines
    )
    return {
        column: {row[0]: row[index] for row in rows}
        for index, column in enumerate(heading)
        if index
    }


@pytest.mark.parametrize("column", [*OPTIONS, "debug"])
def test_the_manuals_table_of_bugs_is_true(machine, image, column):
    kinds = qemu.run_to_end(machine(image, "bug"), 60).text.split("the kinds are")[1].split()
    found = {}
    for kind in kinds:
        result = qemu.run_to_end(machine(image, f"bug {kind}"), 60)
        found[kind] = next(iter(result.values("misuse")), "-")
        assert result.status == (qemu.SUCCESS if found[kind] == "-" else PANIC), result.text
    assert found == documented_table()[column]


@pytest.mark.needs("iso")
@pytest.mark.parametrize("column", ["debug", "sanitizers", "guard pages"])
def test_a_report_names_the_block_and_three_pieces_of_code(boot, image):
    result = boot(image, "bug use-after-free-read", loader="grub", status=PANIC)
    [report] = result.rows("misuse")
    assert (report["size"], report["offset"]) == ("24", "8")
    assert int(report["address"], 16) == int(report["block"], 16) + 8
    stacks = re.split("\nallocated\n|\nfreed\n", result.text)
    innermost = [re.search(r"  at \S+ (\w+)", stack)[1] for stack in stacks]
    assert innermost == ["use_after_free_read", "make_block", "drop_block"]


@pytest.mark.parametrize(
    ("script", "expected"),
    [
        ("vmalloc 100; poke @1+96 0; poke @1+97 0", ("overflow", "100", "100")),
        ("vmalloc 8K; peek @1+8K", ("overflow", "8192", "8192")),
        ("vmalloc 100; vfree @1; peek @1+4", ("use-after-free", "100", "4")),
        ("vmalloc 100; vfree @1; vfree @1", ("double-free", "100", "0")),
        ("alloc 100; realloc @1 200; peek @1", ("use-after-free", "100", "0")),
    ],
)
def test_the_sanitizer_knows_areas_and_moved_blocks(boot, script, expected):
    [report] = boot("debug", script, status=PANIC).rows("misuse")
    assert (report["misuse"], report["size"], report["offset"]) == expected


@pytest.mark.parametrize("name", TRACES)
def test_debug_replays_each_trace_in_silence(boot, shipped_trace, name):
    trace, file = shipped_trace(name)
    result = boot("debug", "replay; check; leaks; leaks scan", modules=[file])
    assert numbers(result, "peak_live") == [trace.peak_live]
    assert numbers(result, "live_blocks") == numbers(result, "lost_blocks") == [0]


def test_guard_pages_replay_a_trace_in_silence(boot, variants, shipped_trace):
    image = build_with(OPTIONS["guard pages"], variants)
    result = boot(image, "replay; check", modules=[shipped_trace("linux-spawn")[1]])
    assert result.values("result") == ["ok", "ok"]


def test_the_kernel_can_log_and_carry_on_over_another_heap(boot, kernel):
    options = ["DEBUG_HEAP=y", "DEBUG_UBSAN=y", "MISUSE_CONTINUE=y", "SELFTEST=n"]
    image = kernel("fast", *(f"CONFIG_{option}" for option in options))
    bugs = ["overflow", "double-free", "use-after-free", "signed-overflow", "overflow-read"]
    result = boot(image, "".join(f"bug {kind}; " for kind in bugs) + "check; leaks")
    assert result.values("misuse") == [*bugs[:3], "undefined-behavior"]
    assert re.search(r"check=add_overflow .*\n  at \S+ signed_overflow", result.text)
    assert result.values("result") == ["reported"] * 4 + ["unnoticed", "ok"]
    assert numbers(result, "live_blocks") == [0]


@pytest.mark.parametrize(
    ("script", "expected", "functions"),
    [
        ("bug page-use-after-free", ("use-after-free", "4096", "8"), ["take_page", "drop_pages"]),
        ("bug page-long-free", ("invalid-free", "4096", "4096"), ["take_page"]),
        (
            "pages 2 4K 16M; freepages @1 2; freepages @1+4K",
            ("double-free", "8192", "4096"),
            ["pages", "freepages"],
        ),
        (
            f"{WRITE_TO_A_FREE_FRAME}; check",
            ("use-after-free", "4096", "7"),
            ["pages", "freepages"],
        ),
        (
            f"{WRITE_TO_A_FREE_FRAME}; vmalloc 30M",
            ("use-after-free", "4096", "7"),
            ["pages", "freepages"],
        ),
    ],
)
def test_a_report_about_frames_says_who_took_and_who_freed(boot, script, expected, functions):
    result = boot("debug", script, status=PANIC, memory="32M")
    [report] = result.rows("misuse")
    assert (report["misuse"], report["size"], report["offset"]) == expected
    assert re.findall(r"\n(?:allocated|freed)\n  at \S+ \S*?(\w+)\+", result.text) == functions


def test_frames_that_are_used_rightly_are_not_reported(boot):
    script = "pages 3; freepages @1+4K; freepages @1; freepages @1+8K; frametest; check; leaks"
    result = boot("debug", script, memory="20M")
    assert result.values("result") == ["ok", "ok"]
    assert numbers(result, "live_blocks") == [0]


def test_leaks_lists_the_frames_that_callers_hold(boot):
    result = boot("debug", "pages 3; leaks mark; bug page-leak; bug page-leak; leaks; leaks all")
    assert re.search(r"blocks=2 bytes=8192\n  at \S+ \S*take_page\+", result.text)
    assert numbers(result, "live_bytes") == [2 * 4096, 5 * 4096]


@pytest.mark.parametrize(
    ("arch", "options"),
    [
        ("i386", []),
        ("riscv64", ["FRAMES_GROUPS", "PAGE_OWNERS", "LIBRARY_PERCPU"]),
    ],
)
def test_the_library_reports_each_bug_with_pages(library, tmp_path, arch, options):
    archive = library("debug", *(f"CONFIG_{name}=y" for name in options), arch=arch)
    sources = [ROOT / "tests/guests" / name for name in ("misused_pages.c", "guest.h")]
    result = run_on_board(arch, archive.parent, sources, keep=tmp_path / "kernel")
    assert result.status == 0, result.text
    assert [
        (row["misuse"], int(row["size"]), int(row["offset"])) for row in result.rows("misuse")
    ] == [
        ("double-free", 4096, 0),
        ("invalid-free", 8192, 8192),
        ("use-after-free", 8192, 4101),
        ("use-after-free", 8192, 4101),
    ]
    stale = result.rows("misuse")[0]
    calls = [hex(int(stale[key], 16) - 2) for key in ("allocated_by", "freed_by", "caller")]
    names = output_of(llvm_tool("llvm-addr2line"), "-fe", tmp_path / "kernel", *calls).split()[::2]
    assert names == ["take_pages", "drop_pages", "drop_again"]


def test_leaks_are_grouped_by_call_site(boot):
    result = boot("debug", "alloc 7; leaks mark; bug leak; bug leak; leaks; leaks all")
    assert re.search(r"blocks=2 bytes=48\n  at \S+ make_block\+\d+\nlive_blocks=2", result.text)
    assert numbers(result, "live_bytes") == [48, 55]


@pytest.mark.parametrize("column", ["debug", "guard pages"])
def test_a_scan_reports_the_lost_blocks_alone(boot, image, column):
    files = "mkdir d; write d/f text; " if column == "debug" else ""
    script = f"{files}alloc 7; leaks scan; bug leak; bug leak; leaks scan"
    result = boot(image, script)
    assert re.search(r"blocks=2 bytes=48\n  at \S+ make_block\+\d+\nlost_blocks=2", result.text)
    assert numbers(result, "lost_bytes") == [0, 48]


def test_selftest_loses_nothing(boot):
    assert numbers(boot("debug", "selftest; user hello; leaks scan"), "lost_blocks") == [0]


def test_an_overflow_of_a_local_array_names_its_function(boot):
    result = boot("debug", "bug local-overflow", status=PANIC)
    [report] = result.rows("misuse")
    assert (report["allocator"], report["size"], report["offset"]) == ("stack", "24", "24")
    assert re.search(r"\nallocated\n  at \S+ local_overflow\+", result.text)


def test_a_users_ordinary_code_links_and_is_watched(make, boot, tmp_path):
    checkout = copy_checkout(tmp_path / "checkout")
    shutil.copytree(ROOT / "tests/programs/ordinary", checkout / "modules/ordinary")
    every_header = "".join(f"#include <{name}>\n" for name in STANDARD_HEADERS.split())
    (checkout / "modules/ordinary/headers.cpp").write_text(every_header)
    folder = tmp_path / "out"
    folder.mkdir()
    (folder / ".config").write_text(preset_lines("debug") + "CONFIG_SELFTEST=n\n")
    make(folder, checkout=checkout)
    image = folder / "allotrope.elf"

    assert re.search(r"Other commands:\n((ordinary|standard) .*\n){2}\n", boot(image, "help").text)
    assert "sorted=12345 length=32 last=5 locked=1\n" in boot(image, "standard 5").text
    result = boot(image, "ordinary compute; leaks scan; ordinary nodes; leaks scan")
    assert "sum=24 quotient=-7142857143 remainder=-2 product=-100000000006 rounded=2" in result.text
    wide = -50_000_000_003
    assert result.values("shifted") == [
        f"{(wide << count) % 2**64},{wide % 2**64 >> count},{wide >> count}"
        for count in (0, 5, 32, 40)
    ]
    assert numbers(result, "lost_blocks") == [0, 2]
    for what, words in {
        "global": "misuse=overflow .* allocator=global .* size=5 offset=5",
        "over": "misuse=overflow .* allocator=stack .* size=10 offset=10",
        "under": r"(?s)misuse=underflow .* size=10 .*allocated\n  at \S+ two_arrays",
        "alloca": r"misuse=overflow .* allocator=stack .*\n  at \S+ last_of_alloca",
        "cast": "check=float_cast_overflow",
    }.items():
        assert re.search(words, boot(image, f"ordinary {what}", status=PANIC).text)


def test_faults_strike_the_heap_and_the_frames(boot):
    script = (
        "fail heap 2; alloc 8; alloc 8; alloc 8; fail frames 1; pages 1; pages 1; fail off; "
        "write f old; fail heap share 100; append f new; cat f"
    )
    result = boot("debug", script, status=FAILURE)
    assert [address is None for address in numbers(result, "addr")] == [
        False,
        True,
        False,
        True,
        False,
    ]
    assert numbers(result, "injected") == [2]
    assert result.text.endswith("the heap is full\nold\n")


def test_no_failure_point_leaks_or_breaks(boot):
    rows = boot("debug", "sweep").rows("sweep")
    assert [row["result"] for row in rows] == ["ok"] * 8
    points = {(row["sweep"], row["level"]): int(row["points"]) for row in rows}
    assert points["files", "heap"] == 5
    assert points["kmmap", "frames"] > 1030
    assert points["exec", "frames"] > 40
    assert min(points["files", "frames"], points["space", "frames"]) > 50


@pytest.mark.needs("host")
def test_a_short_seeded_pass_of_every_fuzzer(variants, tmp_path):
    fuzzer = build_fuzzer(variants)
    targets = list_targets(fuzzer)
    assert {"bump", "buddy", "slab", "vmalloc", "boot-information", "shell", "trace"} <= set(
        targets
    )
    for target in targets:
        assert fuzz(fuzzer, target, tmp_path, ["-seed=1", "-runs=3000"]) >= 3000
