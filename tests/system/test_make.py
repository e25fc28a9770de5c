"""The make targets, as a user types them."""

import filecmp
import json
import os
import re
import shutil
import socket
import termios

import pexpect
import pytest

from helpers import copy_checkout, numbers, output_of, run_gdb
from tools.boot.iso import Entry, make_iso
from tools.common import ROOT, ToolError
from tools.setup.toolchain import llvm_tool


@pytest.fixture
def built(kernel):
    return kernel("vmalloc", "CONFIG_DEBUG_INFO=y", target="iso").parent


def test_debugging_information_changes_no_byte_that_is_loaded(kernel, built, tmp_path):
    """So what the other tests find in kernels without it is true of a user's."""
    images = {"with": built / "allotrope.elf", "without": kernel("vmalloc")}
    for name, image in images.items():
        sections = output_of(llvm_tool("llvm-objdump"), "-h", image.with_suffix(".debug"))
        assert (".debug_loclists" in sections) == (name == "with")
        output_of(llvm_tool("llvm-objcopy"), "-O", "binary", image, tmp_path / name)
    assert filecmp.cmp(tmp_path / "with", tmp_path / "without", shallow=False)


def test_run_takes_a_script_a_trace_and_a_memory_size(make, built):
    script = "CMD=replay; write f '$HOME' `x` $(y); cat f; memmap"
    output = make(built, "run", script, "TRACE=traces/linux-spawn.rep.xz", "MEM=16M")
    assert "result=ok ops=37645 peak_live=422437" in output
    assert "'$HOME' `x` $(y)\n" in output
    assert "to=0x00FDFFFF type=ram" in output


def test_run_takes_a_long_script_of_many_lines(make, built):
    lines = "".join(f"alloc {size}\r\n\tfree @{size}\r\n" for size in range(1, 1500))
    output = make(built, "run", f"CMD={lines}write f {'é$' * 400}'; cat f")
    assert output.count("addr=0x") == 1499
    assert "é$" * 400 + "'\n" in output


def test_run_fails_with_the_kernel_and_adds_file_and_line(make, built):
    assert "a command failed" in make(built, "run", "CMD=bogus", succeeds=False)
    output = make(built, "run", "CMD=peek 0", succeeds=False)
    assert " kernel/commands/machine.cpp:" in output
    assert "the kernel panicked" in output


def test_run_refuses_bad_input_before_it_boots(make, built, tmp_path):
    (tmp_path / "my trace.rep").write_text("a 0 1\nf 1\n")
    for argument, message in [
        (f"TRACE={tmp_path}/my trace.rep", "my trace.rep:2: id 1 is freed"),
        ("TRACE=missing.rep", "missing.rep: No such file"),
        (f"CMD={'mem;' * 8001}", "CMD has 32004 bytes, and the limit is 32000"),
        ("MEM=lots", "MEM='lots' is not a size"),
    ]:
        output = make(built, "run", argument, succeeds=False)
        assert message in output
        assert "Booting" not in output


@pytest.mark.parametrize("keys", ["typo\rexit\r", "\x01x"])
def test_run_gives_a_prompt_and_leaves_the_terminal_sane(built, user_environment, keys):
    script = f'make O="{built}" run; echo "status $?"; read line'
    with pexpect.spawn(
        "sh", ["-c", script], cwd=ROOT, env=user_environment, timeout=120
    ) as terminal:
        before = termios.tcgetattr(terminal.child_fd)
        terminal.expect("Ctrl-A")
        terminal.expect("allotrope> ")
        terminal.send(keys)
        terminal.expect("status 0")
        assert termios.tcgetattr(terminal.child_fd) == before


@pytest.mark.needs("debug")
def test_debug_waits_for_gdb(built, user_environment):
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    arguments = [f"O={built}", "debug", f"GDB_PORT={port}", "CMD=mem"]
    with pexpect.spawn("make", arguments, cwd=ROOT, env=user_environment, timeout=120) as terminal:
        terminal.expect("Booting")
        output = run_gdb("-x", built / "gdbinit")
        assert "kernel_main (magic=920085129" in output
        terminal.expect("heap=freelist")


