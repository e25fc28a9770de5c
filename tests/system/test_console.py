"""The shell as a person meets it: keyboard, screen, serial port and files."""

import re
import time

import pexpect
import pytest

from helpers import numbers, quick_for
from tools.boot.qemu import FAILURE


class Monitor:
    """A machine whose serial port goes to a file, driven through QEMU's monitor."""

    def __init__(self, command, log):
        self.log = log
        self.qemu = pexpect.spawn(command[0], [*command[1:], "-monitor", "stdio"], timeout=60)
        self.qemu.delaybeforesend = None
        self.qemu.expect_exact("(qemu)")

    def ask(self, line):
        self.qemu.sendline(line)
        self.qemu.expect_exact("(qemu)")

    def wait_for_prompt(self, count):
        deadline = time.monotonic() + 90
        while not self.log.exists() or self.log.read_bytes().count(b"allotrope> ") < count:
            assert time.monotonic() < deadline, self.log.read_bytes()
            time.sleep(0.05)
        time.sleep(0.3)  # the screen follows the serial port

    def press(self, keys):
        for key in keys.split():
            self.ask(f"sendkey {key} 10")
            time.sleep(0.03)


@pytest.fixture
def monitored(machine, tmp_path):
    running = []

    def start(preset, loader):
        log = tmp_path / "serial"
        running.append(Monitor(machine(preset, None, loader=loader, serial=f"file:{log}"), log))
        running[-1].wait_for_prompt(1)
        return running[-1]

    yield start
    for each in running:
        each.qemu.close(force=True)


@pytest.mark.needs("iso")
@pytest.mark.parametrize("preset", ["bump", "vmalloc"])
def test_the_keyboard_edits_a_line_and_vga_text_scrolls(monitored, tmp_path, preset):
    monitor = monitored(preset, "grub")
    monitor.press(
        "h e l p ret up ret a l o c left left l end spc 1 x backspace shift-k ret m e m ret"
    )
    monitor.wait_for_prompt(5)
    monitor.ask(f'pmemsave 0xB8000 4000 "{tmp_path}/vga"')
    letters = (tmp_path / "vga").read_bytes()[::2].decode()
    rows = [letters[start : start + 80].rstrip() for start in range(0, 2000, 80)]
    assert rows[-1] == "allotrope>"
    assert "allotrope> alloc 1K" in rows
    assert any(" used=1024 " in row for row in rows)
    assert not any(row.startswith("Allotrope,") for row in rows)


def test_the_whole_keyboard_is_decoded_and_keys_without_meaning_type_nothing(monitored):
    monitor = monitored("vmalloc", "direct")
    silent = (
        "volumeup volumedown audiomute audioplay audionext calculator ac_home mail print pause "
        "meta_l meta_r compose scroll_lock f1 f12 esc insert pgup pgdn alt-x alt_r-x ctrl-1 kp_5"
    )
    monitor.press(f"w r i t e spc f spc a {silent} b kp_4 c end kp_divide kp_multiply kp_add")
    monitor.press("kp_subtract num_lock kp_7 kp_0 kp_decimal left right shift_r-z caps_lock q")
    monitor.press("caps_lock kp_enter c a t spc f ret")
    monitor.wait_for_prompt(3)
    assert b"\nacb/*+-70.ZQ\r\n" in monitor.log.read_bytes()


@pytest.mark.needs("uefi")
def test_under_uefi_the_console_draws_on_the_framebuffer(monitored, tmp_path):
    monitor = monitored("vmalloc", "uefi")

    def ink():
        monitor.ask(f"screendump {tmp_path}/screen.ppm")
        return (tmp_path / "screen.ppm").read_bytes().count(b"\xc0\xc0\xc0")

    banner = ink()
    monitor.press("h e l p ret")
    monitor.wait_for_prompt(2)
    assert 1000 < banner < ink() / 5


@pytest.mark.quick
def test_bad_input_gets_a_message_and_the_shell_carries_on(boot):
    lines = [
        b"bogus",
        b"alloc",
        b"alloc 12x",
        b"alloc 1 2 3",
        b"free @1",
        b"x" * 400,
        b"space sideways",
        b"\xff\x00\x1b[9Z",
    ]
    result = boot(
        "vmalloc", None, typed=b"\r".join([*lines, b"alloc 8", b"exit", b""]), status=FAILURE
    )
    assert result.text.count("error: ") == len(lines) - 1
    assert numbers(result, "addr") == [0xC1000010]


@pytest.mark.quick
@pytest.mark.parametrize("word", [b"exit", b"quit"])
def test_exit_at_the_prompt_reports_success(boot, word):
    assert boot("bump", None, typed=b"mem\n%s\n" % word).values("heap") == ["bump"]


@pytest.mark.parametrize("preset", quick_for(["bump", "debug", "lab", "smp"], "bump"))
def test_help_groups_the_commands_by_task(boot, preset):
    groups = re.findall(r"^(.*):\n((?:[a-z].*\n)+)\n", boot(preset, "help").text, re.MULTILINE)
    commands = {heading: re.findall(r"(?m)^\w+", rows) for heading, rows in groups}
    assert next(iter(commands.values()))[0] == "alloc"
    assert {"mem", "heapmap", "peek"} <= set(commands["Look at memory"])
    assert "Other commands" not in commands
    assert ("Use several processors" in commands) == (preset == "smp")


@pytest.mark.quick
@pytest.mark.parametrize("loader", ["direct", "grub"])
def test_files_live_in_the_heap_beside_read_only_modules(boot, tmp_path, loader):
    (tmp_path / "note").write_text("from outside")
    (tmp_path / "empty").touch()
    script = (
        'mkdir d; write d/f it\'s "so"; append d/f \\nmore; cat d/f; ls; mem; rm d/f; rm d; '
        "mem; cat note; cat empty; rm note"
    )
    result = boot(
        "vmalloc",
        script,
        loader=loader,
        modules=[tmp_path / "note", tmp_path / "empty"],
        status=FAILURE,
    )
    assert 'it\'s "so"\nmore\n' in result.text
    assert result.values("name") == ["note", "empty", "d"]
    assert numbers(result, "used")[0] > 0 == numbers(result, "used")[1]
    assert result.text.endswith("from outside\nerror: rm: note: it is read-only\n")


def test_a_full_store_is_an_error_and_the_file_keeps_its_contents(boot):
    script = f"write big {'x' * 16380}; write f keep; write f y; append f z; cat f; mem"
    result = boot("bump", script, status=FAILURE)
    assert result.text.count("the file store is full") == 2
    assert "\nkeep\n" in result.text
    assert numbers(result, "used") == [0]
