"""Runs a long command with its output in a log, and shows only how far it has come."""

import os
import re
import shlex
import subprocess
import sys
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

from tools.common import ToolError, note

# For a line of output: the name of the stage and its percentage, if the line reports progress.
ProgressReader = Callable[[str], tuple[str, int] | None]

# A failure's message fits on two screens. The first error is usually the cause of the rest.
FIRST_LINES, LAST_LINES = 25, 25
LONGEST_LINE = 400

# A pipe gets a line at each of these steps, where a terminal has one line that changes.
PIPED_STEP_PERCENT = 25

COLOUR = re.compile(r"\x1b\[[0-9;]*[A-Za-z]")


class Meter:
    def __init__(self) -> None:
        self.on_terminal = sys.stderr.isatty()
        self.shown = ""

    def show(self, stage: str, percent: int) -> None:
        if not self.on_terminal:
            percent -= percent % PIPED_STEP_PERCENT
        text = f"  {stage} {percent}%"
        if text == self.shown:
            return
        if self.on_terminal:
            print(f"\r{text:{len(self.shown)}}", end="", file=sys.stderr, flush=True)
        elif percent:
            note(text)
        self.shown = text

    def erase(self) -> None:
        if self.on_terminal and self.shown:
            print(f"\r{'':{len(self.shown)}}\r", end="", file=sys.stderr, flush=True)


def excerpt(lines: Sequence[str]) -> str:
    if len(lines) > FIRST_LINES + LAST_LINES:
        lines = [*lines[:FIRST_LINES], "...", *lines[-LAST_LINES:]]
    return "".join(f"{x[:LONGEST_LINE]}{' ...' if x[LONGEST_LINE:] else ''}\n" for x in lines)


def run_logged(
    command: Sequence[str | Path],
    log: Path,
    failure: str,
    *,
    progress: ProgressReader = lambda _: None,
    quiet: bool = False,
    environment: Mapping[str, str] | None = None,
    folder: Path | None = None,
) -> list[str]:
    """Appends to `log`, and returns the lines that were not progress.

    If the command fails, the error says `failure`, and has the start and the end of those lines.
    """
    log.parent.mkdir(parents=True, exist_ok=True)
    meter, lines = Meter(), []
    with (
        log.open("a", encoding="utf-8", errors="replace", buffering=1) as file,
        subprocess.Popen(
            command,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            errors="replace",
            env=os.environ | dict(environment or {}),
            cwd=folder,
        ) as process,
    ):
        assert process.stdout is not None
        file.write(f"$ {shlex.join(map(str, command))}\n")
        for raw in process.stdout:
            line = COLOUR.sub("", raw).rstrip()
            file.write(f"{line}\n")
            step = progress(line)
            if step is None:
                lines.append(line)
            elif not quiet:
                meter.show(*step)
    meter.erase()
    if process.returncode != 0:
        raise ToolError(f"{failure}:\n{excerpt(lines)}The whole log is {log}")
    return lines
