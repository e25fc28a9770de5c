"""A Linux program's locks, limits and advice, and what it can learn about its own memory."""

import pytest

from helpers import output_of
from tools.common import ROOT

pytestmark = pytest.mark.needs("programs")

SOURCES = ROOT / "tests/programs/linux"


@pytest.mark.needs("gcc")
@pytest.mark.parametrize("preset", ["fast", "smp", "pae", "debug"])
@pytest.mark.parametrize("name", ["locks", "limits", "watch"])
def test_the_memory_calls_do_what_they_do_on_linux(run, tmp_path, preset, name):
    # Static, so that all of the program fits in an ordinary user's limit on locked memory.
    output_of("gcc", "-O1", "-w", "-static", SOURCES / f"{name}.c", "-o", tmp_path / name)
    expected = output_of(tmp_path / name, cwd=tmp_path)
    result = run(preset, f"exec {name}")
    assert expected.count("\n") >= 10
    assert f"\n{expected}result=exited status=0" in result.text


@pytest.mark.parametrize("preset", ["fast", "smp", "pae", "debug"])
def test_lazily_freed_pages_serve_again_and_every_frame_comes_back(run, preset):
    result = run(preset, "mem; exec lazy; mem", options=["-m", "16"])
    assert result.values("status") == ["0"], result.text
    assert result.values("check") == ["ok"]
    assert len(set(result.values("frames_free"))) == 1
