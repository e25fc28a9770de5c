"""Building and running on machines that are set up in other ways than the usual one."""

import os
import re
import subprocess

import pytest

from helpers import copy_checkout, link_programs, output_of
from tools.common import ROOT


@pytest.mark.needs("build", "ccache")
def test_with_ccache_an_edit_to_a_module_reaches_the_kernel(user_environment, tmp_path):
    checkout = copy_checkout(tmp_path / "checkout")
    environment = user_environment | {
        "CMAKE_CXX_COMPILER_LAUNCHER": "ccache",
        "CCACHE_DIR": str(tmp_path / "cache"),
        "PATH": f"/usr/lib/ccache:{os.environ['PATH']}",
    }

    def build():
        said = output_of("sh", "-c", "make 2>&1", cwd=checkout, env=environment)
        return said, (checkout / "build/allotrope.elf").read_bytes()

    output_of("make", "minimal_defconfig", cwd=checkout, env=environment)
    assert "turns the compiler cache off" in build()[0]
    module = checkout / "modules/mm.bump/heap.cppm"
    module.write_text(module.read_text().replace('"bump"', '"edited"'))
    assert b"edited" in build()[1]


@pytest.mark.needs("build", "qemu", "clang-22")
def test_cxx_picks_a_later_clang_whose_kernel_passes_selftest(make, tmp_path):
    settings = ["CXX=clang++-22", "CMD=selftest", "CONFIG_DEBUG_INFO=n"]
    said = make(tmp_path, "bump_defconfig", "run", *settings)
    assert "Building with Clang 22." in said
    assert "result=ok" in said
    [main] = tmp_path.rglob("kernel/main.cpp.obj")
    assert b"clang version 22." in main.read_bytes()
    assert len(said.splitlines()) < 25
    assert "\x1b" not in said


def test_an_arm_host_needs_neither_multilib_nor_grub(user_environment, tmp_path):
    (tmp_path / "sitecustomize.py").write_text(
        "import platform\nplatform.machine = lambda: 'aarch64'\n"
    )
    environment = user_environment | {"PYTHONPATH": str(tmp_path)}
    listing = "from tools.setup.packages import *; print(needs_of(['build', 'loader', 'qemu']))"
    needs = output_of("python3", "-c", listing, cwd=ROOT, env=environment)
    assert "clang-" in needs
    assert "multilib" not in needs
    assert "grub" not in needs


@pytest.mark.needs("qemu")
def test_without_grub_qemu_loads_the_kernel_and_make_says_so(kernel, user_environment, tmp_path):
    programs = link_programs(tmp_path / "bin", leave_out="grub|apt-get")
    environment = user_environment | {"PATH": str(programs), "ALLOTROPE_READY": ""}
    folder = kernel("vmalloc").parent
    command = ["make", f"O={folder}", "run", "CMD=selftest; replay"]
    command += ["TRACE=traces/linux-spawn.rep.xz"]
    said = output_of(*command, cwd=ROOT, env=environment, input="", stderr=subprocess.STDOUT)
    assert "QEMU's own loader" in said
    assert "by Multiboot 1" in said
    assert said.count("result=ok") == 2


def test_the_kernel_needs_no_c_librarys_headers(boot, tmp_path):
    (tmp_path / ".config").write_text("CONFIG_DEBUG_INFO=n\n")
    options = ["--toolchain", ROOT / "cmake/i386.cmake", "-DALLOTROPE_NEWLIB=OFF"]
    output_of("cmake", "-GNinja", "-S", ROOT, "-B", tmp_path, *options)
    output_of("cmake", "--build", tmp_path)
    assert boot(tmp_path / "allotrope.elf", "selftest").values("result") == ["ok"]
    headers = output_of("ninja", "-C", tmp_path, "-t", "deps").split()
    assert any(name.endswith("/c++/v1/array") for name in headers)
    assert not [x for x in headers if "linux-gnu" in x or re.match("/usr/include/(?!c..)", x)]
