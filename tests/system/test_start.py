"""What a loader leaves undefined, and NMIs, arranged through gdb."""

import subprocess
import time

import pytest

from helpers import run_gdb, symbols
from tools.boot import qemu

# EFLAGS: nested task, alignment check, I/O privilege 3, direction. CR4: PAE, PSE, PGE, TSD.
DIRTY = ["set $eflags = $eflags | 0x47400", "set $cr4 = 0xB4", "set $cr0 = $cr0 | 0x4000000C"]


@pytest.fixture
def meddle(machine, kernel, tmp_path):
    """Boots as far as a symbol, runs some gdb commands there, and lets the kernel finish."""

    def run(preset, script, place, commands):
        socket = tmp_path / "gdb"
        address = symbols(kernel(preset))[place] if isinstance(place, str) else place
        command = [*machine(preset, script), "-S", "-gdb", f"unix:{socket},server=on,wait=off"]
        with subprocess.Popen(
            command, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, text=True
        ) as running:
            try:
                while not socket.exists() and running.poll() is None:
                    time.sleep(0.02)
                steps = [f"target remote {socket}", f"hbreak *{address}", "continue", "delete"]
                steps += commands
                said = run_gdb(*(f"-ex={step}" for step in steps))
                assert "Breakpoint 1," in said
                text = running.communicate(timeout=60)[0]
            finally:
                running.kill()
        return qemu.Transcript(running.returncode, text)

    return run


@pytest.mark.parametrize("preset", ["firstfit", "vmalloc"])
def test_registers_that_multiboot_leaves_undefined_do_not_matter(meddle, preset):
    result = meddle(preset, "selftest", "_start", DIRTY)
    assert (result.status, result.values("result")) == (qemu.SUCCESS, ["ok"])


@pytest.mark.parametrize(
    ("preset", "place"),
    [
        ("bump", "kernel_main"),
        ("vmalloc", "kernel_main"),
        ("smp", "console::init@console()"),
        ("vmalloc", "kmalloc"),
    ],
)
def test_an_nmi_is_named_whenever_it_comes(meddle, preset, place):
    result = meddle(preset, "alloc 8; mem", place, ["monitor nmi"])
    assert result.status == qemu.PANIC
    assert "panic: non-maskable interrupt (NMI)" in result.text


def test_an_nmi_in_a_user_program_is_not_that_programs_fault(meddle):
    result = meddle("vmalloc", "user hello", "enter_user_mode", ["stepi 25", "monitor nmi"])
    assert "panic: non-maskable interrupt (NMI)" in result.text
    assert int(result.values("cs")[0], 16) & 3 == 3


def test_an_nmi_does_not_cut_a_panic_short(meddle):
    result = meddle("vmalloc", "peek 4", "panic::print_stack@panic(unsigned int)", ["monitor nmi"])
    assert result.text.count("panic: ") == 1
    assert "  at 0x" in result.text.split("error=")[1].split("\n", 2)[2]
