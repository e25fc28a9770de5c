"""Set-up on a stranger's machine. Scripts stand in for its package manager and its compilers."""

import os
import re
import shutil
import subprocess

import pytest

from helpers import link_programs
from tools.common import ROOT, ToolError
from tools.setup import apt, install, packages, probes, toolchain

pytestmark = pytest.mark.quick

# It notes its arguments, and `install` copies each package's folder from store/ over the machine.
APT_GET = """
echo "$@" >> "$MACHINE/asked"
echo "Reading package lists, and much else"
case "$*" in
*--print-uris*) echo "After this operation, 1,234 MB of additional disk space will be used." ;;
*" install "*)
    for word; do case $word in
        -*|install) ;;
        *) cp -r --remove-destination "$MACHINE/store/$word/." "$MACHINE" ||
            { echo "E: no $word"; exit 100; } ;;
    esac; done
    case "$*" in *Status-Fd=3*) echo "pmstatus:any:50.0:Unpacking" >&3 ;; esac ;;
esac
"""


class Machine:
    def __init__(self, top):
        self.top = top
        leave_out = "clang|lld|llvm|apt|dpkg|sudo|python|grub|qemu"
        self.bin = link_programs(top / "bin", leave_out)
        self.environment = {
            "MACHINE": str(top),
            "PATH": str(self.bin),
            "XDG_CACHE_HOME": f"{top}/cache",
        }

    def add(self, name, script="", package=None):
        path = (self.top / "store" / package if package else self.top) / "bin" / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.unlink(missing_ok=True)
        path.write_text(f"#!/bin/sh\n{script}\n")
        path.chmod(0o755)

    def add_clang(self, name, version, package=None):
        self.add(name, f"echo 'clang version {version}'", package)

    def add_apt(self):
        self.add("apt-get", APT_GET)
        self.add("sudo", 'echo sudo >> "$MACHINE/asked"; exec "$@"')

    def asked(self):
        return (self.top / "asked").read_text().splitlines()

    def start(self):
        command = ["sh", "tools/setup/start.sh", "config"]
        return subprocess.run(
            command, cwd=ROOT, env=self.environment, capture_output=True, text=True, check=False
        )


@pytest.fixture
def machine_at_hand(tmp_path, monkeypatch):
    """This process sees the scripts alone, as an ordinary user of Debian."""
    machine = Machine(tmp_path)
    for name in ("ALLOTROPE_READY", "ALLOTROPE_CXX_TYPED", "CXX"):
        monkeypatch.delenv(name, raising=False)
    for name, value in machine.environment.items():
        monkeypatch.setenv(name, value)
    monkeypatch.setattr(os, "geteuid", lambda: 1000)
    monkeypatch.setattr(apt, "is_debian", lambda: shutil.which("apt-get") is not None)
    monkeypatch.setattr(toolchain, "HOMEBREW", ())
    toolchain.find_clang.cache_clear()
    yield machine
    toolchain.find_clang.cache_clear()


@pytest.fixture
def job(monkeypatch):
    def define(*needs):
        monkeypatch.setitem(packages.NEEDS, "job", list(needs))
        return ["job"]

    return define


def widget(**facts):
    return packages.Need("widget", "makes widgets", probes.runs("widget"), **facts)


def test_with_no_python_the_makefile_gets_the_venvs_path_and_none_of_apts_output(tmp_path):
    machine = Machine(tmp_path)
    machine.add_apt()
    machine.add("python3", '[ "$1" = -c ] || echo /the/venv/bin', package="python3")
    (tmp_path / "store/python3-venv").mkdir()
    result = machine.start()
    assert (result.returncode, result.stdout) == (0, "/the/venv/bin\n")
    assert len(result.stderr.splitlines()) == 1
    assert "much else" in (tmp_path / "cache/allotrope/setup.log").read_text()


def test_a_python_that_apt_cannot_install_gets_apts_reason(tmp_path):
    machine = Machine(tmp_path)
    machine.add_apt()
    result = machine.start()
    assert (result.returncode, result.stdout) == (1, "")
    assert "E: no python3\n" in result.stderr


def test_an_old_python_gets_one_sentence_unless_there_is_a_newer_one(tmp_path):
    machine = Machine(tmp_path)
    machine.add("python3", '[ "$1" = --version ] && echo Python 3.9.2')
    result = machine.start()
    assert result.returncode == 1
    assert result.stderr == (
        "error: Allotrope needs Python 3.10 or later, and python3 is Python 3.9.2.\n"
    )
    machine.add("python3.12", '[ "$1" = -c ] || echo newer')
    assert machine.start().stdout == "newer\n"


