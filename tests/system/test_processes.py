"""Signals, waiting, clocks and execve in Linux programs, and what a program that dies is told."""

import calendar
import re
import time

import pexpect
import pytest

from helpers import LINUX_SOURCES, numbers, output_of, printed, quick_for
from tools.boot.crashes import explain

pytestmark = pytest.mark.needs("programs")


@pytest.mark.needs("gcc")
@pytest.mark.parametrize("preset", quick_for(["vmalloc", "smp", "pae", "debug"], "vmalloc"))
@pytest.mark.parametrize("name", ["signals", "processes", "executing"])
def test_the_calls_do_what_they_do_on_linux(run, tmp_path, preset, name):
    # Built for the host, because not every host can run an i386 program.
    output_of("gcc", "-O1", "-w", LINUX_SOURCES / f"{name}.c", "-o", tmp_path / name, "-lm")
    expected = output_of(tmp_path / name, cwd=tmp_path)
    result = run(preset, f"exec {name}; trim; mem; exec {name}; trim; mem; check")
    assert expected.count("\n") >= 10
    assert printed(result)[0] == expected
    assert not result.values("unknown_calls")
    assert len(set(result.values("frames_free"))) == 1


@pytest.mark.parametrize(("preset", "prefix"), [("vmalloc", ""), ("smp", "on 1 ")])
def test_a_process_runs_until_it_waits_and_an_orphan_finishes(run, preset, prefix):
    assert printed(run(preset, f"{prefix}exec scheduling order")) == ["abcde\n"]


def test_processes_that_wait_for_good_are_ended_and_that_is_said(run):
    result = run("vmalloc", "mem; exec scheduling deadlock; exec scheduling abandon; mem")
    assert result.values("result") == ["killed", "exited"]
    assert (result.values("reason"), result.values("status")) == (["deadlock"], ["4"])
    assert result.text.count("deadlock: every process is waiting") == 2
    assert len(set(result.values("frames_free"))) == 1


@pytest.mark.parametrize(
    "date", ["2024-02-29T23:59:00", "2031-03-01T12:30:00", "2000-01-01T00:00:05"]
)
def test_the_time_is_that_of_the_pcs_clock(run, date):
    start = calendar.timegm(time.strptime(date, "%Y-%m-%dT%H:%M:%S"))
    result = run("vmalloc", "exec scheduling date", options=["-rtc", f"base={date}"])
    assert 0 <= numbers(result, "time")[0] - start < 600


def test_a_pc_with_no_interval_timer_can_sleep(run):
    result = run("vmalloc", "exec scheduling order", options=["-machine", "pit=off"])
    assert printed(result) == ["abcde\n"]


@pytest.mark.parametrize("preset", ["vmalloc", "debug"])
def test_no_signal_frame_or_flood_of_signals_harms_the_kernel(run, preset):
    result = run(preset, "mem; exec scheduling damaged_frames; exec scheduling flood; mem; check")
    assert numbers(result, "killed")[0] > 290
    assert re.findall(r"^CHILD.*: (\d+)$", result.text, re.MULTILINE) == ["11"] * 3
    assert (result.values("queued"), result.values("errno")) == (["1024"], ["11"])
    assert len(set(result.values("frames_free"))) == 1


def test_ctrl_c_is_a_signal_to_a_program_that_catches_it(machine, program):
    command = machine("vmalloc", None, modules=[program("scheduling")], serial="mon:stdio")
    with pexpect.spawn(command[0], command[1:], timeout=120) as terminal:
        for awaited, keys in [
            ("allotrope> ", "exec scheduling catch_interrupt\r"),
            ("sleeping", "\x1a"),
            ("result=stopped", "resume\r"),
            ("resume", "\x03"),
            ("caught", ""),
            ("result=exited status=1", "exit\r"),
        ]:
            terminal.expect_exact(awaited)
            terminal.send(keys)
        terminal.expect(pexpect.EOF)


def line_of(text):
    lines = (LINUX_SOURCES / "crashes.cpp").read_text().splitlines()
    return next(number for number, line in enumerate(lines, start=1) if text in line)


@pytest.mark.needs("c++-programs")
@pytest.mark.parametrize(
    ("name", "words", "code"),
    [
        ("null", r"null pointer.*\n  in .*store", "*target = 1"),
        ("constant", r"wrote to read-only memory.*\n  in .*store", "*target = 1"),
        ("library", r"null pointer.*\n  in \w*strlen\w*, probably called from main", "std::strlen"),
        ("recursion", r"stack overflowed.*\n  in .*recurse", None),
        ("abort", r"called abort\n.* called from main", "std::abort"),
        ("greed", "out of memory.*MEM=", None),
    ],
)
def test_a_program_that_dies_is_told_why_and_where(run, program, name, words, code):
    result = run("vmalloc", f"exec crashes {name}", memory="32M")
    [line] = re.findall(r"^result=killed.*", result.text, re.MULTILINE)
    said = explain(line, program("crashes"))
    assert re.search(words, said), said
    assert code is None or said.endswith(f"crashes.cpp:{line_of(code)}")


@pytest.mark.needs("c++-programs", "qemu", "iso")
def test_make_run_compiles_cxx_and_explains_a_crash(make, kernel):
    folder = kernel("vmalloc").parent
    source = f"PROGRAM={LINUX_SOURCES / 'crashes.cpp'}"
    assert "hello\nresult=exited status=0" in make(folder, "run", source)
    said = make(folder, "run", source, "ARGS=null", succeeds=False)
    assert "the program was killed (page-fault): it used a null pointer" in said
    assert f"tests/programs/linux/crashes.cpp:{line_of('*target = 1')}" in said
