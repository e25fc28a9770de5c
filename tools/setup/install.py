"""Installs what some jobs need, and prints the private venv's folder of programs.

It runs on the system's Python, before anything else is there.
"""

import argparse
import fcntl
import os
import shutil
import sys
from collections.abc import Sequence
from importlib.util import find_spec

from tools.common import ToolError, cache_folder, note, run_main
from tools.setup import apt, python_tools
from tools.setup.packages import NEEDS, VENV, Need, faults_of, needs_of
from tools.setup.toolchain import find_clang

OTHER_MANAGERS = {
    "dnf": "sudo dnf install",
    "pacman": "sudo pacman -S --needed",
    "brew": "brew install",
}


def explain(faults: dict[Need, str]) -> str:
    """Says what does not work, and gives the one command that installs it on this system."""
    manager = "" if apt.is_debian() else next(filter(shutil.which, OTHER_MANAGERS), "")
    lines = ["these are missing, or do not work:"]
    names: list[str] = []
    for need, fault in faults.items():
        own_names = getattr(need, manager, "")
        label = own_names or apt.names_of([need])[0] + ("" if apt.is_debian() else " in Debian")
        lines.append(f"  {label}: {need.purpose} ({fault})")
        names += own_names.split()
    if names:
        command = " ".join([OTHER_MANAGERS[manager], *dict.fromkeys(names)])
        lines.append(f"Install them with:\n  {command}")
    elif apt.is_debian() and not all(map(apt.is_installed, faults)):
        command = " ".join(["apt-get install", *apt.names_of(list(faults))])
        lines.append(f"Install them with `make setup`, or as root with:\n  {command}")
    return "\n".join(lines)


def refuse(faults: dict[Need, str]) -> None:
    if required := {need: fault for need, fault in faults.items() if not need.is_optional}:
        raise ToolError(explain(required))


def require(*jobs: str) -> None:
    """Installs nothing."""
    refuse(faults_of(needs_of(jobs)))


def announce(needs: list[Need], tools: list[str]) -> None:
    megabytes = python_tools.megabytes_for(tools) + (apt.megabytes_for(needs) if needs else 0)
    note(f"Installing about {max(megabytes, 1):,.0f} MB; the log is {apt.log_file()}")
    for need in needs:
        where = f", unpacked in {cache_folder()}" if need.unpack_as else ""
        note(f"  {apt.names_of([need])[0]}: {need.purpose}{where}")
    if tools:
        note(f"  {', '.join(tools)}: Python tools, in {python_tools.venv_folder()}")


def install_packages(needs: list[Need]) -> None:
    """An optional package that apt cannot give does not hold the others back."""
    required = [need for need in needs if not need.is_optional]
    try:
        apt.install(needs)
    except ToolError:
        if required == needs:
            raise
        apt.install(required)
        optional = apt.names_of([need for need in needs if need.is_optional])
        note(f"Going on without {', '.join(optional)}; the reason is in {apt.log_file()}")
    find_clang.cache_clear()
    refuse(faults_of(required))


def install(jobs: Sequence[str]) -> None:
    """Says how much it will install, and then does so. Without apt it says what to install."""
    if os.environ.get("ALLOTROPE_READY"):
        return require(*jobs)
    cache_folder().mkdir(parents=True, exist_ok=True)
    with (cache_folder() / "setup.lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if "build" in jobs:
            find_clang()  # so that an unfit CXX is refused before anything is installed
        tools = python_tools.missing_tools(jobs)
        needs = needs_of(jobs)
        if tools and not python_tools.stamps().exists():
            needs.append(VENV)
        faults = faults_of(needs)
        if not apt.can_install():
            refuse(faults)
            faults = {}
        missing = [need for need in faults if not (need.is_optional and apt.is_installed(need))]
        if missing:
            note(f"Looking up missing packages with {' '.join([*apt.as_root(), 'apt-get'])}")
            apt.update()
        if missing or tools:
            announce(missing, tools)
        if missing:
            install_packages(missing)
        if tools:
            python_tools.install(tools, apt.log_file())
    return None


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("jobs", nargs="*", metavar="JOB", help=f"all, {', '.join(NEEDS)}")
    parser.add_argument("--python-for-kconfig", action="store_true", help="print such a Python")
    arguments = parser.parse_args()
    programs = python_tools.venv_folder() / "bin"
    if not arguments.python_for_kconfig:
        install(list(NEEDS) if "all" in arguments.jobs else arguments.jobs)
        print(programs)
    elif find_spec("kconfiglib"):
        print(sys.executable)
    else:
        install(["config"])
        print(programs / "python")


if __name__ == "__main__":
    run_main(main)
