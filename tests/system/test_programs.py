"""Linux programs on our kernel. Linux itself says what they must print."""

import hashlib
import re
import shlex
import shutil
import subprocess

import pexpect
import pytest

from helpers import LINUX_SOURCES as SOURCES
from helpers import numbers, output_of, printed
from tools.boot import qemu
from tools.common import ROOT
from tools.setup import packages

pytestmark = pytest.mark.needs("programs")

GCC_FOR_I386 = packages.GCC_FOR_I386.split()


def without_colour(text):
    return re.sub(r"\x1b\[[0-9;]*m", "", text)


@pytest.mark.parametrize("preset", ["vmalloc", "smp", "pae", "debug"])
def test_the_three_programs_pass_and_every_frame_comes_back(run, preset):
    script = "exec contract; exec big_fork 80; exec costs"
    result = run(preset, f"mem; {script}; mem; check")
    assert result.values("status") == ["0"] * 3, result.text
    assert result.values("big_fork") == ["ok"]
    assert not result.values("unknown_calls")
    assert len(set(result.values("frames_free"))) == 1


@pytest.mark.needs("gcc")
@pytest.mark.parametrize("preset", ["fast", "smp", "pae", "debug"])
@pytest.mark.parametrize("command", ["rules", "random_calls 1 20000"])
def test_the_calls_do_what_they_do_on_linux(run, tmp_path, preset, command):
    # Built for the host, because not every host can run an i386 program.
    name, *arguments = command.split()
    output_of("gcc", "-O1", "-w", SOURCES / f"{name}.c", "-o", tmp_path / name)
    expected = output_of(tmp_path / name, *arguments, cwd=tmp_path)
    [ours] = printed(run(preset, f"exec {command}"))
    assert expected.count("\n") >= 10
    assert ours.replace("check=ok\n", "") == expected


@pytest.mark.needs("busybox", "qemu-user")
def test_busybox_prints_what_it_prints_on_linux(boot, tmp_path):
    lines = (hashlib.sha256(bytes(count)).hexdigest()[: count % 40] for count in range(3000))
    (tmp_path / "text").write_text("".join(f"{line} {len(line)}\n" for line in lines))
    busybox = shutil.copy(packages.busybox(), tmp_path)
    commands = [
        "awk '{ n[$2]++; s += $2 / 7 } END { printf \"%d %.6f\\n\", n[7], s }' text",
        "sort -r text -o sorted",
        "gzip sorted",
        "md5sum text sorted.gz",
        "gunzip sorted.gz",
        "tail -n 3 sorted",
        "md5sum missing",
    ]
    script = ";".join(f"exec busybox {each}" for each in commands)
    result = boot("vmalloc", script, modules=[busybox, tmp_path / "text"])
    on_linux = [
        subprocess.run(
            ["qemu-i386", busybox, *shlex.split(each)],
            cwd=tmp_path,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            check=False,
        )
        for each in commands
    ]
    assert printed(result) == [each.stdout for each in on_linux]
    assert numbers(result, "status") == [each.returncode for each in on_linux] == [0] * 6 + [1]


@pytest.mark.quick
def test_only_writing_costs_frames_and_the_last_reference_needs_no_copy(run):
    result = run("vmalloc", "exec cases lazy")
    [frames] = result.rows("written")
    assert int(frames["mapped"]) <= int(frames["read"]) < 10
    assert 4000 <= int(frames["written"]) < numbers(result, "forked")[0] < 4050
    assert numbers(result, "copies")[0] < 20


@pytest.mark.parametrize("preset", ["vmalloc", "smp", "pae", "debug"])
def test_running_out_ends_only_the_greedy_process(run, preset):
    script = "mem; exec cases exhaust; mem; exec cases fill_a_file; exec cases many_vmas; check"
    result = run(preset, script, memory="24M")
    assert result.values("child") == ["9"] * 3
    assert numbers(result, "kept")[0] < 40
    assert result.values("reason") == ["out-of-memory"]
    assert len(set(result.values("frames_free"))) == 1
    assert result.values("errno") == ["28", "12"]
    assert 65500 < numbers(result, "areas")[0] < 65530


