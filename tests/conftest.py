"""Builds kernels on demand, once each, and boots them."""

import hashlib
import os
import re
import subprocess
from functools import cache
from pathlib import Path

import pytest

from helpers import LINUX_SOURCES
from tools.boot import qemu
from tools.boot.iso import Entry, make_iso
from tools.boot.programs import compile_program
from tools.build import store
from tools.build.folders import build_variant, preset_lines
from tools.build.library import library_variant
from tools.common import ROOT
from tools.setup.toolchain import llvm_tool
from tools.traces import rep

load_trace = cache(rep.load)


def pytest_addoption(parser):
    parser.addoption("--build-folder", default="build", help="kernels are built in its variants/")


def pytest_xdist_auto_num_workers():
    """One to spare, because a worker often waits for a kernel that another is building."""
    return len(os.sched_getaffinity(0)) + 1


@pytest.fixture(scope="session")
def variants(request):
    return Path(request.config.getoption("--build-folder")).resolve() / "variants"


@pytest.fixture(scope="session")
def clang():
    return llvm_tool("clang++")


@pytest.fixture(scope="session")
def launcher(tmp_path_factory):
    """The program in tools/build/reuse."""
    folder = tmp_path_factory.mktemp("launcher")
    return store.launcher(folder, store.open_store() or folder / "store")


def variant(variants, preset, lines):
    """The folder and the configuration of a preset with some lines added."""
    suffix = "-" + hashlib.sha256(repr(lines).encode()).hexdigest()[:8] if lines else ""
    return variants / (preset + suffix), preset_lines(preset) + "\n".join([*lines, ""])


@pytest.fixture(scope="session")
def library(variants):
    """library("tlsf", "CONFIG_X=y", arch="riscv64") is that archive; its header is beside it."""

    @cache
    def build(preset, *lines, arch="i386"):
        return library_variant(*variant(variants, preset, lines), arch)

    return build


@pytest.fixture(scope="session")
def kernel(variants, library):
    """kernel("tlsf", "CONFIG_X=y") is the image of a preset with some lines added."""

    @cache
    def build(preset, *lines, target="allotrope.elf"):
        if target == "lib":
            return library(preset, *lines)
        folder, config = variant(variants, preset, lines)
        return build_variant(folder, config, [target]).with_name(target)

    return build


@pytest.fixture
def machine(kernel, tmp_path):
    """The QEMU command for a preset or an image.

    `loader` is direct (QEMU's own), or GRUB by grub (Multiboot 2), grub1, disk, uefi, uefi1 or
    uefi-disk.
    """

    def command(image, script, *, loader="direct", memory="128M", modules=(), serial="stdio"):
        image = kernel(image) if isinstance(image, str) else image
        start = qemu.machine(memory, uefi=loader.startswith("uefi"), serial=serial)
        if loader == "direct":
            return start + qemu.direct_boot(image, script, modules)
        entry = Entry("test", image, script, modules, multiboot=1 if loader.endswith("1") else 2)
        iso = make_iso(tmp_path / "test.iso", [entry])
        if loader.endswith("disk"):
            return [*start, "-drive", f"file={iso},format=raw"]
        return [*start, "-cdrom", str(iso), "-boot", "d"]

    return command


@pytest.fixture
def boot(machine):
    """Runs a script, or types at the prompt, and demands an exact exit status."""

    def run(image, script, *, status=qemu.SUCCESS, options=(), typed=b"", **how):
        result = qemu.run_to_end([*machine(image, script, **how), *options], 300, typed)
        assert result.status == status, result.text
        return result

    return run


@pytest.fixture
def shipped_trace(tmp_path):
    def unpack(name):
        trace = load_trace(ROOT / "traces" / f"{name}.rep.xz")
        return trace, trace.unpack_into(tmp_path)

    return unpack


@pytest.fixture(scope="session")
def user_environment():
    """As a user's shell has it: not that of the make that runs these tests."""
    inherited = (
        "MAKEFLAGS",
        "MFLAGS",
        "MAKELEVEL",
        "MAKEOVERRIDES",
        "O",
        "ARCH",
        "ARCH_FLAGS",
        "CPUS",
        "FRAMES",
        "SWAP",
        "CMD",
        "TRACE",
        "MEM",
        "NAME",
        "KIND",
        "TIME",
        "RECORD",
        "UEFI",
        "TESTS",
        "ALLOTROPE_CXX_TYPED",
    )
    return {name: value for name, value in os.environ.items() if name not in inherited}


@pytest.fixture(scope="session")
def make(user_environment):
    def run(folder, *arguments, succeeds=True, checkout=ROOT):
        # `make clean` would empty the store from which the other tests are building.
        apart = {"ALLOTROPE_STORE": "off"} if "clean" in arguments and checkout == ROOT else {}
        result = subprocess.run(
            ["make", f"O={folder}", *arguments],
            cwd=checkout,
            env=user_environment | apart,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            timeout=600,
            check=False,
        )
        assert (result.returncode == 0) == succeeds, result.stdout
        return result.stdout

    return run


@pytest.fixture(scope="session")
def program(tmp_path_factory):
    """Compiles a Linux program of tests/programs/linux, by its name."""
    folder = tmp_path_factory.mktemp("programs")
    places = {"costs": ROOT / "bench", "pressure": ROOT / "bench", "fork": ROOT / "examples"}

    def compiled(name):
        [source] = places.get(name, LINUX_SOURCES).glob(f"{name}.c*")
        return compile_program(source, folder / name)

    return cache(compiled)


@pytest.fixture
def run(boot, program):
    """Boots with the programs that the script, or what is typed, has after an exec."""

    def with_programs(preset, script, *, options=(), typed=b"", **how):
        names = re.findall(r"exec (?:--faults |--frames \d+ )*(\w+)", script or typed.decode())
        options = [*options, "-cpu", "max", *(qemu.processors("2") if preset == "smp" else [])]
        modules = [program(name) for name in dict.fromkeys(names)]
        return boot(preset, script, modules=modules, options=options, typed=typed, **how)

    return with_programs
