"""Installs what some jobs need, and prints the private venv's folder of programs.

It runs on the system's Python, before anything else is there.
"""

import argparse
import fcntl
import hashlib
import os
import re
import shutil
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

from tools.common import ROOT, ToolError, cache_folder, note, run_main
from tools.setup import packages

PYTHON_NEEDS = {
    "config": ["kconfiglib"],
    "build": ["kconfiglib", "cmake", "ninja"],
    "test": ["pytest", "pytest-xdist", "pexpect", "pyte"],
    "compare": ["matplotlib", "jinja2"],
    "lint": ["ruff", "mypy"],
}

# A system copy of one of these, at this version or later, is used as it is.
GOOD_ENOUGH = {"cmake": (3, 28), "ninja": (1, 11)}

REQUIREMENTS = ROOT / "requirements.txt"


def venv_folder() -> Path:
    """One for each set of pins."""
    key = hashlib.sha256(REQUIREMENTS.read_bytes() + sys.version.encode()).hexdigest()
    return cache_folder() / f"venv-{key[:12]}"


def is_good_enough(name: str) -> bool:
    if not shutil.which(name):
        return False
    text = subprocess.run([name, "--version"], capture_output=True, text=True, check=False).stdout
    found = re.search(r"(\d+)\.(\d+)", text)
    return found is not None and (int(found[1]), int(found[2])) >= GOOD_ENOUGH[name]


def adopt(name: str, venv: Path) -> bool:
    """Links the system's copy into the venv, if that will do.

    Under pyenv this Python finds the program itself, and make only a stand-in that takes 0.1 s.
    """
    if name not in GOOD_ENOUGH:
        return False
    link = venv / "bin" / name
    if link.is_symlink():
        link.unlink()
    if not is_good_enough(name):
        return False
    if not link.exists():
        link.symlink_to(os.path.abspath(shutil.which(name) or name))
    return True


def run_step(what: str, command: list[str | Path]) -> None:
    if subprocess.run(command, stdout=2, check=False).returncode != 0:
        raise ToolError(f"could not {what}; the reason is above")


def prepare_venv(wanted: list[str]) -> Path:
    venv = venv_folder()
    stamps = venv / "ready"

    def is_ready(name: str) -> bool:
        installed = (stamps / name).exists()
        return installed and (name not in GOOD_ENOUGH or bool(shutil.which(name, path=search)))

    search = f"{venv / 'bin'}{os.pathsep}{os.environ.get('PATH', '')}"
    venv.mkdir(parents=True, exist_ok=True)
    with (venv / "lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not stamps.exists():
            packages.install([packages.VENV])
            run_step("make a venv", [sys.executable, "-m", "venv", venv])
            stamps.mkdir()
        pending = [name for name in dict.fromkeys(wanted) if not is_ready(name)]
        if missing := [name for name in pending if not adopt(name, venv)]:
            note(f"Installing {', '.join(missing)} into {venv}")
            pip: list[str | Path] = [venv / "bin/python", "-m", "pip", "install", "--quiet"]
            options: list[str | Path] = [
                "--disable-pip-version-check",
                "--constraint",
                REQUIREMENTS,
            ]
            run_step("install the Python tools", [*pip, *options, *missing])
        for name in pending:
            (stamps / name).touch()
    return venv / "bin"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("jobs", nargs="*", metavar="JOB", help=f"all, {', '.join(packages.NEEDS)}")
    parser.add_argument("--python-for-kconfig", action="store_true", help="print such a Python")
    arguments = parser.parse_args()
    if arguments.python_for_kconfig:
        print(
            sys.executable if find_spec("kconfiglib") else prepare_venv(["kconfiglib"]) / "python"
        )
        return
    jobs = list(packages.NEEDS) if "all" in arguments.jobs else arguments.jobs
    packages.install([need for job in jobs for need in packages.NEEDS[job]])
    print(prepare_venv([name for job in jobs for name in PYTHON_NEEDS.get(job, [])]))


if __name__ == "__main__":
    run_main(main)
