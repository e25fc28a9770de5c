"""kpt_*, the C API for page tables: it builds on every processor, links little, and is fast."""

import re

import pytest

from helpers import output_of
from tools.boot.boards import FORMATS, run_on_board
from tools.build.processors import PROCESSORS
from tools.common import ROOT
from tools.measure.table_cost import costs_of
from tools.setup.toolchain import llvm_tool

GUESTS = ROOT / "tests/guests"


@pytest.mark.parametrize(
    ("preset", "arch"), [*(("fast", arch) for arch in PROCESSORS), ("tiny", "cortex-m")]
)
def test_every_format_can_be_built_on_every_processor(library, preset, arch):
    files = [GUESTS / "tables_api.c", GUESTS / "guest.h"]
    result = run_on_board(arch, library(preset, arch=arch).parent, files)
    assert result.status == 0, result.text


def members_linked(archive, folder, *names):
    """With no --gc-sections."""
    roots = [f"--undefined={name}" for name in names]
    command = [llvm_tool("ld.lld"), "-r", "--trace", *roots, archive, "-o", folder / "linked.o"]
    return set(re.findall(r"\((\w+)\.o\)", output_of(*command)))


@pytest.mark.parametrize("name", FORMATS)
def test_a_kernel_links_only_the_format_that_it_names(library, tmp_path, name):
    linked = members_linked(library("fast"), tmp_path, "kpt_map", f"kpt_{name}")
    assert linked == {"kpt_calls", f"kpt_{name}"}


def test_tables_and_pages_link_no_heap(library, tmp_path):
    linked = members_linked(library("fast"), tmp_path, "kpt_map", "kpt_pae", "kpage_alloc")
    assert linked == {"kpt_calls", "kpt_pae", "kpage"}


@pytest.mark.needs("riscv")
def test_a_prefix_renames_the_formats_too(library, tmp_path):
    archive = library("fast", 'CONFIG_LIBRARY_PREFIX="my_"', arch="riscv64")
    names = output_of(llvm_tool("llvm-nm"), "-gj", "--defined-only", archive)
    ours = "|".join(re.findall(r"^my_(kpt_\w+)$", names, re.MULTILINE))
    guest = tmp_path / "prefixed.c"
    guest.write_text(re.sub(rf"\b({ours})\b", r"my_\1", (GUESTS / "tables_api.c").read_text()))
    result = run_on_board("riscv64", archive.parent, [guest, GUESTS / "guest.h"])
    assert result.status == 0, result.text


@pytest.mark.quick
@pytest.mark.needs("i386")
def test_a_page_costs_few_instructions(library):
    costs = costs_of("i386", library("fast"), 1)
    assert costs.pop("lone page") <= 150
    assert max(costs.values()) <= 12, costs


@pytest.mark.parametrize("arch", ["riscv64", "cortex-m"])
def test_gnu_ld_accepts_the_tables_debugging_information(library, arch):
    archive = library("fast", "CONFIG_DEBUG_INFO=y", arch=arch)
    result = run_on_board(arch, archive.parent, [GUESTS / "tables_api.c", GUESTS / "guest.h"])
    assert result.status == 0, result.text
