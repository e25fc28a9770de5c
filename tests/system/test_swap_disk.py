"""Which disk the kernel swaps to, and what it does when that disk fails."""

import re
import struct

import pexpect
import pytest

from helpers import LINUX_SOURCES, numbers, output_of
from tools.boot import qemu, swap
from tools.setup import packages

pytestmark = pytest.mark.needs("programs", "swap")

MIB, PAGE = 1 << 20, 4096
ROUND_TRIP = "exec --frames 100 swapping round_trip 2"
NOT_MARKED = "mkswap -L allotrope has not marked the whole disk"


def found(result):
    return re.findall(r"^(?:Swapping to|Leaving) the disk (.*)", result.text, re.MULTILINE)


def patch(disk, offset, data):
    with disk.open("r+b") as file:
        file.seek(offset)
        file.write(data)


def mkswap(disk, *options, label="allotrope", kib=None):
    size = [str(kib)] if kib else []
    output_of(packages.mkswap(), "-p", "4096", "-L", label, *options, disk, *size)


def add_partition_table(disk):
    """One partition of Linux's swap type, from 1 MiB to the end."""
    sectors = disk.stat().st_size // 512
    patch(disk, 446, struct.pack("<4xB3xII48x2s", 0x82, 2048, sectors - 2048, b"\x55\xaa"))


def mark_a_partition(disk):
    patch(disk, MIB, swap.make_disk(disk.with_suffix(".part"), 3).read_bytes())
    add_partition_table(disk)


# What is done to a disk of 4 MiB, and why the kernel must then leave it alone.
FOREIGN = {
    "unmarked": ([], NOT_MARKED),
    "no label": ([lambda disk: mkswap(disk, label="")], NOT_MARKED),
    "longer label": ([lambda disk: mkswap(disk, label="allotrope2")], NOT_MARKED),
    "shorter label": ([lambda disk: mkswap(disk, label="allotrop")], NOT_MARKED),
    "partition": ([mark_a_partition], NOT_MARKED),
    "marked over partitions": ([add_partition_table, mkswap], "a partition table"),
    "partitioned later": ([mkswap, add_partition_table], "a partition table"),
    "a page too many": ([lambda disk: mkswap(disk, "-f", kib=4100)], "more pages than the disk"),
    "a page too few": ([lambda disk: mkswap(disk, kib=4092)], "does not cover the whole disk"),
    "2^32 pages": ([mkswap, lambda disk: patch(disk, 1028, b"\xff" * 4)], "more pages than"),
    "large pages": ([lambda disk: mkswap(disk, "-p", "16384")], "pages of 4 KiB"),
    "version 2": ([mkswap, lambda disk: patch(disk, 1024, b"\2")], "not that of a swap area"),
    "hibernated": ([mkswap, lambda disk: patch(disk, 4086, b"S1SUSPEND\0")], "not that of a swap"),
    "bad pages": ([mkswap, lambda disk: patch(disk, 1032, b"\1")], "lists bad pages"),
}


