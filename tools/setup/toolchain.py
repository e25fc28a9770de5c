"""Which Clang is in use, and where its tools and libc++'s headers are."""

import os
import re
import shutil
import subprocess
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

from tools.common import ToolError, cache_folder

OLDEST_MAJOR = 19

# Homebrew keeps its LLVM off the path.
HOMEBREW = ("/opt/homebrew", "/usr/local", "/home/linuxbrew/.linuxbrew")

# They give stale results for C++ modules, whether they come before the compiler or stand in for it.
COMPILER_CACHES = ("ccache", "sccache", "buildcache")


@dataclass(frozen=True)
class Clang:
    path: str
    version: str
    remark: str = ""  # why it is not the one that CXX names

    @property
    def major(self) -> int:
        return int(self.version.partition(".")[0])

    @property
    def folder(self) -> Path:
        return Path(self.path).resolve().parent

    @property
    def debian_folder(self) -> Path:
        """Where Debian's packages of the same version have their programs."""
        return Path(f"/usr/lib/llvm-{self.major}/bin")

    def tool(self, name: str) -> str | None:
        """With Debian's Clang the path does not count: its plain names may be another version's."""
        if name == "clang++":
            return self.path
        elsewhere = [] if self.folder == self.debian_folder else search_path()
        return find_program(name, [str(self.folder), str(self.debian_folder), *elsewhere])

    def libcxx(self) -> Path | None:
        """The same places as in cmake/BareHeaders.cmake."""
        debian = f"usr/lib/llvm-{self.major}/include/c++/v1"
        places = [self.folder.parent / "include/c++/v1", Path("/", debian)]
        places += sorted(cache_folder().glob(f"libc++*/{debian}"))
        if self.folder != self.debian_folder:  # Debian's there may be of any other version
            places.append(Path("/usr/include/c++/v1"))
        return next((place for place in places if (place / "__config").exists()), None)

    def __str__(self) -> str:
        return f"Clang {self.version} ({self.path}){self.remark}"


def newlib() -> Path | None:
    places = (Path("/usr/include/newlib"), Path("/usr/arm-none-eabi/include"))
    return next((place for place in places if (place / "newlib.h").exists()), None)


def search_path() -> list[str]:
    return [*os.get_exec_path(), *(f"{prefix}/opt/llvm/bin" for prefix in HOMEBREW)]


def find_program(name: str, folders: list[str]) -> str | None:
    found = (shutil.which(name, path=folder) for folder in folders)
    real = (path for path in found if path and Path(path).resolve().name not in COMPILER_CACHES)
    return next(map(os.path.abspath, real), None)


@cache
def identify(path: str) -> Clang | None:
    """None unless it runs, and is new enough. Apple's Clang has other versions and no lld."""
    try:
        said = subprocess.run([path, "--version"], capture_output=True, text=True, check=False)
    except OSError:
        return None
    found = re.search(r"(?<!Apple )clang version (\d+)([.\d]*)", said.stdout)
    return Clang(path, found[1] + found[2]) if found and int(found[1]) >= OLDEST_MAJOR else None


def major_in_name(name: str) -> int:
    """22 for Debian's name clang++-22, and 0 for a name of any other form."""
    found = re.fullmatch(r"clang\+\+-(\d+)", name)
    return int(found[1]) if found else 0


def installed() -> Iterator[Clang]:
    """As in cmake/Clang.cmake: Debian's numbered names from the oldest up, then plain clang++."""
    folders = search_path()
    names = {file.name for folder in folders for file in Path(folder).glob("clang++-*")}
    numbered = sorted(name for name in names if major_in_name(name) >= OLDEST_MAJOR)
    for name in [*numbered, "clang++"]:
        for folder in folders:
            if (path := find_program(name, [folder])) and (clang := identify(path)):
                yield clang


def requested() -> str:
    """What CXX names, less a compiler cache before it."""
    words = os.environ.get("CXX", "").strip()
    first, _, rest = words.partition(" ")
    return rest.strip() if Path(first).name in COMPILER_CACHES else words


@cache
def find_clang() -> Clang | None:
    """None if set-up has yet to install it.

    An unfit CXX is an error if it was typed for our make. One that is inherited, as from a kernel
    whose Makefile exports its own GCC, is passed over with a remark.
    """
    name, remark = requested(), ""
    if name:
        path = find_program(os.path.expanduser(name), search_path())
        if path and (clang := identify(path)):
            return clang
        if not path and major_in_name(name) >= OLDEST_MAJOR:
            return None
        fault = f"CXX={name} is not {f'Clang {OLDEST_MAJOR} or later' if path else 'a program'}"
        if os.environ.get("ALLOTROPE_CXX_TYPED") or (not path and "clang" in name):
            raise ToolError(fault)
        remark = f", because {fault}"
    return next((replace(clang, remark=remark) for clang in installed()), None)


def wanted_major() -> int:
    """The version whose packages complete the toolchain."""
    clang = find_clang()
    return clang.major if clang else max(major_in_name(requested()), OLDEST_MAJOR)


def require_clang() -> Clang:
    clang = find_clang()
    if clang is None:
        raise ToolError(f"Clang {wanted_major()} is missing; `make setup` installs it")
    return clang


def llvm_tool(name: str) -> str:
    clang = require_clang()
    path = clang.tool(name)
    if path is None:
        raise ToolError(f"there is no {name} for {clang}; `make setup` installs it")
    return path
