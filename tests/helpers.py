"""Plain functions that the tests share."""

import os
import re
import shutil
import subprocess
import sys

import pytest

from tools.common import ROOT
from tools.setup.toolchain import llvm_tool

LINUX_SOURCES = ROOT / "tests/programs/linux"


def quick_for(values, *quick):
    """Parameters of which `make test` tries only some, and `make test-long` the rest."""
    assert set(quick) <= set(values)
    return [
        pytest.param(each, marks=pytest.mark.quick) if each in quick else each for each in values
    ]


def numbers(result, key):
    """Every value printed for a key, with null as None."""
    return [None if word == "null" else int(word, 0) for word in result.values(key)]


def output_of(*command, stderr=subprocess.PIPE, **options):
    result = subprocess.run(
        command,
        stdout=subprocess.PIPE,
        stderr=stderr,
        text=True,
        timeout=600,
        check=False,
        **options,
    )
    assert result.returncode == 0, result.stdout + (result.stderr or "")
    return result.stdout


def run_gdb(*arguments):
    """Returns what gdb prints, and then lets the machine go on.

    A machine may finish before gdb has read its answer to `detach`. gdb then reports a broken pipe,
    and since its status is that of the last command, another one follows.
    """
    return output_of("gdb", "-batch", "-nx", *arguments, "-ex=detach", "-ex=echo")


def symbols(image):
    rows = output_of(llvm_tool("llvm-nm"), "--demangle", "--defined-only", image).splitlines()
    fields = (row.split(maxsplit=2) for row in rows)
    return {each[2]: int(each[0], 16) for each in fields if len(each) == 3}


def link_programs(folder, leave_out):
    """Fills a folder, for use as PATH, with this Python and the system's other programs."""
    folder.mkdir()
    programs = {name: f"/usr/bin/{name}" for name in os.listdir("/usr/bin")}
    for name, path in (programs | {"python3": os.path.realpath(sys.executable)}).items():
        if not re.search(leave_out, name):
            (folder / name).symlink_to(path)
    return folder


def copy_checkout(target):
    """The working tree as a fresh clone would have it, uncommitted changes included."""
    listed = output_of(
        "git", "ls-files", "--cached", "--others", "--exclude-standard", "-z", cwd=ROOT
    )
    for name in filter(None, listed.split("\0")):
        if (ROOT / name).is_file():
            (target / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(ROOT / name, target / name)
    return target


def printed(result):
    """What each Linux program printed."""
    return re.split(r"^result=.*\n", result.text.partition("\n")[2], flags=re.MULTILINE)[:-1]
