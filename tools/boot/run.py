"""Boots the kernel's GRUB ISO in this terminal: `make run` and `make debug`."""

import argparse
import os
import re
import string
import subprocess
import sys
import tempfile
import termios
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from tools.boot import qemu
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
    """Lines become commands. A loader puts a backslash before each quote and backslash."""
    line = re.sub(r"\s*[\r\n]\s*", ";", script.strip(string.whitespace), flags=re.ASCII)
    size = len(os.fsencode(line)) + len(re.findall(r"""['"\\]""", line))
    if size > SCRIPT_LIMIT:
        raise ToolError(
            f"CMD has {size} bytes, and the limit is {SCRIPT_LIMIT} (quotes and backslashes count "
            "twice). A long run of allocations can be a trace: TRACE=FILE CMD=replay"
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


def relay(output: int, kernel: Path) -> None:
    """Copies the serial port to our output at once, adding file and line to backtraces."""
    line = b""
    while chunk := os.read(output, 4096):
        for piece in re.split(rb"([\r\n])", chunk):
            if piece in (b"\r", b"\n"):
                if frame := FRAME.fullmatch(line):
                    sys.stdout.buffer.write(source_line(kernel, frame[1].decode()).encode())
                line = b""
            else:
                line += piece
            if piece != b"\r" or sys.stdout.isatty():
                sys.stdout.buffer.write(piece)
        sys.stdout.buffer.flush()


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
    for name in ("CMD", "TRACE", "MEM", "UEFI", "GDB_PORT", "RECORD", "CPUS"):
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


def main() -> int:
    arguments = parse_arguments()
    folder: Path = arguments.folder
    kernel = folder / "allotrope.elf"
    script = one_line(arguments.cmd) if arguments.cmd else None
    trace = rep.load(Path(arguments.trace).expanduser()) if arguments.trace else None
    command = qemu.machine(arguments.mem or "128M", uefi=bool(arguments.uefi), serial="mon:stdio")
    if arguments.cpus:
        qemu.processors(arguments.cpus)  # refuses a bad number before the build
    by_grub = packages.is_pc() or bool(arguments.uefi)
    is_plain = trace is None and script is None
    build_kernel(folder, ["iso"] if by_grub and is_plain else [])
    recording = rep.writable(arguments.record) if arguments.record else None
    options = load_strictly(folder / ".config").syms
    if recording and not options["RECORD"].tri_value:
        raise ToolError("RECORD= needs a kernel with CONFIG_RECORD, such as the preset lab")

    with tempfile.TemporaryDirectory() as scratch:
        modules = [trace.unpack_into(Path(scratch))] if trace else []
        if by_grub:
            image = folder / "allotrope.iso"
            if not is_plain:
                entry = Entry("Allotrope", kernel, script, modules)
                image = make_iso(Path(scratch, "run.iso"), [entry])
            command += ["-cdrom", str(image), "-boot", "d"]
        else:
            note("GRUB for the PC is not packaged for this machine, so QEMU loads the kernel.")
            command += qemu.direct_boot(kernel, script, modules)
        # UEFI firmware takes a minute to start when instructions are counted.
        counting = bool(trace or options["COMPARE"].tri_value) and not arguments.uefi
        if counting:
            command += qemu.COUNT_INSTRUCTIONS
        if options["TABLES_PAE"].tri_value:
            command += ["-cpu", "max"]  # QEMU's usual i386 lacks no-execute
        if arguments.cpus:
            command += qemu.processors(arguments.cpus, counting=counting)
            if int(arguments.cpus) > 1 and not options["SMP"].tri_value:
                note("This kernel uses one processor; the preset smp uses them all.")
        raw_recording = Path(scratch, "recording")
        if recording:
            command += ["-debugcon", f"file:{raw_recording}"]
        if arguments.debug:
            command += wait_for_gdb(kernel, arguments.gdb_port or "1234")
        note("Booting. To leave, type exit, or press Ctrl-A and then X.")
        typed = subprocess.DEVNULL if arguments.cmd and not os.isatty(0) else None
        with (
            restoring_terminal(),
            subprocess.Popen(command, stdin=typed, stdout=subprocess.PIPE) as machine,
        ):
            assert machine.stdout is not None
            try:
                relay(machine.stdout.fileno(), kernel)
            except BaseException:
                machine.kill()
                raise
        if recording:
            rep.save_recording(raw_recording, recording)
    return verdict(machine.returncode, scripted=bool(arguments.cmd))


if __name__ == "__main__":
    run_main(main)