def test_runaway_forking_meets_a_limit(run):
    result = run("vmalloc", "mem; exec cases chain; exec cases bomb; mem")
    assert result.values("generations") == ["256"]
    assert result.values("errno") == ["11", "11"]
    assert len(set(result.values("frames_free"))) == 1


@pytest.mark.parametrize("preset", ["vmalloc", "debug"])
def test_no_program_harms_the_kernel_or_its_parent(run, preset):
    result = run(
        preset, "exec cases hostile; exec cases registers; exec cases wild_calls 60; check"
    )
    hostile, registers, wild = printed(result)[:3]
    assert [line.rpartition(": ")[2] for line in hostile.splitlines()] == [
        *("error 22", "0", "5", "0", "11", "11", "11"),
        *("error 14", "error 14", "error 12", "error 22", "error 12", "11"),
    ]
    assert registers == "child=256 vector=1234 value=3.14 own=1\n"
    assert set(wild.splitlines()) == {"check=ok"}


def test_with_pae_data_cannot_be_run_and_pages_lie_above_4_gib(run):
    result = run("pae", "exec cases execute_data; exec cases stop; check; pagemap", memory="5G")
    assert result.values("child") == ["11", "0"]
    assert re.search(r"^0x1\w{8} \S*2", without_colour(result.text), re.MULTILINE)


def test_arguments_arrive_as_quoted_and_unknown_calls_are_named(run):
    result = run("vmalloc", r"""exec cases 'a; b' c\ d "" ; exec cases unknown; user hello""")
    assert printed(result)[0] == "[cases]\n[a; b]\n[c d]\n[]\n"
    assert result.values("status") == ["4", "0", "0x00000000"]
    assert result.text.count(": error 38") == 4
    assert result.values("unknown_calls") == ["acct,swapoff,9999"]


def test_a_bad_executable_is_refused_with_the_cause_and_the_fix(boot, program, tmp_path):
    source = ROOT / "examples/fork.c"
    output_of("gcc", "-w", source, "-o", tmp_path / "wide")
    output_of(*GCC_FOR_I386, "-w", source, "-o", tmp_path / "dynamic")
    output_of(*GCC_FOR_I386, "-w", "-static-pie", SOURCES / "cases.c", "-o", tmp_path / "movable")
    (tmp_path / "cut").write_bytes(program("fork").read_bytes()[:300000])
    modules = [tmp_path / name for name in ("wide", "dynamic", "cut", "movable")] + [source]
    script = "mem; exec 1; exec dynamic; exec cut; exec fork.c; exec 9; exec /; exec 4 '; mem"
    result = boot(
        "vmalloc", f"exec movable x; {script}'; exec 4 '", modules=modules, status=qemu.FAILURE
    )
    assert re.findall(r"error: exec: (.*)", result.text) == [
        "wide: it is a 64-bit program; build it with gcc -m32 -static",
        "dynamic: it is linked dynamically; build it with gcc -m32 -static",
        "cut: it is cut off: its headers name bytes beyond its end; copy or build it again",
        "fork.c: it is not an ELF executable; build one with gcc -m32 -static",
        "there is no boot module or file '9'; load one with make run PROGRAM=FILE",
        "/: it is a directory",
        "a quote is never closed",
    ]
    assert "[movable]\n[x]\n" in result.text


@pytest.mark.needs("busybox")
def test_a_program_runs_from_a_file_in_a_small_machine(boot, program):
    script = "exec busybox cp cases copy; exec copy x; rm copy"
    result = boot("vmalloc", script, modules=[packages.busybox(), program("cases")], memory="8M")
    assert "[copy]\n[x]\n" in result.text


def test_a_486_with_4_mib_runs_what_is_built_for_it(boot, program, tmp_path):
    flags = ["-march=i486", "-static", "-nostdlib", "-fno-stack-protector", "-ebegin"]
    output_of(*GCC_FOR_I386, *flags, SOURCES / "bare.c", "-o", tmp_path / "bare")
    modules = [tmp_path / "bare", program("fork")]
    result = boot(
        "vmalloc", "exec bare; exec fork", modules=modules, memory="4M", options=["-cpu", "486"]
    )
    assert result.values("status") == ["3"]
    assert result.values("signal") == ["4"]  # glibc has instructions that it lacks


