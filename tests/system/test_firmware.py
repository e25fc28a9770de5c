"""The library beside Debian's newlib, newlib-nano and picolibc, and in place of heap_5.c."""

import re
import subprocess
from pathlib import Path

import pytest

from helpers import output_of
from tools.boot import qemu
from tools.boot.boards import run_on_board
from tools.common import ROOT
from tools.setup.toolchain import llvm_tool

GUESTS = ROOT / "tests/guests"
EXAMPLES = ROOT / "examples"
BOTH_NAMES = ("CONFIG_LIBRARY_C_NAMES=y", "CONFIG_LIBRARY_FREERTOS_NAMES=y")
GCC = ["arm-none-eabi-gcc", "-mcpu=cortex-m0", "-mthumb"]
C_LIBRARIES = {
    "newlib": ["--specs=nosys.specs"],
    "newlib-nano": ["--specs=nano.specs"],
    "picolibc": ["--specs=picolibc.specs"],
}

each_c_library = pytest.mark.parametrize("c_library", C_LIBRARIES)


@pytest.fixture
def small(library):
    """For a microcontroller, with no lock but the scheduler's."""
    return library("tiny", *BOTH_NAMES, arch="cortex-m")


@pytest.fixture
def large(library):
    """For i386, with lock hooks and caches. It demands the failure hook."""
    options = ("CONFIG_LIBRARY_PERCPU=y", "CONFIG_LIBRARY_FREERTOS_FAILED_HOOK=y")
    return library("fast", *BOTH_NAMES, *options)


def run_guest(arch, archive, *names, flags=""):
    files = [GUESTS / name for name in (*names, "guest.h")]
    result = run_on_board(arch, archive.parent, files, flags=f"-ffunction-sections {flags}")
    assert result.status == 0, result.text
    return result


def run_firmware(folder, archive, *arguments):
    """On the Cortex-M example's board. Unlike its Makefile, this lets libraries come last."""
    board = [EXAMPLES / name for name in ("cortex-m/start.c", "common/semihosting.c")]
    flags = [
        "-O1",
        "-fno-builtin",
        "-ffunction-sections",
        f"-I{EXAMPLES}/common",
        f"-I{archive.parent}",
        "-nostartfiles",
    ]
    flags += ["-T", EXAMPLES / "cortex-m/link.ld", "-Wl,--gc-sections,--defsym=ram_size=262144"]
    output_of(*GCC, *flags, *board, EXAMPLES / "common/host.c", *arguments, "-o", folder / "image")
    command = ["qemu-system-arm", "-machine", "microbit", "-global", "nrf51-soc.sram-size=262144"]
    command += ["-display", "none", "-nic", "none", "-semihosting", "-kernel", folder / "image"]
    result = qemu.run_to_end(command, 120)
    assert result.status == 0, result.text
    return result


@each_c_library
def test_a_real_c_library_allocates_from_our_heap(small, tmp_path, c_library):
    run_firmware(tmp_path, small, *C_LIBRARIES[c_library], GUESTS / "c_library.c", small)


@each_c_library
def test_printf_takes_what_the_manual_says(small, tmp_path, c_library):
    options = [*C_LIBRARIES[c_library]]
    if c_library == "newlib-nano":
        options += ["--specs=nosys.specs", "-u_printf_float"]
    result = run_firmware(tmp_path, small, *options, GUESTS / "printing.c", small)
    kept = [int(result.values(f"after_{call}")[0]) for call in ("snprintf", "printf", "float")]
    [row] = re.findall(
        rf"^\| {c_library} (.*)", (ROOT / "docs/library.md").read_text(), re.MULTILINE
    )
    stated = [int(size.replace(",", "")) for size in re.findall(r"[\d,]+", row)]
    for bytes_kept, most in zip(kept, stated, strict=True):
        assert (bytes_kept == 0) == (most == 0)
        assert bytes_kept <= most


def archive_of(c_library):
    if c_library == "picolibc":
        variant = output_of(*GCC, "-print-multi-directory").strip()
        return Path("/usr/lib/picolibc/arm-none-eabi/lib", variant, "libc.a")
    name = "libc_nano.a" if c_library == "newlib-nano" else "libc.a"
    return Path(output_of(*GCC, f"-print-file-name={name}").strip())


def members_of(archive):
    """For each member, the functions that it defines and the names that it needs."""
    members = {}
    for row in output_of(llvm_tool("llvm-nm"), "-gA", "--quiet", archive).splitlines():
        _, member, symbol = row.split(":")
        kind, name = symbol.split()[-2:]
        functions, needs = members.setdefault(member, (set(), set()))
        if kind in "TU":
            (functions if kind == "T" else needs).add(name)
    return members


HEAP_FUNCTION = re.compile(
    r"_?([mcv]alloc|pvalloc|realloc|c?free(_r)?$|mall|mstats|memalign|posix_memalign|aligned_alloc)"
)


