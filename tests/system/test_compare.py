"""Comparing heaps, recording workloads, and adding a heap."""

import gzip
import json
import re

import pytest

from helpers import copy_checkout, numbers, output_of
from tools.boot.qemu import FAILURE
from tools.common import ROOT
from tools.measure.advice import advice
from tools.measure.arena import Result, Run, heaps, kernel_for, measure
from tools.measure.frames import is_of_pages, measure_frames
from tools.setup.toolchain import llvm_tool
from tools.traces import rep

SMALL_TRACE = "".join(
    f"a {n} {n % 50 + 1}\n" + (f"f {n - 1}\n" if n % 3 else "") for n in range(1, 900)
).replace("f 0\n", "")


def test_lab_compares_every_heap_in_a_fresh_arena(boot, shipped_trace):
    result = boot("lab", "mem; compare 1 4M; mem", modules=[shipped_trace("linux-spawn")[1]])
    rows = {
        words[0]: words for words in map(str.split, result.text.splitlines()) if words[0] in heaps()
    }
    assert list(rows) == heaps()
    assert rows["bump"][1] == "oom"
    assert [rows["tlsf"][index] for index in (1, 2, 6)] == ["ok", "37645", "422437"]
    assert result.rows("heap")[0] == result.rows("heap")[1]


@pytest.mark.needs("qemu", "compare")
def test_every_frame_allocator_is_compared_and_drawn(kernel, tmp_path):
    from tools.measure.report import write_report  # noqa: PLC0415 (only this test needs matplotlib)

    (tmp_path / "pages.rep").write_text("a 0 4096\na 1 8192\na 2 4096\nf 1\nf 2\n")
    trace = rep.load(tmp_path / "pages.rep")
    sections = [measure_frames(kernel("lab"), load, 300) for load in (trace, None)]
    replayed, churned = ({each.frames: each for each in part.results} for part in sections)
    assert len(replayed) == len(churned) == len(list(ROOT.glob("modules/*/Kconfig.frames")))
    for each in (*replayed.values(), *churned.values()):
        assert each.free == 4096 * sum(int(line, 16).bit_count() for line in each.map)
        assert each.whole == 2**21 * each.map.count("F" * 128)
        assert 0 < each.mean <= each.worst
    assert (replayed["bitmap"].free, replayed["bitmap"].whole) == (2**27 - 4096, 2**27 - 2**21)
    assert replayed["pagebump"].map[0] == "0" + "F" * 127
    assert (churned["buddy"].free, churned["buddy"].whole_share) == (2**26, 0)
    assert churned["groups"].whole_share >= 0.9
    assert (churned["pagebump"].outcome, churned["pagebump"].whole_share) == ("oom", None)

    write_report(tmp_path / "report.html", [], sections)
    page = (tmp_path / "report.html").read_text()
    assert page.count('src="data:image/png;base64,') == 2
    assert f"<td>{churned['groups'].whole_share:.1%}</td>" in page


def test_only_a_trace_of_whole_pages_suits_the_frame_allocators(boot, tmp_path):
    def suits(text):
        (tmp_path / "t.rep").write_text(text)
        return is_of_pages(rep.load(tmp_path / "t.rep"))

    assert suits("1\n2\na 0 8192\na 1\nf 0\n")
    assert not suits("a 0 4096\na 1 100\n")
    assert not suits("a 0 4096\nr 0 8192\n")
    script = "compareframes 1; compareframes churn 3M"
    result = boot("lab", script, modules=[tmp_path / "t.rep"], status=FAILURE)
    assert "line 2: frames cannot be reallocated" in result.text
    assert "the memory is a multiple of 2M" in result.text


