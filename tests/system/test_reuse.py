"""Sharing compiled files between build folders."""

import subprocess

from helpers import output_of
from tools.build.folders import sharing

PROJECT = """
cmake_minimum_required(VERSION 3.28)
project(Small CXX)
add_executable(small main.cpp)
target_sources(small PRIVATE FILE_SET CXX_MODULES FILES value.cppm)
target_compile_features(small PRIVATE cxx_std_20)
target_compile_definitions(small PRIVATE ALLOTROPE_EXTRA=${EXTRA})
"""


def test_a_file_is_compiled_again_only_when_something_that_it_reads_differs(clang, tmp_path):
    source, store = tmp_path / "my source", tmp_path / "store"
    source.mkdir()
    module = 'module;\n#include "base.h"\nexport module value;\nexport constexpr int value = BASE;'
    (source / "CMakeLists.txt").write_text(PROJECT)
    (source / "base.h").write_text("#define BASE 1\n")
    (source / "value.cppm").write_text(module)
    (source / "main.cpp").write_text(
        "import value;\nint main() { return value + ALLOTROPE_EXTRA; }"
    )

    def result_and_files_compiled(name, extra):
        before = len(list(store.glob("*.0")))
        folder = tmp_path / name
        options = [f"-DCMAKE_CXX_COMPILER={clang}", *sharing(folder, store)]
        output_of("cmake", "-GNinja", "-S", source, "-B", folder, f"-DEXTRA={extra}", *options)
        output_of("ninja", "-C", folder)
        status = subprocess.run([folder / "small"], check=False).returncode
        return status, len(list(store.glob("*.0"))) - before

    assert result_and_files_compiled("first", 0) == (1, 2)
    assert result_and_files_compiled("second", 0) == (1, 0)
    assert result_and_files_compiled("second", 10) == (11, 1)
    (source / "base.h").write_text("#define BASE 2\n")
    assert result_and_files_compiled("second", 10) == (12, 2)
    (source / "value.cppm").write_text(module.replace("= BASE", "= 2 * BASE"))
    assert result_and_files_compiled("first", 0) == (4, 2)

    assert len(list(store.glob("*.scan"))) == 1

    (source / "value.cppm").write_text("export module value;\nexport constexpr int value = 7;")
    (source / "main.cpp").write_text("int main() { return 3; }")
    assert result_and_files_compiled("first", 0) == (3, 2)
    (source / "main.cpp").write_text("import value;\nint main() { return value; }")
    assert result_and_files_compiled("first", 0) == (7, 1)
