"""Linux programs in too little memory. Linux itself says what they must print.

The choice of kernel, policy and backing store is spread over the programs, because every
combination would take too long.
"""

import re
from functools import cache

import pytest

from helpers import LINUX_SOURCES, numbers, output_of, printed
from tools.boot import qemu, swap
from tools.common import ROOT

pytestmark = pytest.mark.needs("programs", "gcc", "swap")

EVERYTHING = ("TABLES_PAE", "SMP", "DEBUG_HEAP", "DEBUG_KASAN", "DEBUG_UBSAN", "DEBUG_FAULTS")


@pytest.fixture(scope="module")
def on_linux(tmp_path_factory):
    """What a command prints. It is built for the host, which may not run i386 programs."""
    folder = tmp_path_factory.mktemp("host")

    @cache
    def output(command):
        name, *arguments = command.split()
        source = (ROOT / "bench" if name == "pressure" else LINUX_SOURCES) / f"{name}.c"
        if not (folder / name).exists():
            output_of("gcc", "-O1", "-w", source, "-o", folder / name, "-lm")
        return output_of(folder / name, *arguments, cwd=folder)

    return output


@pytest.fixture
def run_on(run, kernel, tmp_path):
    """Boots the preset, or the preset with everything on, and with a disk if that is the store."""

    def boot(variant, store, script, *, options=(), **how):
        image = "swap"
        if variant == "everything":
            image = kernel("swap", *(f"CONFIG_{name}=y" for name in EVERYTHING))
            options = [*options, *qemu.processors("2")]
        if store == "disk":
            options = [*options, *swap.attach(swap.make_disk(tmp_path / "disk", 128))]
        return run(image, script, options=options, **how)

    return boot


def programs_output(result):
    kernel_lines = r"^(Swapping to the disk |policy=|heap=|check=ok$).*\n"
    return [re.sub(kernel_lines, "", text, flags=re.MULTILINE) for text in printed(result)]


@pytest.mark.parametrize(
    ("workload", "policy", "store", "variant"),
    [
        ("loop", "clockpro", "disk", "plain"),
        ("zipf", "fifo", "ram", "plain"),
        ("scan", "s3fifo", "ram", "everything"),
        ("phases", "clock", "ram", "plain"),
        ("sort", "s3fifo", "disk", "plain"),
        ("matrix", "clockpro", "ram", "plain"),
    ],
)
def test_a_workload_prints_linuxs_checksum(run_on, on_linux, workload, policy, store, variant):
    result = run_on(variant, store, f"policy {policy}; exec --frames 2048 pressure {workload}")
    assert programs_output(result) == [on_linux(f"pressure {workload}")]
    assert numbers(result, "peak_frames") == [2048]
    assert min(numbers(result, "page_ins") + numbers(result, "page_outs")) > 1024


@pytest.mark.parametrize(
    ("policy", "store", "variant"),
    [
        ("fifo", "ram", "plain"),
        ("fifo", "disk", "everything"),
        ("clock", "ram", "everything"),
        ("clock", "disk", "plain"),
        ("s3fifo", "ram", "plain"),
        ("clockpro", "ram", "everything"),
    ],
)
def test_every_kind_of_page_comes_back_after_fork(run_on, on_linux, policy, store, variant):
    commands = ["swapping kinds 1", "big_fork 2"]
    runs = "".join(f"exec --frames 64 {each};" for each in commands)
    result = run_on(variant, store, f"policy {policy}; trim; mem; {runs} trim; mem; check")
    assert programs_output(result)[:-1] == [on_linux(each) for each in commands]
    assert min(numbers(result, "page_ins")) > 1000
    assert numbers(result, "peak_frames") == [64, 64]
    assert len(set(result.values("frames_free"))) == 1


@pytest.mark.parametrize(
    ("command", "policy", "store", "variant"),
    [
        ("rules", "fifo", "disk", "everything"),
        ("random_calls 1 2000", "clock", "ram", "everything"),
        ("random_calls 2 5000", "clockpro", "disk", "plain"),
        ("contents .", "s3fifo", "ram", "plain"),
        ("pipes", "clock", "disk", "plain"),
        ("signals", "clockpro", "ram", "everything"),
        ("processes", "fifo", "ram", "plain"),
    ],
)
def test_the_calls_do_what_they_do_on_linux(run_on, on_linux, command, policy, store, variant):
    frames = 64 if command == "rules" else 24  # it prints which of its pages are resident
    result = run_on(variant, store, f"policy {policy}; exec --frames {frames} {command}")
    assert programs_output(result) == [on_linux(command)]
    assert numbers(result, "page_ins")[0] > 0


def test_a_program_of_100_mib_runs_in_a_machine_of_16(run_on):
    result = run_on("plain", "disk", "mem; exec swapping round_trip 100; mem; check", memory="16M")
    assert result.values("intact") == ["1"]
    assert numbers(result, "page_outs")[0] > (100 - 16) * 256
    assert len(set(result.values("frames_free"))) == 1


def test_spare_ram_may_lie_above_4_gib_and_serve_the_second_processor(run_on, on_linux):
    result = run_on("everything", "ram", "on 1 exec --frames 64 swapping kinds 1", memory="4G")
    assert programs_output(result) == [on_linux("swapping kinds 1")]


def test_spare_ram_that_runs_out_ends_in_a_clean_kill(run_on):
    script = "mem; exec --frames 100 swapping round_trip 20; mem; exec --frames 100 big_fork 4; mem"
    result = run_on("plain", "ram", script, memory="12M")
    assert result.values("reason") == ["out-of-memory"]
    assert result.values("big_fork") == ["ok"]
    assert len(set(result.values("frames_free"))) == 1


def test_the_kernels_heap_takes_frames_from_a_stopped_program(run_on):
    script = "exec swapping stop 8; alloc 7M; check; resume"
    result = run_on("plain", "disk", script, memory="12M")
    assert numbers(result, "addr") != [None]
    assert result.values("intact") == ["1"]
