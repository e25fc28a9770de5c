"""CONFIG_NAME=VALUE on make's command line."""

import re
import subprocess

import pytest

from helpers import output_of
from tools.common import ROOT
from tools.setup.toolchain import llvm_tool


def lines(folder):
    return set((folder / ".config").read_text().splitlines())


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_an_option_reaches_the_archive(make, variants):
    folder = variants / "typed-options"
    make(folder, "tlsf_defconfig", "CONFIG_DEBUG_INFO=n")
    make(folder, "lib", "CONFIG_LIBRARY_LOCK_HOOKS=y", "CONFIG_LIBRARY_PREFIX=my_")
    names = output_of(llvm_tool("llvm-nm"), "-g", folder / "liballotrope.a")
    assert " U allotrope_lock\n" in names
    assert " T my_kmalloc\n" in names


@pytest.mark.quick
def test_options_go_on_top_of_the_default_a_file_or_a_preset_and_stay(make, tmp_path):
    folder = tmp_path / "not yet"
    make(folder, "help", "CONFIG_MAX_CPUS=4", "CONFIG_SMP=y")
    before = lines(folder)
    assert {"CONFIG_HEAP_FREELIST=y", "CONFIG_SMP=y", "CONFIG_MAX_CPUS=4"} <= before

    for _ in range(2):
        make(folder, "olddefconfig", "CONFIG_BACKTRACE=n")
        assert lines(folder) ^ before == {"CONFIG_BACKTRACE=y", "# CONFIG_BACKTRACE is not set"}
        assert set((folder / ".config.old").read_text().splitlines()) == before

    # The option does not fit the .config that the preset replaces.
    make(folder, "clean", "bump_defconfig", "savedefconfig", "CONFIG_HEAP_ARRAY_SIZE=4096")
    minimal = "CONFIG_HEAP_BUMP=y\nCONFIG_FRAMES_NONE=y\nCONFIG_HEAP_ARRAY_SIZE=4096\n"
    assert (folder / "defconfig").read_text() == minimal


def test_every_target_sets_the_options_first(make, tmp_path):
    for target in set(re.findall(r"^  (\S+)", make(tmp_path, "help"), re.MULTILINE)) - {
        "defconfig"
    }:
        first = make(tmp_path, "--dry-run", target, "CONFIG_SMP=y").splitlines()[0]
        assert "tools.configure.targets options" in first, target


def test_the_lines_that_an_option_rules_out_give_way_and_are_listed(make, tmp_path):
    make(tmp_path, "smp_defconfig")
    typed = ["CONFIG_HEAP_TLSF=y", "CONFIG_SHELL=n", "CONFIG_LIBRARY_PERCPU=y"]
    [listed] = re.findall("overrules (.*)", make(tmp_path, "olddefconfig", *typed))
    for line in ("CONFIG_HEAP_SLAB=y", "CONFIG_REPLAY=y", "CONFIG_LIBRARY_LOCK_HOOKS=n"):
        assert line in listed.split()
    assert {"CONFIG_HEAP_TLSF=y", "CONFIG_LIBRARY_LOCK_HOOKS=y", "CONFIG_SMP=y"} <= lines(tmp_path)
    assert not {"CONFIG_HEAP_SLAB=y", "CONFIG_SHELL=y", "CONFIG_REPLAY=y"} & lines(tmp_path)


def test_a_strategy_stays_linked_only_while_it_is_chosen_or_asked_for(make, tmp_path):
    def linked_after(*arguments):
        make(tmp_path, *arguments)
        names = re.findall(r"(?m)^CONFIG_MM_(\w+)=y", (tmp_path / ".config").read_text())
        return set(names) - {"BITMAP", "PAGING", "VMALLOC"}

    assert linked_after("fast_defconfig") == {"SLAB", "TLSF"}
    assert linked_after("olddefconfig", "CONFIG_HEAP_BUMP=y", "CONFIG_MM_SLAB=y") == {
        *("BUMP", "SLAB", "TLSF")
    }
    assert linked_after("olddefconfig", "CONFIG_HEAP_SLAB=y") == {"SLAB", "TLSF"}
    assert len(linked_after("olddefconfig", "CONFIG_MM_ALL=y")) > 5
    assert linked_after("olddefconfig", "CONFIG_MM_ALL=n") == {"SLAB", "TLSF"}
    assert linked_after("olddefconfig", "CONFIG_HEAP_FREELIST=y") == {"FREELIST", "SLAB", "TLSF"}
    assert linked_after("olddefconfig", "CONFIG_MM_SLAB=n") == {"FREELIST"}


