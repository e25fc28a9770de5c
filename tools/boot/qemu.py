"""QEMU command lines, and running a kernel's script to its end."""

import re
import subprocess
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from tools.common import ToolError
from tools.setup import packages
from tools.setup.install import require

SUCCESS, FAILURE, PANIC = 33, 35, 37


def machine(memory: str = "128M", *, uefi: bool = False, serial: str = "stdio") -> list[str]:
    """A PC with no display and no network, which the kernel can switch off."""
    # UEFI firmware is 64-bit, and only the 64-bit QEMU has room for RAM above 4 GiB.
    program = "qemu-system-x86_64" if uefi or mebibytes(memory) > 3072 else "qemu-system-i386"
    command = [program, "-m", f"{mebibytes(memory)}M", "-display", "none", "-nic", "none"]
    command += ["-no-reboot", "-serial", serial, "-device", "isa-debug-exit,iobase=0xf4,iosize=4"]
    if uefi:
        require("uefi")
        command += ["-bios", str(packages.uefi_firmware())]
    return command


def mebibytes(size: str, variable: str = "MEM") -> int:
    found = re.fullmatch(r"([1-9][0-9]*)\s*(?:([MG])(?:I?B)?)?", size.strip().upper())
    if not found:
        raise ToolError(f"{variable}='{size}' is not a size such as 4M, 128M or 3G")
    return int(found[1]) * (1024 if found[2] == "G" else 1)


def processors(count: str, *, counting: bool = False) -> list[str]:
    """They run in parallel, unless instructions are being counted."""
    if not (count.isascii() and count.isdigit() and 1 <= int(count) <= 255):
        raise ToolError(f"CPUS='{count}' is not a number from 1 to 255")
    return ["-smp", str(int(count)), *([] if counting else ["-accel", "tcg,thread=multi"])]


def escape(path: Path) -> str:
    return str(path).replace(",", ",,")


def direct_boot(kernel: Path, script: str | None, modules: Sequence[Path] = ()) -> list[str]:
    """QEMU's own Multiboot loader. It ends a module's path at the first space."""
    options = ["-kernel", str(kernel)]
    if script is not None:
        quoted = script.replace("\\", "\\\\").replace('"', '\\"')
        options += ["-append", f'run="{quoted}"']
    if modules:
        options += ["-initrd", ",".join(map(escape, modules))]
    return options


# Counting makes every delay a loop of instructions, and the BIOS would spend most of a short run
# waiting for the drives that QEMU adds by default.
COUNT_INSTRUCTIONS = ["-icount", "shift=0", "-nodefaults", "-vga", "std"]


@dataclass(frozen=True)
class Transcript:
    status: int | None  # None if it ran out of time
    text: str

    def rows(self, key: str) -> list[dict[str, str]]:
        """The key=value words of each line that has `key`."""
        lines = (dict(re.findall(r"(\w+)=(\S+)", line)) for line in self.text.splitlines())
        return [words for words in lines if key in words]

    def values(self, key: str) -> list[str]:
        return [words[key] for words in self.rows(key)]


def run_to_end(command: Sequence[str], timeout: float, typed: bytes = b"") -> Transcript:
    try:
        result = subprocess.run(
            command, input=typed, capture_output=True, timeout=timeout, check=False
        )
        status, output = result.returncode, result.stdout + result.stderr
    except subprocess.TimeoutExpired as expired:
        return Transcript(None, (expired.stdout or b"").decode(errors="replace").replace("\r", ""))
    return Transcript(status, output.decode(errors="replace").replace("\r", ""))
