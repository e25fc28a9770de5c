"""The system packages that each job needs, and how to tell that they are there."""

import contextlib
import glob
import os
import platform
import shutil
import subprocess
import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from importlib.util import find_spec
from pathlib import Path

from tools.common import ToolError, cache_folder, find_llvm_tool, note


@dataclass(frozen=True)
class Need:
    package: str  # its name in Debian and Ubuntu
    purpose: str
    is_met: Callable[[], object]
    # Installing it would remove another package, so its files go in this folder of the cache.
    unpack_as: str = ""
    # It is for that processor, and is unpacked without telling the system's apt of another.
    architecture: str = ""
    # What it depends on, to be unpacked in the same folder.
    companions: tuple[str, ...] = ()


def command(*names: str) -> Callable[[], object]:
    return lambda: any(shutil.which(name) for name in names)


def file(*patterns: str) -> Callable[[], object]:
    return lambda: any(glob.glob(pattern) for pattern in patterns)


@cache
def clang_folder() -> Path | None:
    """Where the tools of a new enough Clang are."""
    path = find_llvm_tool("clang++")
    if path is None:
        return None
    if path.endswith("clang++"):
        version = subprocess.run(
            [path, "-dumpversion"], capture_output=True, text=True, check=False
        )
        if int(version.stdout.split(".")[0] or 0) < 19:
            return None
    return Path(path).resolve().parent


def beside_clang(pattern: str) -> Callable[[], object]:
    return lambda: (folder := clang_folder()) and glob.glob(str(folder / pattern))


def grub_platform(name: str) -> Callable[[], object]:
    """grub-mkrescue looks beside its own prefix, and silently makes an unbootable ISO without."""

    def is_met() -> object:
        tool = grub_mkrescue()
        return tool and glob.glob(f"{Path(tool).parent.parent}/lib*/grub*/{name}/modinfo.sh")

    return is_met


def grub_mkrescue() -> str | None:
    return shutil.which("grub-mkrescue") or shutil.which("grub2-mkrescue")


def uefi_firmware() -> str | None:
    places = (
        "/usr/share/ovmf/OVMF.fd",
        "/usr/share/qemu/OVMF.fd",
        "/usr/share/edk2/x64/OVMF.4m.fd",
    )
    return next(filter(os.path.exists, places), None)


def has_libcxx() -> object:
    """The same places as in cmake/BareHeaders.cmake."""
    path = "usr/lib/llvm-19/include/c++/v1/__config"
    in_place = any((root / path).exists() for root in (Path("/"), cache_folder() / "libc++"))
    return in_place or beside_clang("../include/c++/v1/__config")()


def busybox() -> Path | None:
    """Debian 13 has moved it to /usr."""
    return next((cache_folder() / "busybox-i386").glob("**/bin/busybox"), None)


def has_gcc_for_aarch64() -> object:
    """The same places as in examples/aarch64/Makefile."""
    return shutil.which("aarch64-linux-gnu-g++") or (cache_folder() / "gcc-aarch64").exists()


def is_pc() -> bool:
    """Debian has g++-multilib for i386, and GRUB for the PC, only on x86."""
    return platform.machine().lower() in ("x86_64", "amd64", "i386", "i686")


VENV = Need("python3-venv", "a private place for the Python tools", lambda: find_spec("ensurepip"))

