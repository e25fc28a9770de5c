"""The C++ modules in other people's kernels."""

import json
import shutil
import subprocess

import pytest

from helpers import output_of
from tools.boot import qemu
from tools.common import ROOT

pytestmark = pytest.mark.needs("build")

CONFIGURE = ["cmake", "-G", "Ninja", "--toolchain", ROOT / "cmake/bare.cmake"]


@pytest.mark.needs("qemu-riscv")
def test_a_kernel_for_a_bare_triple_imports_the_modules_and_boots(tmp_path):
    project = shutil.copytree(ROOT / "examples", tmp_path / "mine") / "cmake-kernel"
    options = ["-DALLOTROPE_TARGET=riscv64-none-elf", f"-DALLOTROPE_SOURCE={ROOT}"]
    output_of(*CONFIGURE, *options, "-S", project, "-B", tmp_path / "out")
    output_of("cmake", "--build", tmp_path / "out")
    board = "qemu-system-riscv64 -machine virt -bios none -display none -nic none -serial stdio"
    result = qemu.run_to_end([*board.split(), "-kernel", tmp_path / "out/kernel"], 60)
    assert (result.status, result.text) == (0, "hello from the heap\n")


def configure(folder, lines):
    (folder / "main.cpp").write_text("import mm.tlsf;")
    (folder / "CMakeLists.txt").write_text(f"""
        cmake_minimum_required(VERSION 3.28)
        project(Mine LANGUAGES CXX)
        add_subdirectory("{ROOT}" allotrope)
        add_library(memory STATIC main.cpp)
        target_link_libraries(memory PRIVATE allotrope::mm)
        add_executable(kernel main.cpp)
        target_link_libraries(kernel PRIVATE memory)
        {lines}
    """)
    options = ["-DALLOTROPE_TARGET=x86_64-none-elf", "-DCMAKE_EXPORT_COMPILE_COMMANDS=ON"]
    command = [*CONFIGURE, *options, "-S", folder, "-B", folder / "out"]
    return subprocess.run(command, capture_output=True, text=True, check=False)


@pytest.mark.quick
def test_a_kernels_flags_reach_our_sources_however_it_sets_them(tmp_path):
    result = configure(
        tmp_path,
        """
        target_compile_options(kernel PRIVATE -mno-red-zone -Weverything)
        add_library(machine INTERFACE)
        target_compile_options(machine INTERFACE $<$<COMPILE_LANGUAGE:CXX>:-mno-sse>)
        target_link_libraries(kernel PRIVATE machine)
        set(CMAKE_CXX_FLAGS "${CMAKE_CXX_FLAGS} -mcmodel=kernel")
        set_source_files_properties(main.cpp PROPERTIES COMPILE_OPTIONS "-mno-mmx;-mno-avx")
        """,
    )
    assert result.returncode == 0, result.stderr
    commands = json.loads((tmp_path / "out/compile_commands.json").read_text())
    words = next(each["command"].split() for each in commands if "tlsf.cppm.o" in each["output"])
    assert {"-mno-red-zone", "-mno-sse", "-mcmodel=kernel", "-mno-mmx", "-mno-avx"} <= set(words)
    assert "-Weverything" not in words


@pytest.mark.parametrize(
    ("of_memory", "of_kernel", "reason"),
    [
        ("-mcmodel=large", "-mcmodel=kernel", "-mcmodel=large"),
        ("-mred-zone", "-mno-red-zone", "-mno-red-zone"),
        ("-O2", "-mgeneral-regs-only", "-mno-implicit-float"),
    ],
)
def test_flags_that_cannot_reach_them_stop_the_build(tmp_path, of_memory, of_kernel, reason):
    lines = "target_compile_options(memory PRIVATE {})\ntarget_compile_options(kernel PRIVATE {})"
    result = configure(tmp_path, lines.format(of_memory, of_kernel))
    assert result.returncode != 0
    assert reason in result.stderr
