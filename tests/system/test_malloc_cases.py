"""liballotrope-malloc.so where it meets Linux and glibc. The cases are in tests/programs/malloc."""

import os
import re
import subprocess
from functools import cache
from xml.etree import ElementTree

import pytest

from helpers import output_of
from tools.build.folders import preset_lines
from tools.build.malloc import malloc_variant
from tools.common import ROOT

SOURCES = sorted((ROOT / "tests/programs/malloc").glob("*.c"))
K, M = 1 << 10, 1 << 20
BY_MALLOC, BY_CALLOC, BY_REALLOC = range(3)

# These hold for every heap that frees, the debug heap too.
ANY_HEAP = [
    ("random_calls_keep_their_bytes", 14),
    ("a_block_of_several_mappings_grows", 2 * M),
    ("a_block_of_several_mappings_grows", 20 * M),
    ("holes_do_not_split_mappings", 13000, 4000),
    ("handlers_allocate_and_take_their_own_lock", 0),
    ("a_signal_handler_forks", 64, False),
    ("mallinfo_counts_live_blocks",),
    ("threads_call_mallinfo_at_once",),
    ("malloc_trim_says_whether_it_released_memory",),
]

UNCHECKED_HEAP = [
    ("random_calls_keep_their_bytes", 23),
    ("each_call_fails_in_turn", 1),
    ("each_call_fails_in_turn", 1000000),
    ("holes_do_not_split_mappings", 300 * K, 2000),
    ("holes_do_not_split_mappings", 5 * M, 1000),
    ("holes_do_not_split_mappings", 20 * M, 600),
    ("a_block_grows_under_a_limit", 1024 * M, 600 * M, 700 * M),
    ("a_block_grows_under_a_limit", 128 * M, 60 * M, 80 * M),
    ("a_block_grows_under_a_limit", 2048 * M, 900 * M, 1100 * M, 40),
    ("freed_addresses_serve_the_programs_own_mmap", 100 * K),
    ("freed_addresses_serve_the_programs_own_mmap", 3 * M),
    ("holes_serve_requests_at_the_limit", 100 * K, 100 * K),
    ("holes_serve_requests_at_the_limit", 100 * K, 90 * M),
    ("holes_serve_requests_at_the_limit", 2 * M, 5 * M),
    ("one_live_block_costs_little", 32776),
    ("one_live_block_costs_little", 1024, 64),
    ("one_live_block_costs_little", 20000, 4096),
    ("one_live_block_costs_little", 9000, 0, 100),
    ("untouched_buffers_cost_little", 512 * K, BY_MALLOC),
    ("untouched_buffers_cost_little", 40 * K, BY_MALLOC),
    ("untouched_buffers_cost_little", 200 * K, BY_CALLOC),
    ("untouched_buffers_cost_little", 2 * M, BY_REALLOC),
    ("dense_blocks_get_huge_pages_on_an_old_linux",),
    ("a_cache_that_is_little_used_is_small",),
    ("the_caches_of_all_threads_have_one_bound",),
    ("unused_memory_decays", 1),
    ("unused_memory_decays", 5),
    ("a_buffer_in_steady_use_stays_resident", 7 * M),
    ("a_large_buffer_reuses_the_cached_mapping",),
    *[("calloc_clears_the_cached_mapping", size * M) for size in (5, 20, 30, 33)],
    *[("the_cached_mapping_is_released", event) for event in range(6)],
    ("a_block_in_the_cached_mapping_grows_without_copying",),
    ("a_block_that_grows_in_small_steps_seldom_moves",),
    ("handlers_allocate_and_take_their_own_lock", 2, 20 * M),
    ("a_signal_handler_forks", 100 * K, False),
    ("a_signal_handler_forks", 64, True),
    ("a_signal_handler_forks", 20 * M, True),
    ("threads_that_never_allocate_release_their_caches",),
    ("threads_that_allocate_only_at_exit_release_their_caches",),
    ("a_thread_that_found_no_cache_gets_one_later",),
    ("a_thread_that_only_frees_has_a_cache",),
    ("threads_work_without_membarrier_and_use_no_substitute",),
    ("mallinfo_counts_mappings",),
    ("mallopt_takes_effect",),
]

# First fit would take minutes to walk so many holes, and keeps little besides the dirty pages.
FAST_HEAP = [
    ("a_buffer_in_steady_use_stays_resident", 12 * M),
    ("freed_memory_is_returned_to_linux", 1100, 1100, 1),
    ("freed_memory_is_returned_to_linux", 100, 400, 1),
    ("freed_memory_is_returned_to_linux", 16, 4000, 4),
    ("freed_memory_is_returned_to_linux", 20 * K, 200 * K, 2),
]

CASES = {
    "smp": ANY_HEAP + UNCHECKED_HEAP + FAST_HEAP,
    "spans": ANY_HEAP + UNCHECKED_HEAP + FAST_HEAP,
    "debug": ANY_HEAP,
    "tlsf": ANY_HEAP + UNCHECKED_HEAP + FAST_HEAP,
    "vmalloc": ANY_HEAP + UNCHECKED_HEAP,
}


@pytest.fixture(scope="session")
def run_case(variants, tmp_path_factory):
    program = tmp_path_factory.mktemp("malloc") / "cases"
    output_of("gcc", "-g", "-fno-builtin", "-pthread", "-rdynamic", *SOURCES, "-o", program)
    library = cache(lambda preset: malloc_variant(variants / preset, preset_lines(preset)))

    def run(preset, name, *numbers):
        result = subprocess.run(
            [program, name, *(str(int(number)) for number in numbers)],
            capture_output=True,
            text=True,
            env=os.environ | {"LD_PRELOAD": str(library(preset))},
            check=False,
        )
        assert result.returncode == 0, result.stderr
        assert result.stdout.endswith("result=ok\n")
        return result

    return run


@pytest.mark.parametrize(
    ("preset", "case"),
    [
        pytest.param(
            preset,
            case,
            id="-".join(map(str, (preset, *case))),
        )
        for preset, cases in CASES.items()
        for case in cases
    ],
)
def test_a_case_passes(run_case, preset, case):
    assert run_case(preset, *case).stderr == ""


def test_every_case_is_run():
    written = {name for file in SOURCES for name in re.findall(r"CASE\((\w+)\)", file.read_text())}
    assert written == {case[0] for case in CASES["smp"]} | {"print_statistics"}


def test_the_printed_statistics_have_glibcs_form_and_our_figures(run_case):
    result = run_case("smp", "print_statistics")
    in_heap, in_all = map(int, re.findall(r"^in use bytes     = +(\d+)$", result.stderr, re.M))
    assert 3 * M <= in_heap < 4 * M
    assert in_all == in_heap + 50 * M
    report = ElementTree.fromstring(result.stdout.removesuffix("result=ok\n"))
    assert report.find("total[@type='mmap']").attrib == {
        "type": "mmap",
        "count": "1",
        "size": str(50 * M),
    }
    assert int(report.find("system[@type='current']").get("size")) >= in_heap
