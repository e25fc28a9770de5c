"""Machines whose devices are missing or stuck, and processors that answer late or never."""

import re
import subprocess
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pexpect
import pytest

from helpers import numbers, output_of, run_gdb
from tools.boot import qemu
from tools.common import ROOT
from tools.setup.toolchain import llvm_tool

LOW_MEMORY = 0xC0000000
TRAMPOLINE = 0x9E000
SPARE_PAGE = 0x9F000  # the BIOS has its end, so the kernel uses none of it
BIOS_DATA = 0x9FC00
PATIENCE = 120

# Processors take turns, and the machine's seconds are only four million instructions long.
HURRIED = ["-icount", "shift=8"]


def stuck_port(port, value):
    device = f"isa-debugcon,iobase={port},readback={value},chardev=port{port}"
    return ["-chardev", f"null,id=port{port}", "-device", device]


NO_TIMERS = {
    "no timer": ["-M", "pc,pit=off"],
    "port 0x61 stuck": ["-M", "pc,pit=off", *stuck_port(0x61, 0)],
    "no clock at all": ["-M", "pc,pit=off,hpet=off", "-cpu", "qemu32,-tsc"],
}


@pytest.fixture
def meddle(kernel, machine, tmp_path):
    """Runs a script on the preset smp, with gdb's steps from the first instruction on."""

    def run(script, options, steps, status=qemu.SUCCESS):
        socket = tmp_path / "gdb"
        stub = ["-S", "-gdb", f"unix:{socket},server=on,wait=off"]
        command = [*machine("smp", script), *options, *stub]
        with ThreadPoolExecutor() as pool:
            running = pool.submit(qemu.run_to_end, command, PATIENCE)
            while not socket.exists() and not running.done():
                time.sleep(0.05)
            steps = [f"target remote {socket}", *steps]
            run_gdb(kernel("smp"), *(f"-ex={step}" for step in steps))
        assert running.result().status == status, running.result().text
        return running.result()

    return run


def run_to(place):
    return [f"hbreak {place}", "continue", "delete"]


def halt_for_good():
    """For the processor that gdb has stopped, whose interrupts are off."""
    place = LOW_MEMORY + SPARE_PAGE
    return [f"set *{place} = 0xFDEBF4", f"set $pc = {place}"]  # hlt, and a jump back to it


@pytest.fixture
def list_processors(tmp_path):
    """The steps that plant ACPI tables where they are looked for first."""

    def table(signature, body):
        raw = bytearray(signature + (36 + len(body)).to_bytes(4, "little") + bytes(28) + body)
        raw[9] = -sum(raw) % 256
        return raw

    def entry(apic_id):
        if apic_id < 255:
            return bytes([0, 8, 0, apic_id, 1, 0, 0, 0])
        return bytes([9, 16, 0, 0]) + apic_id.to_bytes(4, "little") + bytes([1]) + bytes(7)

    def steps(apic_ids, local_apic=0xFEE00000):
        root = bytearray(b"RSD PTR " + bytes(8) + (BIOS_DATA + 32).to_bytes(4, "little"))
        root += bytes(12)
        root[8] = -sum(root) % 256
        rsdt = table(b"RSDT", (BIOS_DATA + 72).to_bytes(4, "little"))
        madt = table(b"APIC", local_apic.to_bytes(8, "little") + b"".join(map(entry, apic_ids)))
        (tmp_path / "tables").write_bytes(root + rsdt + madt)
        plant = f"restore {tmp_path}/tables binary {LOW_MEMORY + BIOS_DATA}"
        return [*run_to("kernel_main"), plant]

    return steps


@pytest.mark.parametrize("fault", NO_TIMERS)
def test_every_processor_starts_without_a_timer(machine, fault):
    # On one thread the others run only while the first really waits, as on a busy host.
    options = [*NO_TIMERS[fault], "-smp", "4", "-accel", "tcg,thread=single"]
    script = "cpus; kmmap 4K; on 3 poke @1 1; kunmap @1; on 2 peek @1"
    result = qemu.run_to_end([*machine("smp", script), *options], PATIENCE)
    assert (result.status, numbers(result, "cpus")) == (qemu.PANIC, [4]), result.text
    assert result.values("cause") == ["unmapped"]


def test_selftest_gets_its_interrupts_without_the_usual_timer(machine):
    command = [*machine("smp", "selftest; stress 500; selftest"), *NO_TIMERS["no timer"]]
    result = qemu.run_to_end(command, PATIENCE)
    assert result.values("result") == ["ok"] * 3, result.text


@pytest.mark.parametrize("options", [[], NO_TIMERS["port 0x61 stuck"]], ids=["timer", "none"])
def test_a_processor_that_does_not_answer_is_reported_and_left(meddle, list_processors, options):
    result = meddle("cpus", ["-smp", "2", *HURRIED, *options], list_processors([0, 9, 1, 1]))
    assert "APIC id 9 does not answer" in result.text
    assert numbers(result, "cpus") == [2]