@pytest.mark.parametrize("kind", FOREIGN)
def test_a_foreign_disk_is_left_as_it_was(run, tmp_path, kind):
    steps, reason = FOREIGN[kind]
    disk = tmp_path / "disk"
    disk.write_bytes(b"precious" * (4 * MIB // 8))
    for step in steps:
        step(disk)
    before = disk.read_bytes()
    result = run("swap", ROUND_TRIP, options=swap.attach(disk))
    [line] = found(result)
    assert line.startswith("hda alone: ")
    assert reason in line
    assert result.values("intact") == ["1"]
    assert disk.read_bytes() == before


@pytest.mark.parametrize("index", range(4))
def test_the_marked_disk_is_used_at_any_position_and_its_neighbours_are_not(run, tmp_path, index):
    """Those before it are unmarked. Those after it are marked too, but one is enough."""
    disks = [swap.make_disk(tmp_path / str(each), 4) for each in range(4)]
    for disk in disks[:index]:
        mkswap(disk, label="other")
    before = [disk.read_bytes() for disk in disks]
    options = [word for each in range(4) for word in swap.attach(disks[each], each)]
    result = run("swap", ROUND_TRIP, options=options)
    assert len(found(result)) == 4
    assert found(result)[index] == f"hd{'abcd'[index]}, with room for 1023 pages"
    assert result.values("intact") == ["1"]
    assert [each for each in range(4) if disks[each].read_bytes() != before[each]] == [index]


def test_a_second_drive_needs_no_first_and_a_huge_disk_gives_4_gib(run, tmp_path):
    disk = swap.make_disk(tmp_path / "disk", 200 * 1024)
    result = run("swap", ROUND_TRIP, options=swap.attach(disk, 1))
    assert found(result) == ["hdb, with room for 1048576 pages"]
    assert result.values("intact") == ["1"]


@pytest.mark.parametrize(("machine_type", "media"), [("pc", "cdrom"), ("q35", "disk")])
def test_a_cd_and_a_disk_on_ahci_are_not_seen(run, tmp_path, machine_type, media):
    disk = swap.make_disk(tmp_path / "disk", 4)
    before = disk.read_bytes()
    options = ["-machine", machine_type, "-drive", f"file={disk},format=raw,if=ide,media={media}"]
    result = run("swap", ROUND_TRIP, options=options)
    assert not found(result)
    assert result.values("intact") == ["1"]
    assert disk.read_bytes() == before


@pytest.mark.parametrize("loader", ["disk"])
def test_the_boot_disk_is_left_as_it_was(machine, program, tmp_path, loader):
    command = machine("swap", ROUND_TRIP, loader=loader, modules=[program("swapping")])
    before = (tmp_path / "test.iso").read_bytes()
    result = qemu.run_to_end(command + swap.attach(swap.make_disk(tmp_path / "disk", 4), 1), 300)
    assert found(result) == [f"hda alone: {NOT_MARKED}", "hdb, with room for 1023 pages"]
    assert result.values("intact") == ["1"]
    assert (tmp_path / "test.iso").read_bytes() == before


def test_a_full_disk_ends_in_a_clean_kill_with_every_slot_written_and_nothing_else(run, tmp_path):
    disk = swap.make_disk(tmp_path / "disk", 2)
    header = disk.read_bytes()[:PAGE]
    tail = b"x" * 3072  # less than a page, which mkswap does not count
    patch(disk, PAGE, b"x" * (2 * MIB - PAGE) + tail)
    script = (
        f"mem; exec swapping round_trip 20; mem; exec swapping children 20; {ROUND_TRIP}; check"
    )
    result = run("swap", script, memory="12M", options=swap.attach(disk))
    assert result.values("reason") == ["out-of-memory"]
    assert len(set(result.values("frames_free"))) == 1
    assert result.values("child") == ["9", "9"]
    assert result.values("intact") == ["1"]
    after = disk.read_bytes()
    assert after[:PAGE] == header
    assert after[2 * MIB :] == tail
    assert b"x" * PAGE not in after[PAGE : 2 * MIB]


def faulty_disk(folder, *rules):
    """A marked disk behind QEMU's blkdebug. Each rule is a section's name and its settings."""
    sections = (
        f"[{name}]\n" + "".join(f'{key} = "{value}"\n' for key, value in settings.items())
        for name, settings in rules
    )
    (folder / "rules").write_text("".join(sections))
    disk = swap.make_disk(folder / "disk", 32)
    drive = f"file=blkdebug:{folder / 'rules'}:{disk},format=raw,if=ide,id=swap,werror=report"
    return ["-drive", drive]


def failure(direction, **settings):
    return "inject-error", {
        "event": f"{direction}_aio",
        "iotype": direction,
        "errno": 5,
        **settings,
    }


def transition(direction, state, new_state):
    return "set-state", {"event": f"{direction}_aio", "state": state, "new_state": new_state}


def test_a_disk_whose_header_cannot_be_read_is_left_alone(run, tmp_path):
    result = run("swap", ROUND_TRIP, options=faulty_disk(tmp_path, failure("read")))
    assert found(result) == ["hda alone: its first page cannot be read"]
    assert result.values("intact") == ["1"]


def test_writes_that_fail_now_and_then_lose_no_page(run, tmp_path):
    bad_sectors = [failure("write", sector=8 * page + 3) for page in (1, 2, 50, 51, 52, 700)]
    script = "mem; exec swapping round_trip 16; exec --frames 400 swapping children 2; mem; check"
    result = run("swap", script, memory="12M", options=faulty_disk(tmp_path, *bad_sectors))
    assert result.values("intact") == ["1"]
    assert result.values("child") == ["0", "0"]
    assert len(set(result.values("frames_free"))) == 1


def test_a_disk_that_fails_every_write_is_like_a_full_one(run, tmp_path):
    script = "mem; exec swapping children 16; exec swapping round_trip 2; mem; check"
    result = run("swap", script, memory="12M", options=faulty_disk(tmp_path, failure("write")))
    assert result.values("child") == ["9", "9"]
    assert result.values("intact") == ["1"]
    assert numbers(result, "page_outs") == [0, 0]
    assert result.text.count("The swap disk has failed to write") == 1
    assert len(set(result.values("frames_free"))) == 1


def test_a_read_that_fails_kills_only_its_process(run, tmp_path):
    """The first read after a write fails."""
    rules = [transition("write", 1, 2), failure("read", state=2, once="on")]
    rules.append(transition("read", 2, 3))
    script = "mem; exec swapping children 16; mem; check"
    result = run("swap", script, memory="12M", options=faulty_disk(tmp_path, *rules))
    assert result.values("child") == ["7", "0"]
    assert result.values("status") == ["0"]
    assert len(set(result.values("frames_free"))) == 1


@pytest.mark.parametrize(("direction", "signal"), [("write", 9), ("read", 7)])
def test_a_disk_that_stops_answering_is_given_up_until_it_answers_again(
    machine, program, tmp_path, direction, signal
):
    command = machine("swap", None, memory="12M", modules=[program("swapping")], serial="mon:stdio")
    command += faulty_disk(tmp_path)
    with pexpect.spawn(command[0], command[1:], timeout=300, encoding="utf-8") as terminal:

        def tell_blkdebug(words):
            terminal.send("\x01c")
            terminal.expect_exact("(qemu) ")
            terminal.send(f'qemu-io swap "{words}"\r')
            terminal.expect_exact("(qemu) ")
            terminal.send("\x01c")

        def shell(line):
            terminal.send(f"{line}\r")
            terminal.expect_exact("allotrope> ")
            return terminal.before

        terminal.expect_exact("allotrope> ")
        tell_blkdebug(f"break {direction}_aio stuck")
        assert re.findall(r"child=(\d+)", shell("exec swapping children 16")) == [str(signal), "9"]
        assert "result=ok" in shell("check")
        tell_blkdebug("resume stuck")
        # The request is now with the host, which takes a moment to finish it.
        assert any("intact=1" in shell("exec swapping round_trip 16") for _ in range(50))


def test_make_run_takes_frames_and_a_scratch_disk(make, kernel):
    folder = kernel("swap").parent
    program = [f"PROGRAM={LINUX_SOURCES / 'swapping.c'}", "ARGS=round_trip 2"]
    output = make(folder, "run", *program, "FRAMES=100", "SWAP=64M")
    assert "Swapping to the disk hda, with room for 16383 pages" in output
    assert "intact=1" in output
    assert "peak_frames=100 " in output


@pytest.mark.parametrize(
    ("preset", "variable", "message"),
    [
        ("swap", "SWAP=lots", "SWAP='lots' is not a size"),
        ("swap", "SWAP=0", "SWAP='0' is not a size"),
        ("swap", "SWAP=y", "the option is CONFIG_SWAP=y"),
        ("swap", f"SWAP={10**20}G", "cannot make a swap disk"),
        ("swap", "FRAMES=0", "FRAMES='0' is not a number of 4 KiB frames"),
        ("swap", "FRAMES=8M", "FRAMES='8M' is not a number of 4 KiB frames"),
        ("swap", "FRAMES=100 CMD=mem", "with CMD, write exec --frames N"),
        ("fast", "SWAP=64M", "SWAP= needs a kernel with CONFIG_SWAP"),
        ("fast", "FRAMES=100", "FRAMES= needs a kernel with CONFIG_SWAP"),
    ],
)
def test_make_run_says_what_is_wrong(make, kernel, program, preset, variable, message):
    arguments = ["run", f"PROGRAM={program('swapping')}", *variable.split()]
    assert message in make(kernel(preset).parent, *arguments, succeeds=False)
