"""The C++ tests in tests/host, under CTest."""

import pytest

from helpers import output_of
from tools.build.folders import build_host


@pytest.mark.parametrize("kind", ["sanitized", "32"])
def test_the_host_tests_pass(variants, kind):
    folder = variants / f"host-{kind}"
    build_host(folder, kind, ["host_tests"])
    assert "100% tests passed" in output_of("ctest", "--output-on-failure", "--test-dir", folder)
