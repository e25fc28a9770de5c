"""Sharing work between build folders, which must never give a stale result."""

import os
import re
import shutil
import signal
import subprocess
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from helpers import output_of
from tools.build import folders, store
from tools.common import ROOT
from tools.setup.toolchain import llvm_tool

PROJECT = f"""
cmake_minimum_required(VERSION 3.28)
project(Small CXX)
include("{ROOT}/cmake/Launcher.cmake")
add_executable(small main.cpp)
target_sources(small PRIVATE FILE_SET CXX_MODULES FILES config.cppm value.cppm)
target_compile_features(small PRIVATE cxx_std_20)
target_compile_options(small PRIVATE -O2 -g ${{FLAGS}})
"""

SOURCES = {
    "base.h": "#define BASE 1\n",
    "config.cppm": "export module config;\nexport constexpr int used = 0, unused = 0;\n",
    "value.cppm": 'module;\n#include "base.h"\nexport module value;\nexport int value = BASE;\n',
    "main.cpp": """import config;
import value;
#ifndef ALLOTROPE_EXTRA
#define ALLOTROPE_EXTRA 0
#endif
constexpr int more = used;
int main() { return value + more + ALLOTROPE_EXTRA; }
""",
}

EVERYTHING = ["config.cppm", "main.cpp", "value.cppm"]


class Project:
    """A program of three files, whose compiler notes each file that it is given."""

    def __init__(self, top, clang, launcher):
        self.top, self.clang, self.launcher = top, clang, launcher
        self.source, self.store, self.log = top / "my source", top / "my store", top / "log"
        self.compiler = top / "bin/clang++"
        self.flags = {}
        self.source.mkdir()
        self.compiler.parent.mkdir()
        (self.source / "CMakeLists.txt").write_text(PROJECT)

    def reset(self):
        for name, text in SOURCES.items():
            (self.source / name).write_text(text)
        self.set_compiler("")
        if self.store.is_file():
            self.store.unlink()
        shutil.rmtree(self.store, ignore_errors=True)
        self.store.mkdir()

    def set_compiler(self, before):
        self.compiler.write_text(
            f'#!/bin/sh\necho "$@" >> "{self.log}"\n{before}\nexec "{self.clang}" "$@"\n'
        )
        self.compiler.chmod(0o755)

    def edit(self, name, old, new):
        text = (self.source / name).read_text()
        assert old in text
        (self.source / name).write_text(text.replace(old, new))

    def start_afresh(self, name, flags=""):
        """Configures the folder if need be, and leaves nothing built in it."""
        if self.flags.get(name) != flags:
            scanner = llvm_tool("clang-scan-deps")
            options = {
                "CMAKE_CXX_COMPILER": self.compiler,
                "CMAKE_CXX_COMPILER_CLANG_SCAN_DEPS": scanner,
                "ALLOTROPE_REUSE": self.launcher,
                "ALLOTROPE_STORE": self.store,
                "FLAGS": flags,
            }
            definitions = (f"-D{key}={value}" for key, value in options.items())
            output_of("cmake", "-GNinja", "-S", self.source, "-B", self.top / name, *definitions)
            self.flags[name] = flags
        for product in (self.top / name).glob("CMakeFiles/small.dir/*"):
            if product.suffix in (".o", ".pcm", ".ddi"):
                product.unlink()
        self.log.write_text("")

    def finish(self, name):
        output_of("ninja", "-C", self.top / name)
        return subprocess.run([self.top / name / "small"], check=False).returncode

    def compiled(self):
        runs = (line for line in self.log.read_text().splitlines() if " -c " in line)
        return sorted(re.search(r"source/(\S+)", run)[1] for run in runs)

    def build(self, name, flags=""):
        """The program's exit status, and what had to be compiled."""
        self.start_afresh(name, flags)
        return self.finish(name), self.compiled()


@pytest.fixture(scope="session")
def configured(tmp_path_factory, clang, launcher):
    return Project(tmp_path_factory.mktemp("project"), clang, launcher)


@pytest.fixture
def project(configured):
    configured.reset()
    return configured


@pytest.mark.quick
def test_a_file_is_compiled_again_only_when_something_that_it_reads_differs(project):
    assert project.build("first") == (1, EVERYTHING)
    assert project.build("second") == (1, [])
    assert project.build("second", "-DALLOTROPE_EXTRA=10") == (11, ["main.cpp"])
    project.edit("base.h", "1", "2")
    assert project.build("first") == (2, ["main.cpp", "value.cppm"])
    project.edit("value.cppm", "= BASE", "= 2 * BASE")
    assert project.build("first") == (4, ["main.cpp", "value.cppm"])
    project.edit("config.cppm", " used = 0", " used = 3")
    assert project.build("first") == (7, ["config.cppm", "main.cpp"])
    assert project.build("second", "-fno-inline") == (7, EVERYTHING)
    project.set_compiler(": another release")
    assert project.build("first") == (7, EVERYTHING)