@each_c_library
@pytest.mark.parametrize("order", ["ours first", "theirs first"])
def test_no_function_of_a_c_library_links_with_a_heap_of_its_own(small, tmp_path, c_library, order):
    theirs = archive_of(c_library)
    members = members_of(theirs)
    names = {name for each in members.values() for name in each[0] if HEAP_FUNCTION.match(name)}
    assert names >= {"malloc", "free", "valloc", "pvalloc", "reallocf", "mallinfo"}

    def knows_their_heap(member):
        """It uses that heap's state, or answers for a block without asking another function."""
        functions, needs = members[member]
        if any(name.startswith("__malloc_") for name in needs) or "_memalign_r" in functions:
            return True
        return any("usable_size" in name for name in functions) and not needs

    archives = [small, theirs] if order == "ours first" else [theirs, small]
    refused = set()
    for name in sorted(names):
        # A relocatable link takes the same members, and lets the host's functions stay undefined.
        command = ["arm-none-eabi-ld", "-r", "-tt", f"-u{name}", "-ukmalloc_add_region"]
        command += [*archives, "-o", tmp_path / "image"]
        result = subprocess.run(command, capture_output=True, text=True, check=False)
        if result.returncode != 0:
            assert "multiple definition" in result.stderr
            refused.add(name)
            continue
        linked = re.findall(r"^\((.*)\)(.*)$", result.stdout, re.MULTILINE)
        assert (str(small), "allotrope.o") in linked
        strays = [each for file, each in linked if file == str(theirs) and knows_their_heap(each)]
        assert not strays, name
    if order == "ours first":
        printers = {"malloc_stats", "_malloc_stats_r", "mstats", "_mstats_r"}
        assert refused == (set() if c_library == "picolibc" else printers & names)


def test_a_program_keeps_its_own_copies_of_the_names_that_came_later(small, tmp_path):
    names = "valloc pvalloc _memalign_r reallocf cfree mallinfo mallopt malloc_trim"
    own = tmp_path / "own.c"
    own.write_text("".join(f"void {name}() {{}}\n" for name in names.split()))
    own.write_text(own.read_text() + "void vPortHeapResetState() {}\n")
    run_firmware(tmp_path, small, own, EXAMPLES / "common/kernel.c", small)


def test_the_c_names_align_for_any_type(large):
    run_guest("i386", large, "alignment.c", "failed_hook.c", flags="-DGROWS_IN_PLACE")


@pytest.mark.parametrize(
    ("preset", "arch"),
    [("bump", "i386"), ("firstfit", "i386"), ("debug", "i386"), ("tlsf", "riscv32")],
)
def test_the_c_names_align_with_every_kind_of_heap(library, preset, arch):
    archive = library(preset, *BOTH_NAMES, arch=arch)
    flags = "-DGROWS_IN_PLACE" if preset in ("firstfit", "tlsf") else ""
    run_guest(arch, archive, "alignment.c", flags=flags)


HEAP_5 = [
    "getters_take_no_lock",
    "defining_regions_leaves_interrupts_on",
    "a_reset_forgets_everything",
    "the_heap_borrows_pages_after_a_reset",
]


@pytest.mark.parametrize("case", HEAP_5)
def test_it_behaves_as_heap_5_under_the_schedulers_lock(small, case):
    run_guest("cortex-m", small, "freertos.c", flags=f"-DCASE={case}")


@pytest.mark.parametrize("case", HEAP_5)
def test_it_behaves_as_heap_5_under_lock_hooks(large, case):
    run_guest("i386", large, "freertos.c", "failed_hook.c", flags=f"-DCASE={case}")


def hook_archive(folder, *compiler):
    source = GUESTS / "failed_hook.c"
    output_of(*compiler, f"-I{EXAMPLES}/common", "-c", source, "-o", folder / "hook.o")
    output_of(llvm_tool("llvm-ar"), "rcs", folder / "libhook.a", folder / "hook.o")
    return folder / "libhook.a"


@pytest.mark.parametrize("order", ["ours first", "the hook first"])
def test_freertos_config_h_gets_the_failure_hook_out_of_an_archive(small, tmp_path, order):
    hook = hook_archive(tmp_path, *GCC)
    archives = [small, hook] if order == "ours first" else [hook, small]
    flags = ["-DCASE=a_request_fails", "-DconfigUSE_MALLOC_FAILED_HOOK=1"]
    result = run_firmware(tmp_path, small, *flags, GUESTS / "freertos.c", *archives)
    assert result.values("hook") == ["called"]


def test_the_option_gets_the_failure_hook_out_of_an_archive(large, tmp_path):
    hook = hook_archive(tmp_path, "gcc", "-m32", "-ffreestanding", "-fno-pic")
    flags = f"-DCASE=a_request_fails -Wl,-upvPortMalloc {large} {hook}"
    assert run_guest("i386", large, "freertos.c", flags=flags).values("hook") == ["called"]


def test_a_program_needs_no_failure_hook(small):
    result = run_guest("cortex-m", small, "freertos.c", flags="-DCASE=a_request_fails")
    assert not result.values("hook")