NEEDS = {
    "config": [],
    "build": [
        Need("clang-19", "the compiler", clang_folder),
        Need("clang-tools-19", "finds the order of C++ modules", beside_clang("clang-scan-deps")),
        Need("lld-19", "the linker", beside_clang("ld.lld")),
        Need("llvm-19", "symbol tables and archives", beside_clang("llvm-nm")),
    ],
    "cross": [
        Need("libc++-19-dev", "C++ headers for any processor", has_libcxx, unpack_as="libc++"),
        Need(
            "libnewlib-dev",
            "C headers for any processor",
            file("/usr/include/newlib/newlib.h", "/usr/arm-none-eabi/include/newlib.h"),
        ),
    ],
    "boards": [
        Need(
            "gcc-riscv64-unknown-elf",
            "builds the RISC-V example",
            command("riscv64-unknown-elf-gcc"),
        ),
        Need("gcc-arm-none-eabi", "builds the Cortex-M example", command("arm-none-eabi-gcc")),
        Need(
            "binutils-aarch64-linux-gnu",
            "links the AArch64 example",
            command("aarch64-linux-gnu-ld"),
        ),
        Need(
            "libstdc++-arm-none-eabi-dev",
            "GCC's C++ headers, for Cortex-M and RISC-V",
            file("/usr/include/newlib/c++/*/span", "/usr/arm-none-eabi/include/c++/*/span"),
        ),
        Need(
            "g++-12-aarch64-linux-gnu",
            "builds the AArch64 example",
            has_gcc_for_aarch64,
            unpack_as="gcc-aarch64",
            companions=(
                "gcc-12-aarch64-linux-gnu",
                "cpp-12-aarch64-linux-gnu",
                "libstdc++-12-dev-arm64-cross",
                "libgcc-12-dev-arm64-cross",
                "libc6-dev-arm64-cross",
                "linux-libc-dev-arm64-cross",
            ),
        ),
        Need("qemu-system-misc", "the virtual RISC-V boards", command("qemu-system-riscv64")),
        Need("qemu-system-arm", "the virtual ARM boards", command("qemu-system-arm")),
    ],
    "iso": [
        Need("grub-common", "makes the bootable ISO", grub_mkrescue),
        Need("grub-pc-bin", "GRUB for BIOS", grub_platform("i386-pc")),
        Need("grub-efi-amd64-bin", "GRUB for UEFI", grub_platform("x86_64-efi")),
        Need("xorriso", "writes the ISO", command("xorriso")),
        Need("mtools", "writes the ISO's UEFI partition", command("mformat")),
    ],
    "qemu": [Need("qemu-system-x86", "the virtual PC", command("qemu-system-i386"))],
    "uefi": [Need("ovmf", "UEFI firmware for QEMU", uefi_firmware)],
    "debug": [Need("gdb", "the debugger", command("gdb"))],
    "host": [
        Need("doctest-dev", "the host tests' framework", file("/usr/include/doctest/doctest.h")),
        Need(
            "libclang-rt-19-dev",
            "sanitizers and libFuzzer",
            beside_clang("../lib*/clang/*/lib/*/libclang_rt.fuzzer*"),
        ),
    ],
    "bench": [
        Need("libbenchmark-dev", "Google Benchmark", file("/usr/include/benchmark/benchmark.h")),
        Need(
            "libmimalloc-dev",
            "a heap to compare with",
            file("/usr/include/mimalloc.h", "/usr/include/mimalloc*/mimalloc.h"),
        ),
        Need(
            "libtcmalloc-minimal4",
            "a heap to compare with",
            file("/usr/lib*/*/libtcmalloc_minimal.so.4", "/usr/lib*/libtcmalloc_minimal.so.4"),
        ),
        Need("libjemalloc-dev", "a heap to compare with", file("/usr/include/jemalloc/jemalloc.h")),
    ],
    "compare": [],
    "test": [
        Need("relacy-dev", "the model checker", file("/usr/include/relacy/relacy.hpp")),
        Need("ccache", "a launcher that the build must turn off", command("ccache")),
        Need(
            "libnewlib-arm-none-eabi",
            "newlib and newlib-nano, to link beside our malloc",
            file("/usr/lib/arm-none-eabi/newlib/libc_nano.a", "/usr/arm-none-eabi/lib/libc_nano.a"),
        ),
        Need(
            "picolibc-arm-none-eabi",
            "picolibc, to link beside our malloc",
            file("/usr/lib/picolibc/arm-none-eabi/picolibc.specs"),
        ),
        Need("xz-utils", "a threaded program to run on our malloc", command("xz")),
        Need("qemu-user", "runs the 32-bit host tests", command("qemu-i386")),
        Need(
            "busybox-static",
            "i386 programs by other people, to run on our kernel",
            busybox,
            unpack_as="busybox-i386",
            architecture="i386",
        ),
        Need("rustc", "compiles the manual's Rust", file("/usr/bin/rustc")),
        Need("git", "the tests fetch the project as a user would", command("git")),
    ],
    "lint": [
        Need("clang-format-19", "checks the layout", beside_clang("clang-format")),
        Need("clang-tidy-19", "finds bugs", beside_clang("clang-tidy")),
    ],
}

NEEDS["build"] += NEEDS["cross"]
NEEDS["programs"] = (
    [
        Need(
            "gcc-multilib",
            "compiles programs for i386",
            file("/usr/lib32/libc.a", "/usr/lib/libc.a"),
        )
    ]
    if is_pc()
    else [
        Need("gcc-i686-linux-gnu", "compiles programs for i386", command("i686-linux-gnu-gcc")),
        Need("libc6-dev-i386-cross", "their C library", file("/usr/i686-linux-gnu/lib/libc.a")),
    ]
)
NEEDS["loader"] = NEEDS["iso"] if is_pc() else []


def unmet(needs: list[Need]) -> list[Need]:
    return [need for need in needs if not need.is_met()]


def listing(needs: list[Need]) -> str:
    return "".join(f"\n  {need.package}: {need.purpose}" for need in needs)


def require(needs: list[Need]) -> None:
    if missing := unmet(needs):
        raise ToolError(f"these are missing (by their Debian names):{listing(missing)}")


def is_debian() -> bool:
    try:
        release = platform.freedesktop_os_release()
    except OSError:
        return False
    family = f"{release.get('ID')} {release.get('ID_LIKE')}".split()
    return bool({"debian", "ubuntu"} & set(family)) and shutil.which("apt-get") is not None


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
    subprocess.run([*apt, "update"], stdin=subprocess.DEVNULL, stdout=2, check=False)
    return apt


def unpack(need: Need) -> None:
    cache_folder().mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=cache_folder()) as scratch:
        apt = ["apt-get", "-qq"]
        if need.architecture:
            apt = apt_for(need.architecture, Path(scratch, "lists"))
        download = [*apt, "download", need.package, *need.companions]
        if subprocess.run(download, cwd=scratch, stdout=2, check=False).returncode != 0:
            return
        for package in Path(scratch).glob("*.deb"):
            subprocess.run(["dpkg", "-x", package, f"{scratch}/files"], check=True)
        with contextlib.suppress(OSError):  # another make got there first
            os.rename(f"{scratch}/files", cache_folder() / need.unpack_as)


def install(needs: list[Need]) -> None:
    """Installs what is missing on Debian and Ubuntu, and names it anywhere else."""
    missing = unmet(needs)
    as_root = [] if os.geteuid() == 0 else ["sudo"]
    if missing and is_debian() and (not as_root or shutil.which("sudo")):
        note(f"Installing with {' '.join([*as_root, 'apt-get'])}:{listing(missing)}")
        apt = [*as_root, "env", "DEBIAN_FRONTEND=noninteractive", "apt-get", "-qq"]
        names = [need.package for need in missing if not need.unpack_as]
        # One unreachable source fails the update, and the packages may still install.
        for arguments in (["update"], ["install", "-y", "--no-install-recommends", *names]):
            subprocess.run([*apt, *arguments], stdin=subprocess.DEVNULL, stdout=2, check=False)
        for need in missing:
            if need.unpack_as:
                unpack(need)
        clang_folder.cache_clear()
    require(missing)