@pytest.mark.needs("debug")
def test_a_changed_module_rebuilds_its_importers_and_gdb_finds_their_source(project):
    project.build("first")
    project.edit("config.cppm", "unused = 0", "unused = 5")
    assert project.build("second") == (1, ["config.cppm", "main.cpp"])
    rows = output_of("gdb", "-batch", "-nx", "-ex=list main", project.top / "second/small")
    assert "return value + more" in rows


def test_an_option_counts_where_its_name_is_pasted_together_and_nowhere_else(project):
    project.edit("base.h", "BASE 1", "OPTION(name) ALLOTROPE_MY_##name\n#define BASE OPTION(BASE)")
    assert project.build("first", "-DALLOTROPE_MY_BASE=1")[0] == 1
    assert project.build("first", "-DALLOTROPE_MY_BASE=2")[0] == 2
    assert project.build("first", "-DALLOTROPE_MY_BASE=2;-DALLOTROPE_OTHER=1") == (2, [])


def test_nothing_keeps_the_projects_own_modules_from_being_shared(kernel, library):
    for product in (kernel("debug"), library("fast", arch="riscv64")):
        modules = list(product.parent.glob("CMakeFiles/*.dir/*.pcm"))
        assert len(modules) > 30
        assert [path.name for path in modules if not Path(f"{path}.seal").exists()] == []


def test_imports_that_come_and_go_are_seen(project):
    (project.source / "main.cpp").write_text("int main() { return 3; }")
    assert project.build("first")[0] == 3
    (project.source / "main.cpp").write_text("import value;\nint main() { return value; }")
    assert project.finish("first") == 1


def test_a_scan_that_has_failed_is_made_again(project):
    project.build("first")
    project.edit("base.h", "#define BASE 1", '#include "late.h"')
    for _ in range(2):
        with pytest.raises(AssertionError, match=r"late\.h' file not found"):
            project.finish("first")
    (project.source / "late.h").write_text("#define BASE 5\n")
    assert project.finish("first") == 5


def test_a_header_that_goes_and_comes_back_unchanged_leaves_the_folder_usable(project):
    project.build("first")
    header, aside = project.source / "base.h", project.top / "base.h"
    header.rename(aside)
    with pytest.raises(AssertionError, match=r"base\.h' file not found"):
        project.finish("first")
    aside.rename(header)  # with its old date, as a package manager leaves it
    assert project.finish("first") == 1


def test_a_header_of_a_restored_file_still_causes_a_rebuild(project):
    project.build("first")
    assert project.build("second") == (1, [])
    project.edit("base.h", "1", "2")
    assert project.finish("second") == 2


def test_a_file_that_only_an_option_names_counts_too(project):
    exempt = project.top / "exempt"
    flags = f"-fsanitize=undefined;-fsanitize-trap=all;-fsanitize-ignorelist={exempt}"
    (project.source / "main.cpp").write_text("int main(int n, char**) { return 1 << (n + 40), 0; }")
    exempt.write_text("fun:main\n")
    assert project.build("second", flags)[0] == 0
    exempt.write_text("fun:mine\n")
    assert project.build("second", flags)[0] < 0


def test_what_depends_on_the_time_is_not_shared(project):
    project.edit("main.cpp", "int main", "const char* built = __TIME__;\nint main")
    project.build("first")
    assert project.build("first") == (1, ["main.cpp"])


def test_a_file_that_the_assembler_reads_is_read_afresh(project):
    data = project.top / "data"
    (project.source / "main.cpp").write_text(
        f'asm(".section .rodata; data: .incbin \\"{data}\\"; .text");\n'
        'extern "C" char data;\nint main() { return data; }'
    )
    for value in (5, 6):
        data.write_bytes(bytes([value]))
        assert project.build("first")[0] == value


def test_a_fault_that_the_back_end_finds_has_its_line(project):
    project.edit("main.cpp", "return", 'asm("nonsense"); return')
    project.start_afresh("first")
    with pytest.raises(AssertionError, match=r"main.cpp:7:\d+: error: .*nonsense"):
        project.finish("first")


def test_a_file_that_is_edited_while_it_compiles_is_not_kept(project):
    once = project.top / "once"
    edit = f'rm "{once}" && sed -i s/1/2/ "{project.source}/base.h"'
    project.set_compiler(f'case "$*" in *value.cppm*) {edit};; esac')
    project.start_afresh("first")
    once.touch()
    assert project.finish("first") == 2
    project.edit("base.h", "2", "1")
    assert project.build("first")[0] == 1