@pytest.mark.parametrize(
    ("kind", "flaw"),
    [
        ("owner", "wrong-count-of-owners"),
        ("free", "free-frame-mapped"),
        ("kernel", "kernel-frame-mapped"),
        ("writable", "writable-without-copy"),
    ],
)
def test_check_finds_an_injected_flaw(run, kind, flaw):
    result = run("vmalloc", f"exec cases stop; check; plant {kind}; check", status=qemu.FAILURE)
    assert result.values("result") == ["stopped", "ok", "corrupt"]
    assert result.values("flaw") == [flaw]


def test_the_shell_works_around_a_stopped_program(run):
    script = (
        "mem; exec cases stop; user hello; exec 1; resume; exec cases stop; kill; resume; trim; mem"
    )
    result = run("vmalloc", script.replace("exec 1", "exec cases"), status=qemu.FAILURE)
    assert result.values("result") == ["stopped", "exited", "exited", "stopped", "killed"]
    assert result.values("child") == ["0"]
    assert "first resume or kill it" in result.text
    assert "no program is stopped" in result.text


def test_the_picture_and_the_log_are_those_of_the_manual(run):
    result = run("vmalloc", "exec --faults fork; mem; pagemap")
    text = without_colour(result.text)
    manual = (ROOT / "docs/programs.md").read_text()
    assert (ROOT / "examples/fork.c").read_text().partition("\n\n")[2] in manual
    vmas = re.findall(r"^0x\w+ rw-p anon +32 .*", text, re.MULTILINE)
    assert [line.split()[-1] for line in vmas] == [
        f"{owner * 4}{'S' * 12}{'Z' * 8}{'.' * 8}" for owner in "12"
    ]
    assert all(line in manual for line in vmas)
    first = vmas[0].split()[0]
    assert re.findall(rf"pid=(\d) page={first} access=write did=(\w+)", text) == [
        ("1", "zeroed"),
        ("2", "copied"),
    ]
    assert "did=reused" in text
    assert len(result.values("did")) == numbers(result, "faults")[0]
    assert result.rows("private")[-1]["private"] == "0"


@pytest.mark.parametrize("prefix", ["", "on 1 "])
def test_the_keys_reach_a_program_and_end_it(machine, program, prefix):
    command = machine("smp", None, modules=[program("cases")], serial="mon:stdio")
    command += qemu.processors("2")
    with pexpect.spawn(command[0], command[1:], timeout=120) as terminal:
        for awaited, keys in [
            ("allotrope> ", f"{prefix}exec cases spin\r"),
            ("spinning", "\x1a"),
            ("result=stopped", f"{prefix}resume\r"),
            ("resume", "mem\r\x03"),
            ("result=killed reason=interrupt", ""),
            ("frames_free", f"{prefix}exec cases copy_input\r"),
            ("reading", "onx\x7fe\r"),
            ("got=one", "\x04"),
            ("result=exited status=0", f"{prefix}exec cases copy_input\r"),
            ("reading", "\x03"),
            ("result=killed reason=interrupt", "exit\r"),
        ]:
            terminal.expect_exact(awaited)
            terminal.send(keys)
        terminal.expect(pexpect.EOF)


@pytest.mark.needs("programs", "busybox", "qemu", "iso")
def test_make_run_compiles_a_program_and_ends_with_its_outcome(make, kernel, tmp_path):
    folder = kernel("vmalloc").parent
    cases = f"PROGRAM={SOURCES / 'cases.c'}"
    output = make(folder, "run", cases, "ARGS='$a;\n\"b' \"it's\"", succeeds=False)
    assert "[cases]\n[$a;\n\"b]\n[it's]\n" in output
    assert "the program exited with status 3" in output

    (tmp_path / "my notes").write_text("noted\n")
    files = f"FILES='{tmp_path}/my notes'"
    output = make(folder, "run", f"PROGRAM={packages.busybox()}", "ARGS=cat my_notes -", files)
    assert "noted\nresult=exited status=0" in output

    (tmp_path / "bad.c").write_text("int main(")
    for arguments, message in [
        ([f"PROGRAM={tmp_path}/bad.c"], "bad.c does not compile"),
        (["PROGRAM=missing"], "there is no file 'missing'"),
        (["ARGS=x"], "ARGS needs PROGRAM=FILE"),
    ]:
        assert message in make(folder, "run", *arguments, succeeds=False)
