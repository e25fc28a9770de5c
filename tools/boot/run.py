"""Boots the kernel's GRUB ISO in this terminal: `make run` and `make debug`."""

import argparse
import os
import re
import string
import subprocess
import sys
import tempfile
import termios
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from tools.boot import crashes, programs, qemu, swap
from tools.boot.iso import Entry, make_iso
from tools.build.folders import build_kernel
from tools.build.symbols import source_line
from tools.common import ToolError, note, run_main
from tools.configure.strict import load_strictly
from tools.setup import packages
from tools.traces import rep

FRAME = re.compile(rb"  at (0x[0-9A-F]{8}) \S+")

# The kernel keeps 32 KiB of command line and module names.
SCRIPT_LIMIT = 32000


def one_line(script: str) -> str:
    """Lines become commands."""
    line = re.sub(r"\s*[\r\n]\s*", ";", script.strip(string.whitespace), flags=re.ASCII)
    return within_limit(
        line, "CMD", "A long run of allocations can be a trace: TRACE=FILE CMD=replay"
    )


def within_limit(line: str, variable: str, cure: str) -> str:
    """A loader puts a backslash before each quote and backslash."""
    size = len(os.fsencode(line)) + len(re.findall(r"""['"\\]""", line))
    if size > SCRIPT_LIMIT:
        raise ToolError(
            f"{variable} has {size} bytes, and the limit is {SCRIPT_LIMIT} "
            f"(quotes and backslashes count twice). {cure}"
        )
    return line


@contextmanager
def restoring_terminal() -> Iterator[None]:
    """QEMU restores the terminal itself, unless it is killed."""
    settings = termios.tcgetattr(0) if os.isatty(0) else None
    try:
        yield
    finally:
        os.set_blocking(0, True)
        if settings is not None:
            termios.tcsetattr(0, termios.TCSADRAIN, settings)


def feed(serial_port: int) -> None:
    """Types our input for a program, and then Ctrl-D: once to end a line, once to end the input."""
    with suppress(OSError), open(serial_port, "wb", buffering=0) as port:
        while chunk := os.read(0, 4096):
            port.write(chunk.replace(b"\x01", b"\x01\x01"))  # QEMU's own key
        port.write(b"\x04\x04")


def relay(output: int, kernel: Path) -> str:
    """Copies the serial port to our output at once, adding file and line to backtraces.

    Returns the last line that starts with result=.
    """
    line = result = b""
    while chunk := os.read(output, 4096):
        for piece in re.split(rb"([\r\n])", chunk):
            if piece in (b"\r", b"\n"):
                if frame := FRAME.fullmatch(line):
                    sys.stdout.buffer.write(source_line(kernel, frame[1].decode()).encode())
                if line.startswith(b"result="):
                    result = line
                line = b""
            else:
                line += piece
            if piece != b"\r" or sys.stdout.isatty():
                sys.stdout.buffer.write(piece)
        sys.stdout.buffer.flush()
    return result.decode(errors="replace")


def verdict(status: int, *, scripted: bool) -> int:
    # A mistyped command at the prompt is no reason for make to fail.
    if status == qemu.SUCCESS or (not scripted and status in (0, qemu.FAILURE)):
        return 0
    reasons = {qemu.FAILURE: "a command failed", qemu.PANIC: "the kernel panicked"}
    raise ToolError(f"{reasons.get(status, 'the machine stopped')} (QEMU's status is {status})")


def parse_arguments() -> argparse.Namespace:
    """The make variables come through the environment, where no quoting can go wrong."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--debug", action="store_true", help="wait for gdb")
    of_machine = ("MEM", "UEFI", "GDB_PORT", "CPUS", "SWAP")
    for name in ("CMD", "TRACE", "RECORD", "PROGRAM", "ARGS", "FILES", "FRAMES", *of_machine):
        parser.add_argument(f"--{name.lower()}", default=os.environ.get(name) or None)
    return parser.parse_args()


def wait_for_gdb(kernel: Path, port: str) -> list[str]:
    if not (port.isdigit() and 0 < int(port) < 65536):
        raise ToolError(f"GDB_PORT='{port}' is not a port number")
    script = kernel.with_name("gdbinit").resolve()
    commands = [f'file "{kernel.resolve()}"', f"target remote 127.0.0.1:{port}"]
    script.write_text("\n".join([*commands, "hbreak kernel_main", "continue", ""]))
    note(f"The machine waits. To reach kernel_main, run in another terminal:\n  gdb -x {script}")
    return ["-S", "-gdb", f"tcp:127.0.0.1:{port}"]


def scratch_disk(size: str, scratch: Path) -> list[str]:
    if size in ("y", "n"):
        raise ToolError(f"SWAP is a disk's size, such as 64M; the option is CONFIG_SWAP={size}")
    return swap.attach(swap.make_disk(scratch / "swap.img", qemu.mebibytes(size, "SWAP")))


def converse(
    command: list[str], kernel: Path, *, is_scripted: bool, feeds: bool
) -> tuple[int, str]:
    """Runs QEMU in this terminal. Returns its status, and the kernel's last result."""
    typed = subprocess.DEVNULL if is_scripted and not os.isatty(0) else None
    if feeds and not os.isatty(0):
        typed, serial_port = os.pipe()
        threading.Thread(target=feed, args=[serial_port], daemon=True).start()
    with (
        restoring_terminal(),
        subprocess.Popen(command, stdin=typed, stdout=subprocess.PIPE) as machine,
    ):
        assert machine.stdout is not None
        try:
            result = relay(machine.stdout.fileno(), kernel)
        except BaseException:
            machine.kill()
            raise
    return machine.returncode, result


