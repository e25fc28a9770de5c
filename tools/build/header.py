"""allotrope.h as users get it: with their prefix, and saying what made it."""

import re
import subprocess

from kconfiglib import Kconfig

from tools.common import ROOT
from tools.configure.targets import minimal_config
from tools.source.declarations import sub_in_code

HEADER = ROOT / "include/allotrope.h"


def header_with(prefix: str) -> str:
    """Renames the functions and formats. Types, hooks and comments stay as they are."""
    header = HEADER.read_text()
    functions = re.findall(r"^(?!typedef)\w[\w *]* (k\w+)\(", header, re.MULTILINE)
    [formats] = re.findall(r"^extern const struct kpt_format ([^;]*);", header, re.MULTILINE)
    names = "|".join(functions + re.findall(r"\w+", formats))
    text = sub_in_code(rf"(?<!struct )\b({names})\b", rf"{prefix}\g<0>", header)
    return re.sub(r"\bALLOTROPE_H\b", f"{prefix}ALLOTROPE_H", text)


def git(*arguments: str) -> str:
    command = ["git", "-C", str(ROOT), *arguments]
    return subprocess.run(command, capture_output=True, text=True, check=True).stdout.strip()


def commit() -> str:
    # A copy of the tree may lie inside a user's repository, whose commit is not ours.
    if not (ROOT / ".git").exists():
        return "an unknown commit"
    try:
        has_changes = git("status", "--porcelain", "--untracked-files=no")
        return f"commit {git('rev-parse', 'HEAD')[:12]}{', edited' if has_changes else ''}"
    except (OSError, subprocess.CalledProcessError):
        return "an unknown commit"


def origin(menu: Kconfig, command: str) -> str:
    """A C comment, whose options, as a defconfig, make the same file again."""
    options = [f" *     {line}" for line in minimal_config(menu).splitlines()]
    opening = f"/* From Allotrope at {commit()}, by `{command.replace('*/', '* /')}`"
    if not options:
        return f"{opening} with the default options. */\n"
    return "\n".join([f"{opening} with these options:", " *", *options, " */", ""])
