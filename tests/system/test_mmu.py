"""The MMU test: each processor runs on our page tables, in the examples' own kernels."""

import re
from dataclasses import dataclass

import pytest

from tools.boot import bochs
from tools.boot.boards import FORMATS, board_of, run_in_bochs, run_on_board
from tools.common import ROOT

GUESTS = ROOT / "tests/guests"
COMMON = ROOT / "examples/common"
PAGE, MIB, GIB = 1 << 12, 1 << 20, 1 << 30

# From the manuals: the sizes of a page, what a root entry maps, and the address bits of a half.
SHAPES = {
    "i386": ((PAGE, 4 * MIB), 4 * MIB, 32),
    "pae": ((PAGE, 2 * MIB), GIB, 32),
    "x86_64": ((PAGE, 2 * MIB, GIB), 512 * GIB, 47),
    "sv32": ((PAGE, 4 * MIB), 4 * MIB, 32),
    "sv39": ((PAGE, 2 * MIB, GIB), GIB, 38),
    "sv48": ((PAGE, 2 * MIB, GIB, 512 * GIB), 512 * GIB, 47),
    "aarch64": ((PAGE, 2 * MIB, GIB), 512 * GIB, 47),  # the example has both halves in one tree
}

# Where RAM begins, the probes' file, and the options that put some RAM above 4 GiB.
PC = (0, "x86.S", "-machine max-ram-below-4g=128M -m 256M")
BOARDS = {
    "i386": PC,
    "x86_64": PC,
    "riscv": (2 * GIB, "riscv.S", "-m 2176M"),
    "aarch64": (GIB, "aarch64.S", "-m 3200M"),
}


@dataclass(frozen=True)
class Machine:
    format: str
    cpu: str = ""
    largest: int = 512 * GIB
    has_no_execute: bool = True
    has_high_frames: bool = True
    access_bits: tuple = ("set",)
    is_bochs: bool = False


EITHER = ("set", "fault")  # it depends on the release of QEMU
MACHINES = [
    Machine("i386", has_no_execute=False, has_high_frames=False),
    Machine("i386", "qemu32,-pse,-pge", PAGE, has_no_execute=False, has_high_frames=False),
    Machine("pae", "max"),
    Machine("pae", "qemu32", has_no_execute=False, has_high_frames=False),
    Machine("x86_64", "max"),
    Machine("x86_64", "qemu64,-nx", 2 * MIB, has_no_execute=False),
    # QEMU 7.2 walks to a frame above 4 GiB here, but then cuts its address to 32 bits.
    Machine("sv32", has_high_frames=False, access_bits=EITHER),
    Machine("sv39", access_bits=EITHER),
    Machine("sv48", access_bits=EITHER),
    Machine("aarch64", "cortex-a53", access_bits=("fault",)),
    Machine("aarch64", "max"),
    Machine("i386", "p3_katmai", has_no_execute=False, has_high_frames=False, is_bochs=True),
    Machine("pae", "corei7_haswell_4770", is_bochs=True),
    Machine("x86_64", "corei7_haswell_4770", is_bochs=True),
]


def run_mmu_test(library, machine):
    arch = FORMATS[machine.format]
    ram, probes, memory = BOARDS[board_of(arch)]
    sizes, root_entry_size, half_bits = SHAPES[machine.format]
    # Beyond the kernel's RAM, and in the middle of a large page of any size.
    frames = [base + 0x4735000 for base in (ram, 4 * GIB)[: 1 + machine.has_high_frames]]
    facts = {
        "FORMAT": f"kpt_{machine.format}",
        f"FORMAT_{machine.format}": 1,
        "FRAMES": ",".join(map(hex, frames)),
        "PAGE_SIZES": ",".join(map(hex, sizes)),
        "LARGEST": hex(min(machine.largest, sizes[-1])),
        "ROOT_ENTRY_SIZE": hex(root_entry_size),
        "HALF_BITS": half_bits,
        "ENFORCES_NX": int(machine.has_no_execute),
    }
    options = [memory, f"-cpu {machine.cpu}" if machine.cpu else ""]
    words = {x + 64: x // PAGE for frame in frames for x in (frame - PAGE, frame, frame + PAGE)}
    options += [f"-device loader,addr={at},data={word},data-len=4" for at, word in words.items()]
    files = [GUESTS / "mmu" / name for name in ("mmu_test.c", "access.h", "probe.h", probes)]
    files += [GUESTS / "guest.h", COMMON / "memory.c", COMMON.parent / board_of(arch) / "mmu.c"]
    flags = " ".join(f"-D{name}={value}" for name, value in facts.items())
    folder = library("fast", arch=arch).parent
    if machine.is_bochs:
        pc = bochs.Machine(machine.cpu, mebibytes=frames[-1] // MIB + 64, words=words)
        return run_in_bochs(arch, folder, files, pc, flags=flags)
    return run_on_board(arch, folder, files, flags=flags, qemu_options=" ".join(options))


def on_its_board(format_name, *, is_bochs=False):
    return pytest.mark.needs(board_of(FORMATS[format_name]), *(["bochs"] if is_bochs else []))


@pytest.mark.parametrize(
    "board",
    [
        pytest.param(
            x,
            id=f"{x.format}-{'bochs' if x.is_bochs else x.cpu}",
            marks=on_its_board(x.format, is_bochs=x.is_bochs),
        )
        for x in MACHINES
    ],
)
def test_the_processor_enforces_each_permission(library, board):
    result = run_mmu_test(library, board)
    assert result.status == 0, result.text
    [row] = result.rows("access_bits")
    assert row["access_bits"] in board.access_bits
    assert 1000 < int(row["faults"], 16) < int(row["accesses"], 16) - 1000


@pytest.mark.parametrize("name", [pytest.param(x, marks=on_its_board(x)) for x in FORMATS])
def test_the_manuals_listing_turns_paging_on(library, tmp_path, name):
    listings = re.findall(r"```c\n(.*?)```", (ROOT / "docs/library.md").read_text(), re.DOTALL)
    [listing] = [each for each in listings if "kpt_map" in each]
    assert listing == (COMMON / "memory.c").read_text()
    (tmp_path / "listing.c").write_text(listing)
    arch = FORMATS[name]
    files = [tmp_path / "listing.c", COMMON / "paging.c", COMMON.parent / board_of(arch) / "mmu.c"]
    result = run_on_board(arch, library("fast", arch=arch).parent, files, flags=f"-DFORMAT_{name}")
    assert (result.status, result.text) == (0, "hello from the heap\nhello from a mapped page\n")


@pytest.mark.parametrize("arch", ["riscv32", "riscv64", "aarch64"])
def test_an_example_does_not_rely_on_what_a_reset_leaves_in_registers(library, arch):
    files = [COMMON / "memory.c", COMMON / "paging.c", COMMON.parent / board_of(arch) / "mmu.c"]
    flags = f"{GUESTS / 'unclean_reset.S'} -Wl,--entry=unclean_reset"
    folder = library("fast", arch=arch).parent
    result = run_on_board(arch, folder, files, flags=flags, qemu_options="-smp 2")
    assert (result.status, result.text) == (0, "hello from the heap\nhello from a mapped page\n")
