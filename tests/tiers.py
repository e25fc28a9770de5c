"""Which tests `make test` runs, and what has to be installed for those that are selected.

A test that is marked `quick` belongs to `make test`, and every other to `make test-long`.
Its needs are jobs of tools/setup/packages.py. They follow from its fixtures, from its parameters
`loader` and `arch`, and from `@pytest.mark.needs("job", ...)`.
"""

import pytest

from tools.boot.boards import board_of
from tools.common import ToolError
from tools.setup.install import install

JOBS_OF_FIXTURE = {
    "clang": ["build"],
    "variants": ["build"],
    "launcher": ["build", "hosted"],
    "machine": ["qemu"],
    "built": ["iso", "qemu"],
    "meddle": ["debug"],
    "preloading": ["hosted", "gcc"],
    "record": ["hosted"],
    "run_case": ["hosted", "gcc"],
    "small": ["cortex-m"],
    "large": ["i386"],
    "c_library": ["c-libraries"],
}

# The files in released/ are never edited, so their marks are here.
FROZEN_NEEDS = {
    "test_the_header_and_the_c_kernel_work_with_todays_library": ["i386"],
    "test_todays_header_agrees_with_every_released_declaration": ["gcc"],
    "test_the_cmake_consumer_works_with_todays_modules": ["hosted"],
    "test_the_malloc_library_has_every_export": ["hosted", "gcc"],
    "test_the_public_modules_export_every_name_and_work_as_the_manual_said": [
        "build",
        "qemu-riscv",
    ],
    "test_a_program_that_calls_every_new_function_links_and_runs": ["i386"],
    "test_a_bad_value_of_a_make_variable_is_refused_by_name": ["build"],
    "test_make_run_takes_a_script_a_trace_and_a_machine": ["qemu", "iso"],
    "test_make_run_takes_a_program_with_arguments_and_files": ["qemu", "iso"],
    "test_make_run_takes_uefi": ["qemu", "uefi"],
    "test_make_run_records": ["qemu", "iso"],
    "test_make_source_writes_the_library_and_the_store_can_be_moved": ["build", "hosted", "g++"],
    "test_the_public_modules_export_every_name": ["hosted"],
}
FROZEN_QUICK = {
    "test_no_stored_file_has_changed",
    "test_every_kconfig_symbol_is_there_with_its_type",
}


def jobs_of(item):
    jobs = [job for mark in item.iter_markers("needs") for job in mark.args]
    jobs += FROZEN_NEEDS.get(item.originalname, [])
    jobs += [job for name in item.fixturenames for job in JOBS_OF_FIXTURE.get(name, [])]
    parameters = item.callspec.params if hasattr(item, "callspec") else {}
    if "arch" in parameters:
        jobs.append(board_of(parameters["arch"]))
    loader = parameters.get("loader", "direct")
    if loader != "direct":
        jobs.append("uefi" if loader.startswith("uefi") else "iso")
    return jobs


def pytest_addoption(parser):
    parser.addoption("--install-needs", action="store_true", help="and run no test")


def pytest_itemcollected(item):
    if not (item.get_closest_marker("quick") or item.originalname in FROZEN_QUICK):
        item.add_marker(pytest.mark.long)


@pytest.hookimpl(tryfirst=True)
def pytest_runtestloop(session):
    """Installing is a run of its own, with no workers, so that sudo has the terminal."""
    if not session.config.getoption("--install-needs") or session.testsfailed:
        return None
    if not session.items:
        pytest.exit("no test is selected", pytest.ExitCode.NO_TESTS_COLLECTED)
    try:
        install(sorted({job for item in session.items for job in jobs_of(item)}))
    except ToolError as error:
        pytest.exit(str(error), pytest.ExitCode.USAGE_ERROR)
    return True