@pytest.mark.needs("qemu", "compare")
def test_make_compare_writes_a_page_that_stands_alone(make, variants, tmp_path):
    trace = tmp_path / "<script>$x_1$ & 'y'.rep.gz"
    trace.write_bytes(gzip.compress(SMALL_TRACE.encode()))
    output = make(variants.parent, "compare", f"TRACE={trace}")
    page = (variants.parent / "report.html").read_text()
    assert "&lt;script&gt;$x_1$ &amp; " in page
    assert "<script" not in page
    assert page.count('src="data:image/png;base64,') == page.count("src=") == 3

    [section] = json.loads((variants.parent / "report.json").read_text())["traces"]
    assert section["advice"] in output
    rows = [re.findall("<td>(.*?)</td>", row) for row in page.splitlines() if "<td>" in row]
    assert {row[1] for row in rows} == {"ok"}
    quoted = re.findall(
        r"hoose (.*?) \(.*?: (\S+) instructions a call, (\S+) at", section["advice"]
    )
    assert quoted
    assert set(quoted) <= {(row[2], row[4], row[6]) for row in rows}
    results = {each["heap"]: each for each in section["results"]}
    assert list(results) == heaps()
    for each in results.values():
        assert each["peak_live"] == rep.load(trace).peak_live <= each["smallest_arena"]
        assert 0 < each["mean"] <= each["worst"] >= each["p99"]
        assert each["samples"][-1]["operation"] == section["operations"]
        assert f"{each['footprint']:,}" in page
        assert each["curve"][0]["memory"] == each["smallest_arena"] < each["curve"][-1]["memory"]
    sizes = [n % 50 + 1 for n in range(1, 900)]
    assert results["bump"]["footprint"] == sum(-(-size // 4) * 4 for size in sizes[:-1]) + sizes[-1]


@pytest.mark.needs("compare")
def test_make_compare_refuses_a_bad_trace_before_it_builds(make, tmp_path):
    (tmp_path / "bad.rep").write_text("1\na 1\n")
    output = make(tmp_path / "out", "compare", f"TRACE={tmp_path}/bad.rep", succeeds=False)
    assert "bad.rep:2: the size is missing" in output
    assert not (tmp_path / "out").exists()


@pytest.mark.needs("qemu")
def test_a_slow_heap_is_stopped_and_a_full_one_says_where(variants, tmp_path):
    def run(heap, text, timeout):
        (tmp_path / "t.rep").write_text(text)
        return measure(
            kernel_for(heap, variants),
            heap,
            rep.load(tmp_path / "t.rep"),
            tmp_path / "t.rep",
            timeout=timeout,
        )

    holes = [f"a {n} 8" for n in range(400000)] + [f"f {n}" for n in range(0, 400000, 2)]
    assert run("freelist", "\n".join(holes), timeout=2).outcome == "timeout"
    assert run("bump", "a 0 30000000\nf 0\n" * 6, timeout=60).detail.endswith("at operation 9")


def test_the_advice_weighs_speed_against_memory_and_quotes_the_booted_preset():
    def result(heap, mean, worst, arena):
        facts = {"operations": 1, "peak_live": 900, "reclaims": heap != "bump", "mean": 1}
        return Result(
            heap, "t", "ok", smallest_arena=arena, curve=[Run(arena, mean, worst)], **facts
        )

    def advise(*results, frees=True):
        return advice(list(results), frees=frees, boot=lambda heap: Run(2**27, 77.5, len(heap)))

    tlsf, bump = result("tlsf", 80, 100, 1000), result("bump", 9, 9, 1000)
    assert re.match(
        "Choose the preset fast .*128 MiB: 77.5 instructions.*choose the preset tlsf",
        advise(bump, result("slab", 30, 300, 1050), tlsf),
    )
    assert advise(bump, tlsf, frees=False).startswith("Choose the preset pagebump")
    assert advise(result("slab", 30, 300, 1200), tlsf).startswith("Choose the preset tlsf")
    assert advise(bump, Result("tlsf", "t", "oom")).startswith("No heap")


@pytest.mark.parametrize("preset", ["bump", "pagebump", "firstfit", "fast", "lab"])
def test_heapmap_draws_used_and_free_memory_in_colour(boot, preset):
    text = boot(preset, "alloc 20000; alloc 100; heapmap").text
    assert "\x1b[30;41m#" in text
    heap, _, frames = re.sub(r"\x1b\[[0-9;]*m", "", text).partition("frames, ")
    size = int(re.search(r"heap, (\d+) bytes", heap)[1])
    used = "".join(re.findall(r"^0x\w+ (\S+)", heap, re.MULTILINE)).count("#")
    assert abs(used * size - 20100) <= 3 * size
    assert bool(frames) == (preset != "bump")
    assert " partly used " in text


@pytest.mark.needs("iso")
def test_a_kernels_recording_replays_to_the_same_peak(make, kernel, boot, tmp_path):
    folder = kernel("lab").parent
    script = "CMD=alloc 100; calloc 10 30; realloc @1 5000; free @2; alloc 4000M; alloc 8"
    make(folder, "run", script, f"RECORD={tmp_path}/out.rep.xz")
    file = rep.load(tmp_path / "out.rep.xz").unpack_into(tmp_path)
    assert file.read_text() == "1\n2\n5\n5300\na 0 100\na 1 300\nr 0 5000\nf 1\na 1 8\n"
    assert numbers(boot("tlsf", "replay", modules=[file]), "peak_live") == [5300]
    assert "CONFIG_RECORD" in make(
        kernel("tlsf").parent, "run", f"RECORD={tmp_path}/x", succeeds=False
    )


@pytest.mark.needs("hosted")
def test_a_linux_programs_recording_replays_to_the_same_peak(make, variants, boot, tmp_path):
    program = """
        #include <stdlib.h>
        #include <unistd.h>
        int main(void) {
            void *a = malloc(1000), *b = calloc(10, 20), *c = 0;
            a = realloc(a, 70000);
            if (posix_memalign(&c, 64, 300)) return 1;
            if (fork() == 0) _exit(!malloc(999999));
            free(b); free(0); b = realloc(c, 0);
            _exit(0);
        }"""
    output_of(
        llvm_tool("clang"), "-fno-builtin", "-xc", "-", "-o", tmp_path / "program", input=program
    )
    make(variants.parent, "record", f"CMD={tmp_path}/program", f"RECORD={tmp_path}/out.rep")
    result = boot("fast", "replay", modules=[tmp_path / "out.rep"])
    assert "a 0 1000\na 1 200\nr 0 70000\na 2 300\nf 1\nf 2\n" in (tmp_path / "out.rep").read_text()
    assert numbers(result, "peak_live") == [70500]


@pytest.mark.needs("hosted")
def test_a_recorded_command_sees_the_users_own_path(make, variants, user_environment, tmp_path):
    output = make(variants.parent, "record", "CMD=printenv PATH", f"RECORD={tmp_path}/out.rep")
    assert user_environment["PATH"] in output.splitlines()


@pytest.mark.parametrize(
    "name", ["", "Mine", "../x", "tlsf", "debug", "new", "report", "all", "growth", "pmr"]
)
def test_new_allocator_refuses_a_name_that_cannot_work(make, tmp_path, name):
    before = set((ROOT / "modules").iterdir())
    assert "error: " in make(tmp_path, "new-allocator", f"NAME={name}", succeeds=False)
    assert set((ROOT / "modules").iterdir()) == before


@pytest.mark.needs("host", "compare")
def test_a_new_allocator_appears_everywhere_with_no_other_edit(make, boot, tmp_path):
    checkout = copy_checkout(tmp_path / "checkout")
    folder = tmp_path / "out"
    before = {file: file.read_bytes() for file in checkout.rglob("*") if file.is_file()}
    make(folder, "new-allocator", "NAME=mine", checkout=checkout)
    assert all(file.read_bytes() == contents for file, contents in before.items())

    make(folder, "lab_defconfig", checkout=checkout)
    assert "# CONFIG_HEAP_MINE is not set\n" in (folder / ".config").read_text()
    assert "CONFIG_MM_MINE=y\n" in (folder / ".config").read_text()
    (folder / ".config").write_text("CONFIG_HEAP_MINE=y\nCONFIG_RAMFS=n\nCONFIG_USER_SPACE=n\n")
    make(folder, checkout=checkout)
    result = boot(folder / "allotrope.elf", "selftest; mem")
    assert re.search(r"mine: \d+ cases passed", result.text)
    assert result.values("heap") == ["mine"]

    assert re.search(
        r"mine: \d+ inputs", make(folder, "fuzz", "NAME=mine", "TIME=2", checkout=checkout)
    )
    host_tests = "TESTS=-n0 -k 'test_host and sanitized'"
    assert " 1 passed" in make(folder, "test", host_tests, checkout=checkout)

    (tmp_path / "small.rep").write_text(SMALL_TRACE)
    # The other heaps' kernels are built elsewhere in this suite.
    for other in ("bump", "slab", "tlsf"):
        (checkout / f"modules/mm.{other}/Kconfig.heap").unlink()
    for preset in (checkout / "configs").iterdir():
        preset.unlink()
    assert re.search(
        r"^mine +ok ",
        make(folder, "compare", f"TRACE={tmp_path}/small.rep", checkout=checkout),
        re.MULTILINE,
    )

    source = checkout / "modules/mm.mine/mine.cppm"
    source.write_text(source.read_text().replace("Stats stats() const", "Stats totals() const"))
    assert "no member named 'stats'" in make(folder, succeeds=False, checkout=checkout)