def test_every_change_reaches_the_image_and_no_change_rebuilds_nothing(make, boot, tmp_path):
    checkout = copy_checkout(tmp_path / "checkout")
    files = set(checkout.rglob("*"))
    folder = tmp_path / "out of tree"

    def heap_size(*targets):
        make(folder, *targets, "all", checkout=checkout)
        return numbers(boot(folder / "allotrope.elf", None), "free")[0]

    assert heap_size("minimal_defconfig") == 65536
    make(folder, "minimal_defconfig", "all", checkout=checkout)
    assert "no work to do" in (folder / "build.log").read_text()

    config = folder / ".config"
    config.write_text(config.read_text().replace("SIZE=65536", "SIZE=2048"))
    os.utime(config, (0, 0))
    assert heap_size() == 2048

    menu = checkout / "modules/memory/Kconfig"
    menu.write_text(menu.read_text().replace("default 65536", "default 4096"))
    assert heap_size("minimal_defconfig") == 4096

    make(folder, "clean", checkout=checkout)
    assert config.exists()
    assert not (folder / "allotrope.elf").exists()
    assert set(checkout.rglob("*")) == files


@pytest.mark.needs("build", "hosted")
@pytest.mark.parametrize(
    ("toolchain", "option", "variables"),
    [
        ("i386", "-DALLOTROPE_ARCH=", ["CXX", "ASM", "EXE_LINKER"]),
        ("host", "-DALLOTROPE_HOST=malloc", ["CXX", "SHARED_LINKER"]),
    ],
)
def test_an_edit_to_a_toolchains_flags_reaches_an_existing_folder(
    tmp_path, toolchain, option, variables
):
    checkout = copy_checkout(tmp_path / "checkout")
    file, folder = checkout / f"cmake/{toolchain}.cmake", tmp_path / "out"
    output_of("cmake", "-GNinja", "-S", checkout, "-B", folder, "--toolchain", file, option)
    mine = re.search(r"CMAKE_CXX_FLAGS:STRING=.*", (folder / "CMakeCache.txt").read_text())[0]
    output_of("cmake", f"-D{mine} -DMINE", folder)
    original = file.read_text()
    for edit in ("FIRST", "SECOND"):
        lines = (f'string(APPEND CMAKE_{x}_FLAGS_INIT " -D{edit}_{x}")\n' for x in variables)
        file.write_text(original + "".join(lines))
        output_of("ninja", "-C", folder, "build.ninja")
        commands = output_of("ninja", "-C", folder, "-t", "commands")
        found = set(re.findall(r"-D(MINE|FIRST_\w+|SECOND_\w+)", commands))
        assert found == {"MINE", *(f"{edit}_{x}" for x in variables)}


def test_plain_cmake_builds_the_kernel_and_writes_compile_commands(boot, tmp_path):
    (tmp_path / ".config").write_text((ROOT / "configs/minimal_defconfig").read_text())
    output_of(
        "cmake", "-G", "Ninja", "-S", ROOT, "-B", tmp_path, "--toolchain", ROOT / "cmake/i386.cmake"
    )
    output_of("cmake", "--build", tmp_path)
    assert boot(tmp_path / "allotrope.elf", None).values("heap") == ["bump"]
    commands = json.loads((tmp_path / "compile_commands.json").read_text())
    assert str(ROOT / "kernel/main.cpp") in {command["file"] for command in commands}


@pytest.mark.needs("iso")
def test_an_iso_without_its_tools_names_the_packages(monkeypatch, tmp_path):
    (tmp_path / "bin").mkdir()
    (tmp_path / "bin/grub-mkrescue").symlink_to(shutil.which("grub-mkrescue"))
    monkeypatch.setenv("PATH", str(tmp_path / "bin"))
    with pytest.raises(ToolError, match=r"(?s)grub-pc-bin.*xorriso"):
        make_iso(tmp_path / "x.iso", [Entry("x", tmp_path / "x.elf")])