def test_it_says_how_much_and_installs_through_sudo_without_removing(machine_at_hand, job, capfd):
    machine_at_hand.add_apt()
    machine_at_hand.add("widget", package="widget")
    install.install(job(widget()))
    assert machine_at_hand.asked()[-2] == "sudo"
    assert machine_at_hand.asked()[-1].endswith("--no-install-recommends --no-remove widget")
    said = capfd.readouterr().err
    assert said.index("1,234 MB") < said.index("widget: makes widgets") < said.index("50%")
    assert "much else" not in said

    asked = machine_at_hand.asked()
    install.install(["job"])
    assert (machine_at_hand.asked(), capfd.readouterr().err) == (asked, "")


def test_a_program_that_is_there_but_fails_is_not_taken_for_installed(machine_at_hand, job):
    machine_at_hand.add_apt()
    for package in (None, "widget"):
        machine_at_hand.add("widget", "echo 'asm/errno.h: no such file' >&2; exit 1", package)
    with pytest.raises(ToolError, match=r"widget: makes widgets \(asm/errno.h: no such file\)"):
        install.install(job(widget()))


def test_a_failure_of_apt_shows_its_reason_unless_the_package_is_optional(machine_at_hand, job):
    machine_at_hand.add_apt()
    with pytest.raises(ToolError, match=r"(?s)could not install widget.*E: no widget\n.*setup.log"):
        install.install(job(widget()))
    machine_at_hand.add("gadget", package="gadget")
    gadget = packages.Need("gadget", "makes gadgets", probes.runs("gadget"))
    install.install(job(widget(is_optional=True), gadget))
    assert shutil.which("gadget")


def test_it_completes_the_clang_that_the_user_has(machine_at_hand, job):
    machine_at_hand.add_apt()
    machine_at_hand.add_clang("clang++", "14.0.6")
    machine_at_hand.add_clang("clang++-29", "29.1.0")
    for name in ("clang-scan-deps", "llvm-nm", "llvm-objcopy"):
        machine_at_hand.add(name)
    machine_at_hand.add("ld.lld", package="lld-29")
    install.install(job(*(need for need in packages.TOOLCHAIN if "lib" not in need.apt)))
    assert machine_at_hand.asked()[-1].endswith("--no-remove lld-29")
    assert toolchain.llvm_tool("ld.lld") == str(machine_at_hand.bin / "ld.lld")


def test_a_missing_clang_that_cxx_names_is_installed(machine_at_hand, job, monkeypatch):
    machine_at_hand.add_apt()
    machine_at_hand.add_clang("clang++-19", "19.1.7")
    machine_at_hand.add_clang("clang++-29", "29.1.0", package="clang-29")
    monkeypatch.setenv("CXX", "clang++-29")
    install.install(job(packages.TOOLCHAIN[0]))
    assert toolchain.require_clang().version == "29.1.0"


@pytest.mark.parametrize(
    ("cxx", "is_typed", "outcome"),
    [
        ("", False, r"^Clang 19.1.7 \(\S+\)$"),
        ("clang++-29", False, r"^Clang 29.1.0 \(\S+\)$"),
        ("ccache clang++-29", True, r"^Clang 29.1.0 \(\S+\)$"),
        ("clang++", False, r"^Clang 19.1.7 .* because CXX=clang\+\+ is not Clang 19 or later$"),
        ("clang++", True, r"^CXX=clang\+\+ is not Clang 19 or later$"),
        ("i686-elf-g++", False, r"^Clang 19.1.7 .* because CXX=i686-elf-g\+\+ is not a program$"),
        ("/nowhere/clang++", False, r"^CXX=/nowhere/clang\+\+ is not a program$"),
    ],
)
def test_cxx_is_never_ignored_in_silence(machine_at_hand, monkeypatch, cxx, is_typed, outcome):
    for name, version in {"": "14.0.6", "-19": "19.1.7", "-29": "29.1.0"}.items():
        machine_at_hand.add_clang(f"clang++{name}", version)
    monkeypatch.setenv("CXX", cxx)
    monkeypatch.setenv("ALLOTROPE_CXX_TYPED", "0" if is_typed else "")
    try:
        said = str(toolchain.require_clang())
    except ToolError as error:
        said = str(error)
    assert re.search(outcome, said)


@pytest.mark.parametrize(
    ("manager", "line"),
    [
        ("dnf", "sudo dnf install clang clang-tools-extra lld llvm libcxx-devel qemu-system-x86"),
        ("pacman", "sudo pacman -S --needed clang lld llvm libc++ qemu-system-x86"),
        ("brew", "brew install llvm lld qemu"),
    ],
)
def test_without_apt_it_gives_the_one_command_that_make_run_needs(machine_at_hand, manager, line):
    machine_at_hand.add(manager, "exit 1")
    with pytest.raises(ToolError) as refusal:
        install.install(["build", "loader", "qemu"])
    assert str(refusal.value).endswith(f"Install them with:\n  {line}")
    assert "grub" not in str(refusal.value)
    assert f"{manager} " in machine_at_hand.start().stderr