@pytest.mark.parametrize(("typed", "text"), [("my_", "my_"), ('"my_"', "my_"), ("", "")])
def test_text_needs_no_quotes(make, tmp_path, typed, text):
    (tmp_path / ".config").write_bytes('CONFIG_LIBRARY_PREFIX="old_"\r\n'.encode("utf-16"))
    make(tmp_path, "olddefconfig", f"CONFIG_LIBRARY_PREFIX={typed}")
    assert f'CONFIG_LIBRARY_PREFIX="{text}"' in lines(tmp_path)


@pytest.mark.parametrize(
    ("target", "typed", "reason"),
    [
        ("lib", ["CONFIG_LIBRARY_LOCK_HOOK=y"], "did you mean CONFIG_LIBRARY_LOCK_HOOKS?"),
        ("all", ["CONFIG_SMP=1"], "'1' is neither y nor n"),
        ("malloc", ["CONFIG_SMP="], "'' is neither y nor n"),
        ("run", ["CONFIG_STACK_SIZE=1"], "outside the range"),
        ("iso", ["CONFIG_MAX_CPUS=4"], "it needs SMP"),
        ("bump_defconfig", ["CONFIG_SMP=y"], "it needs VIRTUAL_VMALLOC"),
        ("defconfig", ["CONFIG_HEAP_BUMP=y", "CONFIG_HEAP_SLAB=y"], "only one of them can be"),
        ("olddefconfig", ["CONFIG_HEAP_TLSF=n"], "another member of its choice"),
        ("olddefconfig", ["CONFIG_MM_TLSF=n"], "CONFIG_HEAP_TLSF needs it"),
        (
            "olddefconfig",
            ["CONFIG_LIBRARY_PREFIX=$(a 'b"],
            '"$(a \'b" is not the start of a C name',
        ),
        ("olddefconfig", ["config_smp=y"], "an option is written CONFIG_SMP=y"),
        ("olddefconfig", ["SMP=y"], "an option is written CONFIG_SMP=y"),
    ],
)
def test_a_wrong_option_stops_with_the_reason_and_nothing_is_written(
    make, tmp_path, target, typed, reason
):
    (tmp_path / ".config").write_text("# mine\nCONFIG_HEAP_TLSF=y\n")
    (tmp_path / ".config.old").write_text("# older\n")
    before = contents(tmp_path)
    output = make(tmp_path, target, "CMD=exit", "CONFIG_ALIGN_16=y", *typed, succeeds=False)
    assert re.search(f"the command line: .*{re.escape(reason)}", output)
    assert contents(tmp_path) == before


def test_an_option_hides_no_fault_of_the_file_but_may_fix_it(make, tmp_path):
    (tmp_path / ".config").write_text("CONFIG_MAX_CPUS=4\n")
    assert ".config:1: CONFIG_MAX_CPUS" in make(tmp_path, "help", "CONFIG_SHELL=n", succeeds=False)
    make(tmp_path, "help", "CONFIG_SMP=y")
    assert "CONFIG_MAX_CPUS=4" in lines(tmp_path)


def test_the_environment_and_other_variables_set_nothing(make, tmp_path, user_environment):
    make(tmp_path, "help", "V=1", "SHELL=/bin/sh")
    assert contents(tmp_path) == {}
    environment = user_environment | {"CONFIG_SMP": "y", "CONFIG_SITE": "/etc/config.site"}
    output_of("make", f"O={tmp_path}", "defconfig", cwd=ROOT, env=environment)
    assert "# CONFIG_SMP is not set" in lines(tmp_path)


def test_a_calling_make_may_pass_our_options_and_have_its_own(tmp_path, user_environment):
    def call(passed, *typed):
        recipe = f'$(MAKE) -C "{ROOT}" O="{tmp_path}" olddefconfig {passed}'
        (tmp_path / "Makefile").write_text(f"all:\n\t{recipe}\n")
        command = ["make", "-C", tmp_path, *typed]
        return subprocess.run(
            command, env=user_environment, capture_output=True, text=True, check=False
        )

    result = call("CONFIG_ALIGN_16=y", "CONFIG_NETWORK=y", "CONFIG_SMP=y")
    assert (result.returncode, "Passing over CONFIG_NETWORK" in result.stderr) == (0, True)
    assert {"CONFIG_ALIGN_16=y", "CONFIG_SMP=y"} <= lines(tmp_path)
    result = call("CONFIG_ALIGN_61=y", "CONFIG_NETWORK=y")
    assert (result.returncode, "did you mean CONFIG_ALIGN_16" in result.stderr) == (2, True)
