"""The C++ tests in tests/host, tests/threads and tests/model."""

import os
import subprocess

import pytest

from helpers import output_of
from tools.build.folders import build_host


@pytest.mark.needs("host")
@pytest.mark.parametrize(
    "kind",
    [
        pytest.param("sanitized", marks=pytest.mark.quick),
        pytest.param("32", marks=pytest.mark.needs("g++-32", "qemu-user")),
    ],
)
def test_the_host_tests_pass(variants, kind):
    folder = variants / f"host-{kind}"
    build_host(folder, kind, ["host_tests"])
    assert "100% tests passed" in output_of("ctest", "--output-on-failure", "--test-dir", folder)


def run(program, *arguments):
    # ThreadSanitizer needs the addresses that randomization sometimes takes.
    command = (
        ["setarch", "-R"]
        if subprocess.run(["setarch", "-R", "true"], check=False).returncode == 0
        else []
    )
    return subprocess.run(
        [*command, program, *arguments],
        capture_output=True,
        text=True,
        timeout=300,
        check=False,
        env=os.environ | {"TSAN_OPTIONS": "halt_on_error=1"},
    )


@pytest.mark.needs("host")
def test_the_caches_pass_thread_sanitizer_which_misses_no_missing_lock(variants):
    program = (
        build_host(variants / "host-threads", "threads", ["threads"]) / "tests/threads/threads"
    )
    result = run(program)
    assert (result.returncode, result.stderr) == (0, ""), result.stdout
    assert "ThreadSanitizer: data race" in run(program, "unlocked").stderr


@pytest.mark.needs("hosted", "model")
@pytest.mark.parametrize(
    "left_out", [None, "own-fence", "holders-fence", "acquire", "release", "lock"]
)
def test_the_model_checker_accepts_the_protocol_and_nothing_less(variants, left_out):
    program = build_host(variants / "host-bench", "bench", ["model"]) / "model"
    result = run(program, *filter(None, [left_out]))
    assert result.returncode == (1 if left_out else 0), result.stdout[-3000:]
    assert ("DATA RACE" in result.stdout) == bool(left_out)