def boot(arguments: argparse.Namespace, scratch: Path) -> int:
    folder: Path = arguments.folder
    kernel = folder / "allotrope.elf"
    script = one_line(arguments.cmd) if arguments.cmd else None
    trace = rep.load(Path(arguments.trace).expanduser()) if arguments.trace else None
    command = qemu.machine(arguments.mem or "128M", uefi=bool(arguments.uefi), serial="mon:stdio")
    if arguments.cpus:
        qemu.processors(arguments.cpus)  # refuses a bad number before the build
    runs_program = bool(arguments.program) and script is None
    if arguments.args and not runs_program:
        raise ToolError("ARGS needs PROGRAM=FILE; with CMD, put the arguments after its exec")
    if arguments.frames and not runs_program:
        raise ToolError("FRAMES needs PROGRAM=FILE; with CMD, write exec --frames N")
    if arguments.swap:
        command += scratch_disk(arguments.swap, scratch)
    (scratch / "modules").mkdir()
    modules = [trace.unpack_into(scratch / "modules")] if trace else []
    staged = programs.stage(arguments.program, arguments.files, scratch / "modules")
    modules += staged
    if runs_program:
        line = programs.exec_command(staged[0], arguments.args, arguments.frames)
        script = within_limit(line, "ARGS", "Data can be in files: FILES=...")

    by_grub = not packages.faults_of(packages.ISO)
    is_plain = not modules and script is None
    build_kernel(folder, ["iso"] if by_grub and is_plain else [])
    recording = rep.writable(arguments.record) if arguments.record else None
    options = load_strictly(folder / ".config").syms
    if recording and not options["RECORD"].tri_value:
        raise ToolError("RECORD= needs a kernel with CONFIG_RECORD, such as the preset lab")
    if arguments.program and not options["PROGRAMS"].tri_value:
        raise ToolError("PROGRAM= needs a kernel with CONFIG_PROGRAMS, such as the preset vmalloc")
    if (arguments.swap or arguments.frames) and not options["SWAP"].tri_value:
        variable = "SWAP" if arguments.swap else "FRAMES"
        raise ToolError(f"{variable}= needs a kernel with CONFIG_SWAP, such as the preset swap")

    if by_grub:
        image = folder / "allotrope.iso"
        if not is_plain:
            image = make_iso(scratch / "run.iso", [Entry("Allotrope", kernel, script, modules)])
        command += ["-cdrom", str(image), "-boot", "d"]
    else:
        note("GRUB's tools for the PC are not installed, so QEMU's own loader starts the kernel.")
        command += qemu.direct_boot(kernel, script, modules)
    has_costs = trace or options["COMPARE"].tri_value or (arguments.program and not arguments.cpus)
    # UEFI firmware takes a minute to start when instructions are counted.
    counting = bool(has_costs) and not arguments.uefi
    if counting:
        command += qemu.COUNT_INSTRUCTIONS
    if options["TABLES_PAE"].tri_value:
        command += ["-cpu", "max"]  # QEMU's usual i386 lacks no-execute
    if arguments.cpus:
        command += qemu.processors(arguments.cpus, counting=counting)
        if int(arguments.cpus) > 1 and not options["SMP"].tri_value:
            note("This kernel uses one processor; the preset smp uses them all.")
    raw_recording = scratch / "recording"
    if recording:
        command += ["-debugcon", f"file:{raw_recording}"]
    if arguments.debug:
        command += wait_for_gdb(kernel, arguments.gdb_port or "1234")
    note("Booting. To leave, type exit, or press Ctrl-A and then X.")
    is_scripted = script is not None
    status, result = converse(
        command, kernel, is_scripted=is_scripted, feeds=bool(arguments.program)
    )
    if recording:
        rep.save_recording(raw_recording, recording)
    if runs_program and status == qemu.SUCCESS:
        programs.demand_success(result, staged[0])
    elif arguments.program and result.startswith("result=killed") and " signal=" in result:
        note(f"The last program was killed: {crashes.explain(result, staged[0])}")
    return verdict(status, scripted=is_scripted)


def main() -> int:
    with tempfile.TemporaryDirectory() as scratch:
        return boot(parse_arguments(), Path(scratch))


if __name__ == "__main__":
    run_main(main)
