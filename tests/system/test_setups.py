"""Building and running on machines that are set up in other ways than the usual one."""

import os

import pytest

from helpers import copy_checkout, output_of
from tools.common import ROOT


@pytest.mark.long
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


@pytest.mark.long
def test_an_arm_host_needs_neither_multilib_nor_grub(user_environment, tmp_path):
    (tmp_path / "sitecustomize.py").write_text(
        "import platform\nplatform.machine = lambda: 'aarch64'\n"
    )
    environment = user_environment | {"PYTHONPATH": str(tmp_path), "ALLOTROPE_READY": ""}
    listing = "from tools.setup.packages import *; print(listing(NEEDS['build'] + NEEDS['loader']))"
    needs = output_of("python3", "-c", listing, cwd=ROOT, env=environment)
    assert "clang-19" in needs
    assert "multilib" not in needs
    assert "grub" not in needs

    folder = tmp_path / "out"
    script = ["CMD=selftest; replay", "TRACE=traces/linux-spawn.rep.xz"]
    said = output_of("make", f"O={folder}", "run", *script, cwd=ROOT, env=environment, input="")
    assert "by Multiboot 1" in said
    assert said.count("result=ok") == 2
    headers = output_of("ninja", "-C", folder, "-t", "deps")
    assert "/c++/v1/array" in headers
    assert "linux-gnu" not in headers