@pytest.mark.parametrize("when", ["while another is awaited", "when all have started"])
def test_a_late_processor_takes_no_number_and_no_stack(
    meddle, list_processors, clang, tmp_path, when
):
    progress, by_script = SPARE_PAGE + 0x200, SPARE_PAGE + 0x300
    cue = TRAMPOLINE if when == "while another is awaited" else by_script
    source, stray = ROOT / "tests/guests/stray_processor.S", tmp_path / "stray"
    output_of(clang, "--target=i386-elf", "-c", f"-Dcue={cue}", source, "-o", f"{stray}.o")
    link = [llvm_tool("ld.lld"), "--oformat=binary", f"-Ttext={SPARE_PAGE:x}"]
    output_of(*link, f"{stray}.o", "-o", stray)
    steps = [*run_to("*_start"), f"restore {stray} binary {SPARE_PAGE}"]
    steps += ["set $edi = $pc", f"set $pc = {SPARE_PAGE + 0x100}", *list_processors([0, 9, 1])]

    script = f"poke {LOW_MEMORY + by_script} 1; " + "on 1 cpus; " * 150
    script += f"peek {LOW_MEMORY + progress}; kmmap 4K; kunmap @1"
    result = meddle(script, ["-smp", "3", *HURRIED], steps)
    assert "APIC id 9 does not answer" in result.text
    assert (set(numbers(result, "cpus")), numbers(result, "value")) == ({2}, [2])


def test_no_processor_gets_the_number_of_one_that_is_stuck_halfway(meddle):
    steps = [*run_to("*'arch::load_descriptors@arch(unsigned int)' thread 2"), *halt_for_good()]
    result = meddle("cpus; kmmap 4K; kunmap @1; check", ["-smp", "3", *HURRIED], steps)
    assert "APIC id 1 does not answer" in result.text
    assert "Leaving 1 processors halted: that one is stuck" in result.text
    assert numbers(result, "cpus") == [1]


def test_a_processor_that_stops_answering_is_named_in_a_panic(meddle):
    steps = [*run_to("*'smp::wait_for_jobs@smp()'"), *halt_for_good()]
    result = meddle("kmmap 4K; kunmap @1", ["-smp", "2", *HURRIED], steps, qemu.PANIC)
    assert "panic: processor 1 has stopped answering" in result.text


def test_an_apic_that_never_delivers_does_not_stop_the_boot(meddle, list_processors):
    # A page of the BIOS's ROM stands in for it: one in which the bit "undelivered" is set.
    folders = output_of("qemu-system-i386", "-L", "help").split()
    [rom, *_] = (file for folder in folders for file in Path(folder).glob("bios-256k.bin"))
    code = rom.read_bytes()
    offset = next(at for at in range(0, len(code), 4096) if code[at + 0x301] & 0x10)
    own_id = code[offset + 0x23]
    steps = list_processors([own_id, own_id ^ 1], local_apic=2**32 - len(code) + offset)
    result = meddle("cpus", ["-bios", str(rom), *HURRIED], steps)
    assert "does not answer" in result.text
    assert numbers(result, "cpus") == [1]


@pytest.mark.parametrize("apic_ids", [[0, 1], [256, 257]])
def test_the_boot_says_when_firmware_has_left_x2apic_on(meddle, list_processors, kernel, apic_ids):
    # QEMU 7 emulates no x2APIC, so gdb sets its bit in what the processor answers.
    code = output_of(llvm_tool("llvm-objdump"), "-d", "--no-show-raw-insn", kernel("smp"))
    [address] = re.findall(r"^(\w+):\s+rdmsr", code, re.MULTILINE)
    steps = [*list_processors(apic_ids), *run_to(f"*0x{address} + 2"), "set $eax |= 0x400"]
    result = meddle("cpus", ["-smp", "2"], steps)
    assert "firmware has left x2APIC on" in result.text
    assert numbers(result, "cpus") == [1]
    assert "x2APIC" in (ROOT / "docs/processors.md").read_text()


def test_processors_whose_ids_need_x2apic_are_reported(meddle, list_processors):
    result = meddle("cpus", [], list_processors([0, 300, 301]))
    assert "Leaving 2 processors halted: their APIC ids are above 254" in result.text


@pytest.mark.parametrize(("preset", "script"), [("minimal", None), ("smp", "help; selftest")])
def test_a_serial_port_that_never_has_room_does_not_stop_the_boot(machine, preset, script):
    command = [*machine(preset, script, serial="none"), *stuck_port(0x3FD, 0)]
    assert qemu.run_to_end(command, PATIENCE).status == qemu.SUCCESS


def test_a_slow_reader_of_the_serial_port_loses_nothing(machine):
    command = machine("bump", "help; " * 8)
    with subprocess.Popen(
        ["timeout", str(PATIENCE), *command],
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        pipesize=4096,
    ) as running:
        running.stdout.readline()
        time.sleep(0.5)
        listings = running.stdout.read()
    assert len(listings) > 2 * 4096
    assert listings == listings[: len(listings) // 8] * 8


@pytest.mark.parametrize(
    "options",
    [["-M", "pc,i8042=off", *stuck_port(0x64, 0x21)], ["-M", "pc,pic=off"]],
    ids=["keyboard that always has a code", "no interrupt controller"],
)
def test_the_prompt_answers_on_the_serial_port_whatever_else_is_broken(machine, options):
    program, *arguments = [*machine("bump", None), *options]
    with pexpect.spawn(program, arguments, timeout=PATIENCE) as shell:
        shell.expect_exact("allotrope> ")
        time.sleep(0.3)  # so that it is waiting by then
        shell.send("mem\r")
        shell.expect_exact("heap=bump")
