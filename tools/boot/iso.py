"""Makes a hybrid GRUB ISO, which boots from BIOS or UEFI, as a CD or as a disk."""

import argparse
import os
import re
import shlex
import shutil
import subprocess
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from tools.common import ToolError, run_main
from tools.setup.install import require
from tools.setup.probes import grub_tool

# GRUB's UEFI image loads every partition module at start-up, and complains of any that is missing.
PARTITION_MAPS = "acorn amiga apple bsd dfly dvh gpt msdos plan sun sunpc"
GRUB_MODULES = (
    "normal multiboot multiboot2 all_video serial terminal test echo iorw sleep"
    + "".join(f" part_{name}" for name in PARTITION_MAPS.split())
)

# UEFI firmware copies its console to the serial port by itself.
USE_SERIAL_PORT = """\
if [ "$grub_platform" = pc ]; then
    serial --speed=115200
    terminal_input --append serial
    terminal_output --append serial
fi
"""

# Without this a machine with no display would wait in silence. The port write stops QEMU with the
# status of a panic.
GIVE_UP = f"""\
{USE_SERIAL_PORT}\
echo "This machine has too little memory: GRUB could not load the kernel or a module."
outb 0xF4 0x12
sleep 60
"""


@dataclass(frozen=True)
class Entry:
    title: str
    kernel: Path
    script: str | None = None
    modules: Sequence[Path] = ()
    multiboot: int = 2


def module_name(path: Path) -> str:
    """The name that the shell knows a boot module by: one word with no `;`."""
    return re.sub(r"[^A-Za-z0-9_.+-]", "_", path.name)


def stage_entry(entry: Entry, folder: Path, where: str) -> str:
    """Copies an entry's files to `folder`, which GRUB sees as `where`, and returns its commands."""
    folder.mkdir(parents=True)
    shutil.copyfile(entry.kernel, folder / "allotrope.elf")
    suffix = "2" if entry.multiboot == 2 else ""
    # GRUB cannot read a word of more than about 8 KiB, so a script is put together in a variable.
    script = entry.script or ""
    pieces = (script[start : start + 500] for start in range(0, len(script), 500))
    setting = "set run=\n" + "".join(f'set run="$run"{shlex.quote(piece)}\n' for piece in pieces)
    option = "" if entry.script is None else ' "run=$run"'
    lines = [f"multiboot{suffix} {where}/allotrope.elf{option}"]
    for index, module in enumerate(entry.modules):
        shutil.copyfile(module, folder / f"module{index}")
        lines.append(f"module{suffix} --nounzip {where}/module{index} {module_name(module)}")
    return (
        setting
        + "".join(f"if {line}; then\n" for line in lines)
        + "boot\n"
        + "fi\n" * len(lines)
        + GIVE_UP
    )


def make_iso(output: Path, entries: Sequence[Entry]) -> Path:
    """A single entry boots at once. Several get a menu, on the screen and the serial port."""
    require("iso")
    menu = 'if [ "$grub_platform" = efi ]; then insmod all_video; fi\n'
    with tempfile.TemporaryDirectory() as scratch:
        root = Path(scratch, "root")
        if len(entries) == 1:
            menu += stage_entry(entries[0], root / "boot", "/boot")
        else:
            menu += USE_SERIAL_PORT
            for index, entry in enumerate(entries):
                commands = stage_entry(entry, root / f"boot/{index}", f"/boot/{index}")
                menu += f"menuentry {shlex.quote(entry.title)} {{\n{commands}}}\n"
        (root / "boot/grub").mkdir()
        (root / "boot/grub/grub.cfg").write_bytes(os.fsencode(menu))
        draft = Path(scratch, "draft.iso")
        lean = [f"--install-modules={GRUB_MODULES}", "--fonts=", "--locales=", "--themes="]
        command = [grub_tool("mkrescue"), *lean, "-o", str(draft), str(root)]
        result = subprocess.run(command, capture_output=True, text=True, check=False)
        if result.returncode != 0:
            raise ToolError(f"grub-mkrescue failed:\n{result.stderr}")
        shutil.move(draft, output)
    return output


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("output", type=Path)
    parser.add_argument("kernel", type=Path)
    arguments = parser.parse_args()
    make_iso(arguments.output, [Entry("Allotrope", arguments.kernel)])


if __name__ == "__main__":
    run_main(main)
