"""Seeing page replacement: the commands replace and policy, make compare, and a new policy."""

import json
import re

import pytest

from helpers import copy_checkout
from tools.boot import qemu
from tools.common import ROOT
from tools.measure import references
from tools.measure.references import Reference

POLICIES = ["clock", "clockpro", "fifo", "s3fifo"]
TEXTBOOK = "7 0 1 2 0 3 0 4 2 3 0 3 2 1 2 0 1 7 0 1"
BELADY = "1 2 3 4 1 2 5 1 2 3 4 5"
EXERCISES = [
    (TEXTBOOK, 3, {"fifo": 15, "lru": 12, "opt": 9, "clock": 14}),
    (BELADY, 3, {"fifo": 9, "lru": 10, "opt": 7, "clock": 9}),
    (BELADY, 4, {"fifo": 10, "lru": 8, "opt": 6, "clock": 10}),
]

# Six passes over 400 pages.
LOOP = """
static volatile char pages[400][4096];
int main(void) {
    for (int i = 0; i < 6 * 400; ++i) pages[i % 400][0] = 1;
}
"""


def faults(result):
    return {row["policy"]: int(row["faults"]) for row in result.rows("faults")}


@pytest.mark.parametrize(("string", "frames", "expected"), EXERCISES)
def test_replace_has_the_textbooks_results(boot, string, frames, expected):
    found = faults(boot("swap", f"replace {frames} {string}"))
    assert set(found) >= {*POLICIES, "lru", "opt"}
    assert {name: found[name] for name in expected} == expected
    assert min(found.values()) == found["opt"]


def test_replace_draws_each_step(boot):
    lines = [line.rstrip() for line in boot("swap", "replace 2 7 10 7 3 7").text.splitlines()]
    start = next(index for index, line in enumerate(lines) if line.startswith("fifo "))
    assert lines[start : start + 3] == [
        "fifo        7  10   7   3   7",
        "frame 0    [7]  7   7  [3]  3",
        "frame 1     . [10] 10  10  [7]",
    ]


def test_replace_takes_any_numbers_and_wraps_a_long_string(boot):
    pages = " ".join(str(0xFFFFFFFF - index % 5) for index in range(100))
    ample = boot("swap", f"replace 4000000000 {pages}")
    assert set(faults(ample).values()) == {5}
    assert max(map(len, ample.text.splitlines())) < 80
    assert set(faults(boot("swap", f"replace 1 {pages}")).values()) == {100}


@pytest.mark.parametrize(
    ("script", "error"),
    [
        ("replace", "usage: replace FRAMES PAGE..."),
        ("replace 3", "the pages are missing"),
        ("replace 0 1 2", "at least one frame"),
        ("replace 3 1 two", "'two' is not a 32-bit number"),
        ("policy lru", "'lru' is not one of the linked policies: clock,"),
    ],
)
def test_bad_arguments_are_named(boot, script, error):
    result = boot("swap", script, status=qemu.FAILURE)
    assert error in result.text
    assert not result.rows("policy")


def test_policy_switches_from_the_menus_choice_and_selftest_covers_each(boot):
    result = boot("swap", "policy; policy fifo; policy; selftest")
    assert result.values("policy") == ["clockpro", "fifo", "fifo"]
    for name in POLICIES:
        assert re.search(rf"^{name}: [1-9]\d* cases passed", result.text, re.MULTILINE)


@pytest.mark.quick
@pytest.mark.parametrize(("string", "frames", "expected"), EXERCISES)
def test_the_reports_yardsticks_have_the_textbooks_results(string, frames, expected):
    every_miss_counts = [Reference(int(page), is_page_in=True) for page in string.split()]
    assert references.lru(every_miss_counts, frames) == expected["lru"]
    assert references.opt(every_miss_counts, frames) == expected["opt"]


@pytest.mark.needs("programs", "compare")
def test_compare_runs_a_program_under_every_policy(make, variants, tmp_path):
    (tmp_path / "loop.c").write_text(LOOP)
    (tmp_path / "variants").symlink_to(variants)
    variants.mkdir(parents=True, exist_ok=True)
    make(tmp_path, "compare", f"PROGRAM={tmp_path}/loop.c", "FRAMES=300 1000")
    page_ins = json.loads((tmp_path / "report.json").read_text())["program"]["page_ins"]
    assert set(page_ins) >= {*POLICIES, "lru", "opt"}
    assert {ample for _, ample in page_ins.values()} == {0}
    tight = {name: row[0] for name, row in page_ins.items()}
    for name in ("fifo", "clock", "lru"):
        assert tight[name] == pytest.approx(5 * 400, rel=0.05)
    assert 5 * 100 <= tight["opt"] <= tight["clockpro"] < tight["clock"] / 2
    assert 'src="data:image/png' in (tmp_path / "report.html").read_text()

    output = make(tmp_path, "compare", "PROGRAM=examples/fork.c", "FRAMES=32")
    assert "There is no lru or opt" in output
    output = make(tmp_path, "compare", "PROGRAM=bench/classics.c", succeeds=False)
    assert "exited with status 2\n  usage: classics" in output


@pytest.mark.needs("compare")
@pytest.mark.parametrize(
    ("variables", "error"),
    [
        (["PROGRAM=nowhere.c"], "there is no file 'nowhere.c'"),
        (["PROGRAM=bench/pressure.c", "FRAMES=8M"], "FRAMES='8M' is not a list of numbers"),
        (["PROGRAM=bench/pressure.c", "TRACE=a.rep"], "give one"),
        (["ARGS=loop"], "ARGS needs PROGRAM=FILE"),
    ],
)
def test_compare_refuses_bad_variables(make, tmp_path, variables, error):
    assert error in make(tmp_path, "compare", *variables, succeeds=False)


@pytest.mark.parametrize(
    "variables",
    [f"KIND=policy NAME={name}" for name in ("fifo", "lru", "linked", "conformance", "new")]
    + ["KIND=other NAME=mine"],
)
def test_new_allocator_refuses_a_policy_that_cannot_work(make, tmp_path, variables):
    before = set((ROOT / "modules").glob("**/"))
    assert "error: " in make(tmp_path, "new-allocator", *variables.split(), succeeds=False)
    assert set((ROOT / "modules").glob("**/")) == before


def test_a_new_policy_appears_everywhere_with_no_other_edit(make, boot, tmp_path):
    checkout = copy_checkout(tmp_path / "checkout")
    folder = tmp_path / "out"
    before = {file: file.read_bytes() for file in checkout.rglob("*") if file.is_file()}
    make(folder, "new-allocator", "KIND=policy", "NAME=mine", checkout=checkout)
    assert all(file.read_bytes() == contents for file, contents in before.items())

    options = ["REPLACE_MINE=y", "MM_REPLACE_S3FIFO=n", "DEBUG_INFO=n", "REPLAY=n"]
    make(folder, "swap_defconfig", *(f"CONFIG_{each}" for each in options), checkout=checkout)
    make(folder, checkout=checkout)
    result = boot(folder / "allotrope.elf", f"policy; replace 3 {BELADY}; selftest")
    assert result.values("policy")[0] == "mine"
    assert "mine" in faults(result)
    assert "s3fifo" not in faults(result)
    assert re.search(r"mine: [1-9]\d* cases passed", result.text)
