"""What programs and the shell can see of swap."""

import re

import pytest

from helpers import numbers
from tools.boot import qemu

pytestmark = pytest.mark.needs("programs", "gcc")

EXEC = "exec --frames 64 swap_accounts"


def test_the_calls_and_files_know_of_swapped_pages(run):
    result = run("swap", f"{EXEC}; check; resume; {EXEC}; check; resume")
    facts = re.findall(r"^(.*): (.*)$", result.text, re.MULTILINE)
    assert len(facts) == 25
    assert [fact for fact, value in facts if value != "1"] == []
    assert result.values("result") == ["stopped", "ok", "exited"] * 2


def test_pagemap_and_the_fault_log_show_swapped_pages(run):
    result = run("swap", "exec --faults --frames 64 swap_accounts; pagemap; kill")
    assert 0 < result.values("did").count("swapped-in") <= numbers(result, "page_ins")[0]
    assert numbers(result, "swap_used")[0] >= 4
    assert re.search(r"rw-p anon +4 +0 (\x1b\[[\d;]+m)?WWWW", result.text)


def test_check_finds_a_leaked_slot(run):
    result = run("swap", f"{EXEC}; plant slot; check", status=qemu.FAILURE)
    assert result.values("flaw") == ["wrong-count-of-slot-owners"]


def test_too_few_frames_for_one_instruction_are_refused(run):
    script = "exec --frames 6 big_fork 1; exec --frames 7 big_fork 1"
    result = run("swap", script, status=qemu.FAILURE)
    assert "--frames 6 is too few" in result.text
    assert result.values("big_fork") == ["ok"]
    assert numbers(result, "peak_frames") == [7]
