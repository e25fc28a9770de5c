"""liballotrope.a on all six architectures, in kernels that are built outside the checkout."""

import re
import shutil

import pytest

from helpers import output_of
from tools.boot.boards import make_command, run_on_board
from tools.build.library import build_library
from tools.build.processors import PROCESSORS
from tools.common import ROOT
from tools.measure.code_size import linked_size
from tools.setup.toolchain import llvm_tool

HOST_FUNCTIONS = {"memcpy", "memmove", "memset", "memcmp", "allotrope_panic"}
GUESTS = ROOT / "tests/guests"

each_processor = pytest.mark.parametrize("arch", PROCESSORS)


def symbols(archive, option):
    words = output_of(llvm_tool("llvm-nm"), "-gj", option, archive).split()
    return {word for word in words if not word.endswith(".o:")}


def run_guest(arch, archive, name, **how):
    result = run_on_board(arch, archive.parent, [GUESTS / name, GUESTS / "guest.h"], **how)
    assert result.status == 0, result.text
    return result


@each_processor
def test_the_example_boots_and_the_archive_is_self_contained(
    library, tmp_path, user_environment, arch
):
    archive = library("fast", arch=arch)
    assert symbols(archive, "--undefined-only") <= HOST_FUNCTIONS
    assert all(name.startswith("k") for name in symbols(archive, "--defined-only"))
    code = output_of(llvm_tool("llvm-objdump"), "-d", "--no-show-raw-insn", archive)
    assert not re.search(r"%[xy]?mm\d|%st|-0x\w+\(%rsp\)|:\s+(f[lsm]\w*(\.\w+)*|v\w+)\s", code)

    examples = shutil.copytree(ROOT / "examples", tmp_path / "mine")
    output = output_of(*make_command(examples, arch, archive.parent), "run", env=user_environment)
    assert "hello from the heap\n" in output


@each_processor
def test_the_conformance_suite_passes_through_the_c_interface(library, arch):
    archive = library("fast", arch=arch)
    folder = build_library(archive.parent.parent, arch, targets=["conformance"])
    result = run_on_board(arch, folder, [folder / "tests/guests/kernel_main.o"])
    assert (result.status, result.values("failed")) == (0, ["0"]), result.text
    assert int(result.values("passed")[0]) >= 22


@pytest.mark.parametrize(
    ("preset", "arch"),
    [
        *(("fast", arch) for arch in PROCESSORS),
        ("tiny", "cortex-m"),
        ("lab", "i386"),
        ("firstfit", "i386"),
    ],
)
def test_regions_handles_and_pages_work_together(library, preset, arch):
    result = run_guest(arch, library(preset, arch=arch), "api.c")
    assert result.values("misuse") == ["double-free", "invalid-free"]


@pytest.mark.needs("i386")
@pytest.mark.parametrize("preset", ["bump", "firstfit", "fast", "debug"])
def test_realloc_can_keep_an_alignment(library, preset):
    run_guest("i386", library(preset), "realloc_aligned.c")


@pytest.mark.parametrize("arch", PROCESSORS)
def test_a_report_leads_addr2line_to_the_callers(library, tmp_path, arch):
    archive = library("debug", arch=arch)
    assert symbols(archive, "--undefined-only") <= HOST_FUNCTIONS
    result = run_guest(arch, archive, "misuse.c", keep=tmp_path / "kernel")
    assert result.values("misuse") == ["double-free", "use-after-free", "overflow"]
    assert result.values("size") == ["21"] * 3
    calls = [
        hex(int(result.values(key)[0], 16) - 2) for key in ("allocated_by", "freed_by", "caller")
    ]
    names = output_of(llvm_tool("llvm-addr2line"), "-fe", tmp_path / "kernel", *calls).split()[::2]
    assert names == ["make_block", "drop_block", "drop_again"]


@pytest.mark.needs("cortex-m")
def test_the_heap_has_c_and_freertos_names_and_grows_by_the_hosts_pages(library):
    options = ["LIBRARY_C_NAMES", "LIBRARY_FREERTOS_NAMES", "LIBRARY_PAGE_HOOKS", "ALIGN_16"]
    archive = library("tlsf", *(f"CONFIG_{name}=y" for name in options), arch="cortex-m")
    run_guest("cortex-m", archive, "names.c")


@pytest.mark.parametrize("arch", ["riscv64", "cortex-m"])
def test_per_cpu_caches_work_through_the_hosts_hooks(library, arch):
    result = run_guest(arch, library("fast", "CONFIG_LIBRARY_PERCPU=y", arch=arch), "percpu.c")
    assert result.values("misuse") == ["double-free"] * 2


def test_frames_that_are_never_freed_get_no_caches(library):
    archive = library("pagebump", "CONFIG_LIBRARY_PERCPU=y")
    assert "allotrope_pin" not in symbols(archive, "--undefined-only")


@pytest.mark.needs("riscv")
def test_a_prefix_keeps_our_names_from_clashing_with_the_hosts(library):
    archive = library("fast", 'CONFIG_LIBRARY_PREFIX="my_"', arch="riscv64")
    assert all(name.startswith("my_k") for name in symbols(archive, "--defined-only"))
    [report] = run_guest("riscv64", archive, "own_kfree.c").rows("misuse")
    assert (report["misuse"], report["size"]) == ("double-free", "104")


@pytest.mark.needs("cortex-m")
def test_tiny_fits_a_small_part_and_links_with_hard_float(library, tmp_path):
    archive = library("tiny", arch="cortex-m")
    code, state = linked_size(archive)
    assert (code <= 2500, state <= 512) == (True, True), (code, state)
    examples = shutil.copytree(ROOT / "examples", tmp_path / "mine")
    flags = "EXTRA=-mcpu=cortex-m4 -mfloat-abi=hard -mfpu=fpv4-sp-d16"
    output_of(*make_command(examples, "cortex-m", archive.parent), flags)


def test_arch_and_its_flags_take_effect_in_one_folder(library, make):
    library("fast", arch="riscv64")
    folder = library("fast").parent.parent.with_name("switching")
    make(folder, "fast_defconfig")

    def header(*arguments):
        assert "warning" not in make(folder, "lib", *arguments)
        assert not [log for log in folder.glob("*/build.log") if "ignoring" in log.read_text()]
        return output_of(llvm_tool("llvm-readelf"), "-h", folder / "liballotrope.a")

    assert "80386" in header()
    assert "RVC" in header("ARCH=riscv64")
    assert "RVC" not in header("ARCH=riscv64", "ARCH_FLAGS=-march=rv64imafd")
    assert "80386" in header()


@pytest.mark.needs("build")
@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["lib", "ARCH=arm"], ", ".join(PROCESSORS)),
        (["lib", "ARCH_FLAGS=-march=z80"], "z80"),
        (["ARCH=riscv64"], "the kernel is for i386"),
    ],
)
def test_a_bad_processor_is_named(make, tmp_path, arguments, message):
    assert message in make(tmp_path, *arguments, succeeds=False)
