"""The private venv, which holds the Python tools that requirements.txt pins."""

import hashlib
import os
import re
import shutil
import subprocess
import sys
from collections.abc import Iterable
from pathlib import Path

from tools.common import ROOT, cache_folder
from tools.progress import run_logged

TOOLS_OF_JOB = {
    "config": ["kconfiglib"],
    "build": ["kconfiglib", "cmake", "ninja"],
    "test": ["kconfiglib", "pytest", "pytest-xdist", "pexpect", "pyte"],
    "compare": ["matplotlib", "jinja2"],
    "browser": ["selenium"],
    "format": ["ruff"],
    "lint": ["mypy"],
}

# Installed, with what they depend on. Each of the others takes about 1.
MEGABYTES = {"cmake": 75, "matplotlib": 190, "mypy": 75, "pytest": 15, "ruff": 30, "selenium": 40}

# A system copy of one of these, at this version or later, is used as it is.
GOOD_ENOUGH = {"cmake": (3, 28), "ninja": (1, 11)}

REQUIREMENTS = ROOT / "requirements.txt"


def venv_folder() -> Path:
    """One for each set of pins."""
    key = hashlib.sha256(REQUIREMENTS.read_bytes() + sys.version.encode()).hexdigest()
    return cache_folder() / f"venv-{key[:12]}"


def stamps() -> Path:
    """It is there once the venv is whole, and has a file for each tool that is installed."""
    return venv_folder() / "ready"


def missing_tools(jobs: Iterable[str]) -> list[str]:
    search = f"{venv_folder() / 'bin'}{os.pathsep}{os.environ.get('PATH', '')}"

    def is_ready(name: str) -> bool:
        installed = (stamps() / name).exists()
        return installed and (name not in GOOD_ENOUGH or bool(shutil.which(name, path=search)))

    wanted = dict.fromkeys(name for job in jobs for name in TOOLS_OF_JOB.get(job, []))
    return [name for name in wanted if not is_ready(name)]


def system_copy(name: str) -> str | None:
    path = shutil.which(name) if name in GOOD_ENOUGH else None
    if path is None:
        return None
    text = subprocess.run([path, "--version"], capture_output=True, text=True, check=False).stdout
    found = re.search(r"(\d+)\.(\d+)", text)
    return path if found and (int(found[1]), int(found[2])) >= GOOD_ENOUGH[name] else None


def megabytes_for(names: list[str]) -> int:
    return sum(MEGABYTES.get(name, 1) for name in names if not system_copy(name))


def adopt(name: str) -> bool:
    """Links the system's copy into the venv, if that will do.

    Under pyenv this Python finds the program itself, and make only a stand-in that takes 0.1 s.
    """
    link = venv_folder() / "bin" / name
    if link.is_symlink():
        link.unlink()
    path = system_copy(name)
    if path and not link.exists():
        link.symlink_to(os.path.abspath(path))
    return path is not None


def install(names: list[str], log: Path) -> None:
    if not stamps().exists():
        run_logged(
            [sys.executable, "-m", "venv", venv_folder()], log, "Python could not make a venv"
        )
        stamps().mkdir()
    if missing := [name for name in names if not adopt(name)]:
        pip = [str(venv_folder() / "bin/python"), "-m", "pip", "install"]
        pip += ["--disable-pip-version-check", "--constraint", str(REQUIREMENTS)]
        run_logged([*pip, *missing], log, f"pip could not install {', '.join(missing)}")
    for name in names:
        (stamps() / name).touch()