@pytest.mark.parametrize(
    "damage",
    [
        lambda kept: b"",
        lambda kept: kept[: len(kept) // 2],
        lambda kept: kept[:-99] + bytes([kept[-99] ^ 1]) + kept[-98:],
    ],
    ids=["empty", "cut short", "one bit"],
)
def test_a_damaged_entry_is_made_again(project, damage):
    project.build("first")
    for entry in project.store.glob("?" * 32):
        entry.write_bytes(damage(entry.read_bytes()))
    assert project.build("first") == (1, EVERYTHING)
    assert project.build("first") == (1, [])


def test_any_one_entry_may_be_lost(project):
    project.build("first")
    entries = list(project.store.glob("?" * 32))
    assert len(entries) == len(EVERYTHING)
    for entry in entries:
        entry.unlink()
        assert project.build("first")[0] == 1


def test_a_store_that_cannot_be_written_costs_only_time(project):
    project.store.rmdir()
    project.store.write_text("not a folder")
    assert project.build("first") == (1, EVERYTHING)


def test_a_store_that_fills_up_keeps_no_half_entry(project):
    # The launcher drafts an entry under its process id, which to the compiler is the parent's.
    keys = project.top / "keys"
    keys.write_text("")
    project.set_compiler(
        f'for key in $(cat "{keys}"); do ln -sf /dev/full "{project.store}/$key.$PPID.tmp"; done'
    )
    project.build("first")
    entries = list(project.store.glob("?" * 32))
    keys.write_text(" ".join(entry.name for entry in entries))
    for entry in entries:
        entry.unlink()
    assert project.build("first") == (1, EVERYTHING)
    assert not any(entry.exists() for entry in entries)


def test_a_build_that_is_killed_leaves_nothing_stale_or_locked(project):
    stall, stalled = project.top / "stall", project.top / "stalled"
    spoil = f'echo half > CMakeFiles/small.dir/value.pcm; echo $PPID $$ > "{stalled}.new"'
    project.set_compiler(
        f'case "$*" in *value.cppm*) if [ -e "{stall}" ]; then\n'
        f'{spoil}; mv "{stalled}.new" "{stalled}"; exec sleep 300; fi;; esac'
    )
    project.start_afresh("first")
    stall.touch()
    with subprocess.Popen(["ninja", "-C", project.top / "first"]) as ninja:
        while not stalled.exists() and ninja.poll() is None:
            time.sleep(0.02)
        stall.unlink()
        for process in stalled.read_text().split():
            os.kill(int(process), signal.SIGKILL)
    assert ninja.returncode != 0
    assert project.finish("first") == 1
    assert project.build("second") == (1, [])


def test_builds_that_run_together_compile_each_file_once(project):
    for name in ("first", "second"):
        project.start_afresh(name)
    with ThreadPoolExecutor() as pool:
        assert list(pool.map(project.finish, ["first", "second"])) == [1, 1]
    assert project.compiled() == EVERYTHING


def test_the_store_drops_what_has_gone_unused_for_longest(tmp_path):
    stores = [tmp_path / f"checkout-{letter * 32}" for letter in "ab"]
    for age, (folder, key) in enumerate([(0, "new"), (1, "older"), (0, "oldest")]):
        stores[folder].mkdir(exist_ok=True)
        store.keep(stores[folder], key, bytes(1000))
        os.utime(stores[folder] / key, (1000 - age, 1000 - age))
    (tmp_path / "checkout-mine").mkdir()
    (tmp_path / "checkout-mine/notes").write_bytes(bytes(5000))
    assert store.fetch(stores[0], "oldest") == bytes(1000)
    store.trim(tmp_path, 2500)
    left = {path.name for path in tmp_path.glob("*/*")}
    assert left == {"new", "oldest", "notes"}
    assert not stores[1].exists()


def test_a_build_bounds_the_store_and_clean_empties_it(monkeypatch, tmp_path):
    monkeypatch.setenv("ALLOTROPE_STORE", str(tmp_path / "store"))
    monkeypatch.setattr(store, "MOST_BYTES", 1500)
    monkeypatch.setattr(store, "SECONDS_BETWEEN_TRIMS", 0)
    folder = store.open_store()
    for key in ("one", "two"):
        store.keep(folder, key, bytes(1000))
    assert len(list(store.open_store().iterdir())) == 1
    folders.clean(tmp_path / "out")
    assert not folder.exists()

    monkeypatch.setenv("ALLOTROPE_STORE", "off")
    assert store.open_store() is None


def test_what_python_keeps_is_sealed_too(tmp_path):
    assert store.made_once(tmp_path, "key", lambda: b"first") == b"first"
    assert store.made_once(tmp_path, "key", lambda: b"second") == b"first"
    (tmp_path / "key").write_bytes((tmp_path / "key").read_bytes()[:-1])
    assert store.made_once(tmp_path, "key", lambda: b"third") == b"third"
    assert store.made_once(tmp_path / "key/not a folder", "key", lambda: b"fourth") == b"fourth"
