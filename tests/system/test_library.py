"""The heaps in other people's projects."""

import json
import shutil
from pathlib import Path

import pytest

from helpers import copy_checkout, numbers, output_of, quick_for
from tools.build.archive import Packer
from tools.common import ROOT, ToolError
from tools.measure.counts import BASELINE, guarded_counts
from tools.measure.library_cost import link_guest
from tools.setup.packages import M32
from tools.setup.toolchain import llvm_tool

HOST_FUNCTIONS = {"memcpy", "memmove", "memset", "memcmp", "allotrope_panic"}
INTERFACE = {
    "kmalloc_add_region",
    "kmalloc",
    "kcalloc",
    "krealloc",
    "kmalloc_aligned",
    "kfree",
    "ksize",
}


@pytest.mark.needs("i386")
@pytest.mark.parametrize(
    "preset",
    quick_for(["bump", "minimal", "firstfit", "tlsf", "fast", "debug", "lab"], "fast"),
)
def test_a_c_kernel_built_by_gcc_links_the_library_and_boots(
    kernel, tmp_path, user_environment, preset
):
    folder = kernel(preset, target="lib").parent
    library = folder / "liballotrope.a"

    def names(option):
        words = output_of(llvm_tool("llvm-nm"), "-gj", option, library).split()
        return {word for word in words if not word.endswith(".o:")}

    assert names("--undefined-only") <= HOST_FUNCTIONS
    assert names("--defined-only") >= INTERFACE
    assert all(name.startswith("k") for name in names("--defined-only"))
    assert "init_array" not in output_of(llvm_tool("llvm-readelf"), "-SW", library)

    project = shutil.copytree(ROOT / "examples/c-kernel", tmp_path / "mine")
    for name in ("liballotrope.a", "allotrope.h"):
        shutil.copy(folder / name, project)
    assert "hello from the heap\n" in output_of(
        "make", "ALLOTROPE=.", "run", cwd=project, env=user_environment
    )


def test_the_librarys_options_reach_their_hooks(boot, kernel, tmp_path):
    options = ("CONFIG_LIBRARY_LOCK_HOOKS=y", "CONFIG_MISUSE_CONTINUE=y", "CONFIG_RECORD=y")
    library = kernel("debug", *options, target="lib").with_name("liballotrope.a")
    result = boot(link_guest(ROOT / "tests/library_guest.c", library, tmp_path / "guest"), None)
    [report] = result.rows("misuse")
    assert (report["misuse"], report["size"], report["offset"]) == ("overflow", "5", "5")
    assert int(report["allocated_by"], 16) >> 20 == 1
    assert "\n1\na 0 5\n" in result.text
    assert "\nf 0\na 0 1\na 1 3\na 2 3\n" in result.text
    seen = [
        numbers(result, key) for key in ("leaked_blocks", "leaked_bytes", "failed", "lock_faults")
    ]
    assert seen == [[2], [6], [1], [0]]


@pytest.mark.needs("build", "hosted", "g++-32", "qemu-user")
@pytest.mark.parametrize(("route", "bits"), [("install", 64), ("fetch", 32)])
def test_a_cmake_project_imports_the_modules_without_python(tmp_path, route, bits):
    source = copy_checkout(tmp_path / "allotrope")
    shutil.rmtree(source / "tools")
    project = shutil.copytree(ROOT / "examples/cmake-consumer", tmp_path / "mine")
    toolchain = tmp_path / "toolchain.cmake"
    flags = M32 if bits == 32 else "-m64"
    toolchain.write_text(
        f'set(CMAKE_CXX_COMPILER "{llvm_tool("clang++")}")\nset(CMAKE_CXX_FLAGS_INIT "{flags}")\n'
    )
    configure = ["cmake", "-G", "Ninja", "--toolchain", toolchain]
    if route == "install":
        output_of(*configure, "-S", source, "-B", tmp_path / "package")
        output_of("cmake", "--install", tmp_path / "package", "--prefix", tmp_path / "prefix")
        shutil.rmtree(source)
        where = f"-DCMAKE_PREFIX_PATH={tmp_path / 'prefix'}"
    else:
        identity = ["-c", "user.name=test", "-c", "user.email=test@example.invalid"]
        for command in (["init", "-b", "main"], ["add", "."], [*identity, "commit", "-m", "All"]):
            output_of("git", *command, cwd=source)
        where = f"-DALLOTROPE_URL=file://{source}"
    output_of(*configure, "-S", project, "-B", project / "build", where)
    output_of("cmake", "--build", project / "build")
    output = output_of(*(["qemu-i386"] if bits == 32 else []), project / "build/consumer")
    assert output.startswith(f"bits={bits} square=49 ")
    assert output.endswith("left=0\n")


def test_a_member_that_needs_more_than_the_host_gives_is_refused(clang, tmp_path):
    members = [str(tmp_path / name) for name in ("memcpy", "puts", "allotrope_panic")]
    for member in members:
        source = f'asm(".long {Path(member).name}");'
        output_of(clang, "-c", "-xc", "-", "-o", member, input=source)
    with pytest.raises(ToolError, match=r"would need puts$"):
        Packer(clang, [], []).check_needs(members)


@pytest.mark.needs("qemu")
def test_no_instruction_count_has_grown(variants):
    """The counts are exact. The margin is for other releases of the compiler."""
    baseline = json.loads(BASELINE.read_text())
    counts = guarded_counts(variants)
    grown = {
        name: (before, counts[name])
        for name, before in baseline.items()
        if counts[name] > before * 1.03
    }
    assert not grown, "if these are meant, run make bench-baseline"


@pytest.mark.needs("gcc")
def test_the_header_leaves_the_names_of_integers_to_the_program(tmp_path):
    source = tmp_path / "own_types.c"
    source.write_text(
        "typedef unsigned long long uint64_t, uintptr_t;\ntypedef char int8_t;\n"
        "#include <allotrope.h>\n"
    )
    assert output_of("gcc", "-Werror", "-fsyntax-only", f"-I{ROOT}/include", source) == ""
