"""The plugin that makes clang-tidy quick must hide nothing from it."""

import re
import subprocess

import pytest

from helpers import output_of
from tools.check.plugin import plugin_options
from tools.common import ROOT
from tools.setup.toolchain import llvm_tool

IMPORTED = "export module other;\nexport struct Large { Large(const Large&); int size() const; };"
FAULTY = """module;
#define TWICE(x) x * 2
#define DEFINE(name) int* name() { return 0; }
export module faulty;
import other;
typedef int Number;
DEFINE(from_a_macro)
export namespace inner {
int size_of(Large large) { return large.size(); }
template <class T> double half(T whole) { return 1.5 * (whole / 2); }
double used = half(3);
struct lower { int Upper; };
}
extern "C" int same(int number) { return number - number; }
"""


@pytest.mark.needs("hosted", "lint")
def test_it_finds_the_same_faults_with_the_plugin(clang, tmp_path):
    (tmp_path / "other.cppm").write_text(IMPORTED)
    (tmp_path / "faulty.cppm").write_text(FAULTY)
    output_of(clang, "-std=c++20", "--precompile", "other.cppm", cwd=tmp_path)

    def faults(*options):
        command = [llvm_tool("clang-tidy"), f"--config-file={ROOT}/.clang-tidy", *options]
        command += ["faulty.cppm", "--", "-std=c++20", "-fmodule-file=other=other.pcm"]
        result = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=False)
        assert result.returncode != 0
        return set(re.findall(r"faulty.cppm:(\d+):\d+: error: .*\[([\w-]+)", result.stdout))

    [load] = plugin_options(tmp_path)
    assert faults(load) == faults()
    assert {int(line) for line, _ in faults(load)} >= {2, 6, 9, 10, 12, 14}
