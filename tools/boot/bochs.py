"""Boots a kernel in Bochs, which models more of a real x86 than QEMU does.

For example, it reads PAE's root table only when CR3 is loaded.
"""

import os
import re
import subprocess
import tempfile
import time
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

from tools.boot.iso import Entry, make_iso
from tools.boot.qemu import Transcript
from tools.setup.install import require

# Debian's Bochs has no display "nogui". Its "term" needs neither a window nor a socket. There is
# no network card unless one is named. The clock and the screen's updates go by the count of
# instructions, so a busy host changes nothing.
CONFIGURATION = """\
display_library: term
romimage: file=/usr/share/bochs/BIOS-bochs-latest, options=fastboot
vgaromimage: file=/usr/share/vgabios/vgabios.bin
cpu: model={cpu}, count={processors}, ips=50000000, reset_on_triple_fault=0
memory: guest={mebibytes}, host=256
clock: sync=none
vga: update_freq=1, realtime=0
ata0-master: type=cdrom, path=boot.iso, status=inserted
boot: cdrom
com1: enabled=1, mode=file, dev=serial.txt
sound: driver=dummy
speaker: enabled=0
log: log.txt
panic: action=fatal
debug: action=ignore, unmapped=report
"""

# Bochs has no device at the port through which our kernels end QEMU, but it logs the write.
EXIT = re.compile(r"8-bit write to 00f4 = (\w\w)")


@dataclass(frozen=True)
class Machine:
    cpu: str = "corei7_haswell_4770"  # `bochs --help cpu` lists them
    processors: int = 1
    mebibytes: int = 128
    words: Mapping[int, int] = field(default_factory=dict)  # what RAM holds, by physical address


def start_command() -> list[str]:
    """It starts in the debugger. Debian 12's Bochs 2.7 always does, and Bochs 3 must be asked."""
    usage = subprocess.run(["bochs", "--help"], capture_output=True, text=True, check=False)
    debugger = ["-debugger"] if "-debugger" in usage.stdout + usage.stderr else []
    return ["bochs", "-q", *debugger, "-f", "bochsrc", "-rc", "commands"]


def text_of(file: Path) -> str:
    return file.read_text(errors="replace") if file.exists() else ""


def wait_for_status(bochs: subprocess.Popen[bytes], log: Path, timeout: float) -> int | None:
    """The status that QEMU would have, or None if Bochs gives up or the time runs out."""
    deadline = time.monotonic() + timeout
    while not (found := EXIT.search(text_of(log))):
        if bochs.poll() is not None or time.monotonic() > deadline:
            return None
        time.sleep(0.1)
    return 2 * int(found[1], 16) + 1


def boot(entry: Entry, machine: Machine, timeout: float = 300) -> Transcript:
    """If the kernel does not stop by itself, the text ends with what Bochs said last."""
    require("bochs")
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        make_iso(folder / "boot.iso", [entry])
        (folder / "bochsrc").write_text(CONFIGURATION.format_map(vars(machine)))
        # After a triple fault, Bochs may return to its debugger.
        commands = [f"setpmem {at:#x} 4 {word:#x}" for at, word in machine.words.items()]
        (folder / "commands").write_text("\n".join([*commands, "continue", "quit", ""]))
        with (
            (folder / "console.txt").open("w") as console,
            subprocess.Popen(
                start_command(),
                cwd=folder,
                env=os.environ | {"TERM": "vt100"},
                stdin=subprocess.DEVNULL,
                stdout=console,
                stderr=console,
            ) as bochs,
        ):
            try:
                status = wait_for_status(bochs, folder / "log.txt", timeout)
            finally:
                bochs.kill()
        text = text_of(folder / "serial.txt").replace("\r", "")
        if status is None:
            text += text_of(folder / "console.txt")[-1000:] + text_of(folder / "log.txt")[-3000:]
        return Transcript(status, text)
