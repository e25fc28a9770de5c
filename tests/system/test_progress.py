"""What a long command shows: little when all is well, and the cause when it is not."""

import re
import sys

import pexpect
import pytest

from tools.build.cmake import read_status
from tools.common import ROOT, ToolError
from tools.progress import run_logged

pytestmark = pytest.mark.quick

NINJA = r'for i in $(seq 1000); do printf "[$i/1000] \033[1mBuilding\033[0m\n"; done'


def test_a_pipe_gets_a_few_plain_lines_and_the_log_gets_all(tmp_path, capfd):
    run_logged(["sh", "-c", NINJA], tmp_path / "log", "it failed", progress=read_status)
    assert capfd.readouterr().err == "".join(f"  building {n}%\n" for n in (25, 50, 75, 100))
    assert (tmp_path / "log").read_text().count("] Building\n") == 1000


def test_a_terminal_gets_one_line_that_changes(tmp_path):
    program = f"""if True:
        from tools.build.cmake import *
        run_logged(["sh", "-c", {NINJA!r}], Path("{tmp_path}/log"), "", progress=read_status)
    """
    shown = pexpect.spawn(sys.executable, ["-c", program], cwd=ROOT).read().decode()
    assert "\r  building 37%\r" in shown
    assert "\n" not in shown


def test_a_failure_shows_the_first_error_and_the_end_in_under_100_plain_lines(tmp_path):
    script = rf'{NINJA}; printf "\033[31merror: first\033[0m\n"; seq 5000; echo stopped; exit 1'
    with pytest.raises(ToolError) as failure:
        run_logged(["sh", "-c", script], tmp_path / "log", "it failed", progress=read_status)
    message = str(failure.value)
    assert re.fullmatch(r"(?s)it failed:\nerror: first\n.*\n5000\nstopped\n.*/log", message)
    assert message.count("\n") < 100
