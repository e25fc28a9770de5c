"""liballotrope-malloc.so under real programs."""

import os
import random
import re
import subprocess
import sys

import pytest

from helpers import output_of
from tools.build.folders import preset_lines
from tools.build.malloc import malloc_variant
from tools.common import ROOT
from tools.setup.toolchain import llvm_tool

THREADED_PYTHON = """
import concurrent.futures, hashlib, json, zlib
def work(n):
    text = json.dumps({str(k): list(range(k % 50)) for k in range(n * 300)}).encode()
    return hashlib.sha256(zlib.compress(text)).hexdigest()
print(list(concurrent.futures.ThreadPoolExecutor(6).map(work, range(30))))
"""


@pytest.fixture(scope="session")
def preloading(variants):
    def environment(preset):
        library = malloc_variant(variants / preset, preset_lines(preset))
        return os.environ | {"LD_PRELOAD": str(library), "PYTHONMALLOC": "malloc"}

    return environment


def compile_c(source, output):
    output_of("gcc", "-g", "-w", "-fno-builtin", "-pthread", "-xc", "-", "-o", output, input=source)
    return output


def test_a_second_build_leaves_the_library_alone(preloading):
    first, second = (os.stat(preloading("smp")["LD_PRELOAD"]).st_mtime_ns for _ in range(2))
    assert first == second


@pytest.mark.quick
def test_it_keeps_glibcs_contract_through_forks_and_thousands_of_threads(preloading, tmp_path):
    program = compile_c((ROOT / "tests/programs/malloc_contract.c").read_text(), tmp_path / "p")
    assert output_of(program, env=preloading("smp")) == "result=ok\n"


@pytest.mark.needs("xz")
@pytest.mark.parametrize("name", ["python", "sort", "xz", "clang"])
def test_threaded_programs_give_the_same_output(preloading, tmp_path, name):
    chance = random.Random(1)
    lines = tmp_path / "lines"
    lines.write_text("".join(f"{chance.getrandbits(40)}\n" for _ in range(300_000)))
    command = {
        "python": [sys.executable, "-c", THREADED_PYTHON],
        "sort": ["sort", "--parallel=4", "-S", "50M", lines],
        "xz": ["xz", "-T4", "-1", "--block-size=500K", "-c", lines],
        "clang": [
            llvm_tool("clang"),
            "-O2",
            "-S",
            "-o-",
            ROOT / "tests/programs/malloc_contract.c",
        ],
    }[name]
    alone = subprocess.run(command, capture_output=True, check=True)
    ours = subprocess.run(command, capture_output=True, check=True, env=preloading("smp"))
    assert (ours.stdout, ours.stderr) == (alone.stdout, alone.stderr)
    assert len(ours.stdout) > 1000


@pytest.mark.parametrize(
    ("preset", "bug", "kind"),
    [
        ("smp", "free(block); free(block);", "double-free"),
        ("debug", "block[24] = 1; free(block);", "overflow"),
        ("debug", "free(block); block[3] = 1;", "use-after-free"),
    ],
)
def test_it_finds_a_planted_bug(preloading, tmp_path, preset, bug, kind):
    source = f"#include <stdlib.h>\nint main() {{\nchar *block = malloc(24);\n{bug}\n}}"
    program = compile_c(source, tmp_path / "p")
    result = subprocess.run(
        [program], capture_output=True, text=True, env=preloading(preset), check=False
    )
    assert result.returncode != 0
    assert f"allotrope: misuse={kind} " in result.stderr
    if preset == "debug":
        [place] = re.findall(r"allocated_by=\S+\+(\w+)", result.stderr)
        assert ":3" in output_of("addr2line", "-e", program, place)
