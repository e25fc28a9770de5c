"""Installs packages on Debian and Ubuntu. It never removes one."""

import contextlib
import os
import platform
import re
import shutil
import subprocess
import tempfile
from pathlib import Path

from tools.common import ToolError, cache_folder
from tools.progress import run_logged
from tools.setup.packages import Need
from tools.setup.toolchain import wanted_major

INSTALL = ["install", "--yes", "--no-install-recommends", "--no-remove"]
MEGABYTES_IN = {"B": 1e-6, "kB": 1e-3, "MB": 1.0, "GB": 1e3}


def log_file() -> Path:
    return cache_folder() / "setup.log"


def is_debian() -> bool:
    try:
        release = platform.freedesktop_os_release()
    except OSError:
        return False
    family = f"{release.get('ID')} {release.get('ID_LIKE')}".split()
    return bool({"debian", "ubuntu"} & set(family)) and shutil.which("apt-get") is not None


def as_root() -> list[str]:
    return [] if os.geteuid() == 0 else ["sudo"]


def can_install() -> bool:
    return is_debian() and (not as_root() or shutil.which("sudo") is not None)


def ask(*command: str) -> str:
    """The answer in English, which is empty if there is none."""
    with contextlib.suppress(OSError):
        english = os.environ | {"LC_ALL": "C"}
        return subprocess.run(
            command, capture_output=True, text=True, env=english, check=False
        ).stdout
    return ""


def fill_in(names: str) -> str:
    gcc = None
    if "{gcc}" in names:
        gcc = re.search(r"Depends: gcc-(\d+)", ask("apt-cache", "depends", "gcc"))
    return names.format(clang=wanted_major(), gcc=gcc[1] if gcc else "VERSION")


def names_of(needs: list[Need]) -> list[str]:
    return list(dict.fromkeys(name for need in needs for name in fill_in(need.apt).split()))


def is_installed(need: Need) -> bool:
    names = names_of([need])
    statuses = ask("dpkg-query", "--show", "--showformat=${db:Status-Status} ", *names)
    return statuses.split() == ["installed"] * len(names)


def read_status(line: str) -> tuple[str, int] | None:
    found = re.match(r"(dl|pm)status:.*?:(\d+)[.,\d]*:", line)
    return ({"dl": "downloading", "pm": "installing"}[found[1]], int(found[2])) if found else None


def run_as_root(arguments: list[str], failure: str) -> None:
    options = ["APT::Status-Fd=3", "DPkg::Use-Pty=0", "DPkg::Lock::Timeout=300"]
    # apt closes its status descriptor in the packages' scripts, so that cannot be their output.
    # And sudo passes on no other, so a shell opens it.
    script = 'DEBIAN_FRONTEND=noninteractive exec apt-get -qq "$@" 3>&1'
    command = [*as_root(), "sh", "-c", script, "sh"]
    command += [*(f"--option={option}" for option in options), *arguments]
    run_logged(command, log_file(), failure, progress=read_status, quiet=arguments == ["update"])


def update() -> None:
    # One unreachable source fails the update, and the packages may still install.
    with contextlib.suppress(ToolError):
        run_as_root(["update"], "apt-get could not update its lists")


def megabytes_for(needs: list[Need]) -> float:
    """The room on disk that they take, with what they depend on."""
    plan = ask(
        "apt-get", *INSTALL, "--print-uris", *names_of([n for n in needs if not n.unpack_as])
    )
    found = re.search(r"After this operation, ([\d.,]+) (\w+) of additional", plan)
    total = float(found[1].replace(",", "")) * MEGABYTES_IN[found[2]] if found else 0
    if unpacked := names_of([need for need in needs if need.unpack_as]):
        facts = ask("apt-cache", "show", "--no-all-versions", *unpacked)
        total += sum(map(int, re.findall(r"(?m)^Installed-Size: (\d+)", facts))) / 1000
    return total


def apt_for(architecture: str, folder: Path) -> list[str]:
    """An apt-get with lists of its own in `folder`, for another processor's packages."""
    (folder / "partial").mkdir(parents=True)
    settings = [
        f"APT::Architecture={architecture}",
        f"APT::Architectures={architecture}",
        f"Dir::State::Lists={folder}",
        f"Dir::Cache={folder}",
        "Dir::State::status=/dev/null",
        "Acquire::Languages=none",
    ]
    apt = ["apt-get", "-qq", *(f"--option={setting}" for setting in settings)]
    with contextlib.suppress(ToolError):  # as in update()
        run_logged([*apt, "update"], log_file(), "apt-get could not update its lists")
    return apt


def unpack(need: Need) -> None:
    """It replaces an earlier copy, which has failed its probe."""
    names, target = names_of([need]), cache_folder() / fill_in(need.unpack_as)
    with tempfile.TemporaryDirectory(dir=cache_folder()) as name:
        scratch = Path(name)
        apt = apt_for(need.architecture, scratch / "lists") if need.architecture else ["apt-get"]
        failure = f"apt-get could not fetch {names[0]}"
        run_logged([*apt, "download", *names], log_file(), failure, folder=scratch)
        for package in scratch.glob("*.deb"):
            run_logged(["dpkg", "--extract", package, scratch / "files"], log_file(), failure)
        shutil.rmtree(target, ignore_errors=True)
        (scratch / "files").rename(target)


def install(needs: list[Need]) -> None:
    if names := names_of([need for need in needs if not need.unpack_as]):
        run_as_root([*INSTALL, *names], f"apt-get could not install {', '.join(names)}")
    for need in needs:
        if need.unpack_as:
            unpack(need)
