"""The system packages that each job needs, and the probe that tells whether each one works."""

import os
import platform
import shutil
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from importlib.util import find_spec
from pathlib import Path

from tools.common import ToolError, cache_folder
from tools.setup import probes
from tools.setup.probes import Probe, compiles, finds, has_header, llvm_runs, runs
from tools.setup.toolchain import Clang


@dataclass(frozen=True)
class Need:
    # Its names in Debian and Ubuntu. {clang} and {gcc} stand for those compilers' major versions.
    apt: str
    purpose: str
    probe: Probe
    dnf: str = ""
    pacman: str = ""
    brew: str = ""
    # Installing it would remove another package, so its files go in this folder of the cache.
    unpack_as: str = ""
    # It is for that processor, and is unpacked without telling the system's apt of another.
    architecture: str = ""
    # The job can be done without it. It is installed where apt can do that.
    is_optional: bool = False

    def fault(self) -> str | None:
        try:
            return self.probe()
        except ToolError as error:
            return str(error).partition(";")[0]


def is_pc() -> bool:
    """Debian has 32-bit x86 libraries, and GRUB for the PC, only on x86."""
    return platform.machine().lower() in ("x86_64", "amd64", "i386", "i686")


def uefi_firmware() -> str | None:
    places = (
        "/usr/share/ovmf/OVMF.fd",
        "/usr/share/qemu/OVMF.fd",
        "/usr/share/edk2/x64/OVMF.4m.fd",
    )
    return next(filter(os.path.exists, places), None)


def bochs_display() -> Path | None:
    """The last of Bochs's packages that a user is likely to have."""
    return next(Path("/usr/lib").glob("*/bochs/plugins/libbx_term_gui.so"), None)


def busybox() -> Path | None:
    """Debian 13 has moved it to /usr."""
    return next((cache_folder() / "busybox-i386").glob("**/bin/busybox"), None)


def mkswap() -> str:
    """It lies in sbin, which Debian leaves out of an ordinary user's path."""
    return shutil.which("mkswap") or shutil.which("mkswap", path="/usr/sbin:/sbin") or "mkswap"


def gcc_for_aarch64() -> str:
    """The same choice as in examples/aarch64/Makefile."""
    unpacked = (cache_folder() / "gcc-aarch64/usr/bin").glob("aarch64-linux-gnu-gcc-[0-9]*")
    return str(next(unpacked, "aarch64-linux-gnu-gcc"))


# Linux's <asm/*.h> serve both word sizes. Debian shows them to -m32 only through a link in the
# package gcc-multilib, which every Linux cross-compiler removes, so we name their folder ourselves.
M32 = "-m32 -idirafter /usr/include/x86_64-linux-gnu"
GCC_FOR_I386 = f"gcc {M32}" if is_pc() else "i686-linux-gnu-gcc"
GXX_FOR_I386 = f"g++ {M32}" if is_pc() else "i686-linux-gnu-g++"

# A Node that is not Debian's does not look in Debian's folder of libraries by itself.
ESLINT = ("env", "NODE_PATH=/usr/share/nodejs", "eslint")

VENV = Need(
    "python3-venv",
    "a private place for the Python tools",
    finds(lambda: find_spec("ensurepip")),
    dnf="python3-pip",
)

TOOLCHAIN = [
    Need("clang-{clang}", "the compiler", llvm_runs("clang++"), "clang", "clang", "llvm"),
    Need(
        "clang-tools-{clang}",
        "clang-scan-deps, which finds the order of C++ modules",
        llvm_runs("clang-scan-deps"),
        dnf="clang-tools-extra",
        pacman="clang",
        brew="llvm",
    ),
    Need("lld-{clang}", "the linker", llvm_runs("ld.lld"), "lld", "lld", "lld"),
    Need(
        "llvm-{clang}",
        "symbol tables and archives",
        llvm_runs("llvm-nm", "llvm-objcopy"),
        dnf="llvm",
        pacman="llvm",
        brew="llvm",
    ),
    Need(
        "libc++-{clang}-dev",
        "libc++'s headers",
        probes.has_libcxx,
        dnf="libcxx-devel",
        pacman="libc++",
        brew="llvm",
        unpack_as="libc++-{clang}",
    ),
    Need("libnewlib-dev", "C headers for your own code", probes.has_newlib, is_optional=True),
]

ISO = [
    Need(
        "grub-common",
        "makes the bootable ISO",
        lambda: probes.attempt([probes.grub_tool("mkrescue"), "--version"]),
        dnf="grub2-tools-extra",
        pacman="grub",
    ),
    Need(
        "grub-pc-bin",
        "GRUB for BIOS",
        probes.grub_builds_for("i386-pc"),
        dnf="grub2-pc-modules",
        pacman="grub",
    ),
    Need(
        "grub-efi-amd64-bin",
        "GRUB for UEFI",
        probes.grub_builds_for("x86_64-efi"),
        dnf="grub2-efi-x64-modules",
        pacman="grub",
    ),
    Need("xorriso", "writes the ISO", runs("xorriso", "-version"), "xorriso", "libisoburn"),
    Need("mtools", "writes its UEFI partition", runs("mformat", "--version"), "mtools", "mtools"),
]

QEMU = Need(
    "qemu-system-x86",
    "the virtual PC",
    runs("qemu-system-i386", "--version"),
    dnf="qemu-system-x86",
    pacman="qemu-system-x86",
    brew="qemu",
)
QEMU_ARM = Need("qemu-system-arm", "the virtual ARM boards", runs("qemu-system-arm", "--version"))
# Debian 12 and 13 have it in different packages, each of which provides this name.
QEMU_RISCV = Need(
    "qemu-system-riscv64", "the virtual RISC-V boards", runs("qemu-system-riscv64", "--version")
)
GCC = Need("gcc", "compiles C for this machine", compiles("gcc -xc", "errno.h"), "gcc", "gcc")
GXX = Need("g++", "compiles C++ for this machine", compiles("g++ -xc++", "new"), "gcc-c++", "gcc")
HOST_LIBRARIES = Need(
    "g++",
    "this machine's C and C++ libraries",
    compiles("clang++ -fuse-ld=lld -xc++", "cerrno"),
    dnf="gcc-c++",
    pacman="gcc",
)
GCC_FOR_CORTEX_M = Need(
    "gcc-arm-none-eabi", "builds the Cortex-M example", compiles("arm-none-eabi-gcc -c -xc")
)

NEEDS = {
    "config": [],
    "build": TOOLCHAIN,
    "qemu": [QEMU],
    "iso": ISO,
    # Without GRUB, `make run` has QEMU load the kernel.
    "loader": [replace(need, is_optional=True) for need in ISO if is_pc()],
    "uefi": [
        *ISO,
        Need("ovmf", "UEFI firmware for QEMU", finds(uefi_firmware), pacman="edk2-ovmf"),
    ],
    "bochs": [
        *ISO,
        Need("bochs bochs-term bochsbios vgabios", "a second virtual PC", finds(bochs_display)),
    ],
    "debug": [Need("gdb", "the debugger", runs("gdb", "--version"), "gdb", "gdb", "gdb")],
    "swap": [
        Need(
            "util-linux",
            "mkswap, which marks a swap disk",
            lambda: probes.attempt([mkswap(), "--version"]),
            dnf="util-linux",
            pacman="util-linux",
            brew="util-linux",
        )
    ],
    "programs": [
        Need(
            "gcc-{gcc}-multilib gcc" if is_pc() else "gcc-i686-linux-gnu libc6-dev-i386-cross",
            "compiles programs for i386",
            compiles(f"{GCC_FOR_I386} -static -xc", "errno.h"),
            dnf="gcc glibc-devel.i686 glibc-static.i686",
            pacman="gcc lib32-glibc lib32-gcc-libs",
        )
    ],
    "c++-programs": [
        Need(
            "g++-{gcc}-multilib g++" if is_pc() else "g++-i686-linux-gnu",
            "compiles C++ programs for i386",
            compiles(f"{GXX_FOR_I386} -static -xc++", "cerrno"),
            dnf="gcc-c++ glibc-static.i686 libstdc++-static.i686",
            pacman="gcc lib32-glibc lib32-gcc-libs",
        )
    ],
    "hosted": [HOST_LIBRARIES],
    "host": [
        HOST_LIBRARIES,
        Need("doctest-dev", "the host tests' framework", has_header("doctest/doctest.h")),
        Need(
            "libclang-rt-{clang}-dev",
            "sanitizers and libFuzzer",
            compiles("clang++ -fuse-ld=lld -fsanitize=address -xc++"),
            dnf="compiler-rt",
            pacman="compiler-rt",
        ),
    ],
    "gcc": [GCC],
    "g++": [GCC, GXX],
    "g++-32": [
        Need(
            "g++-{gcc}-multilib g++", "32-bit C++ libraries", compiles(f"g++ {M32} -xc++", "cerrno")
        )
    ],
    # The boards of examples/, by their ARCH.
    "i386": [GCC, QEMU],
    "x86_64": [GCC, QEMU],
    "qemu-riscv": [QEMU_RISCV],
    "riscv": [
        Need(
            "gcc-riscv64-unknown-elf",
            "builds the RISC-V example",
            compiles("riscv64-unknown-elf-gcc -c -xc"),
        ),
        QEMU_RISCV,
    ],
    "cortex-m": [GCC_FOR_CORTEX_M, QEMU_ARM],
    "aarch64": [
        Need(
            "binutils-aarch64-linux-gnu",
            "links the AArch64 example",
            runs("aarch64-linux-gnu-ld", "--version"),
        ),
        GCC,  # it brings the libraries that the unpacked compiler loads
        Need(
            "g++-{gcc}-aarch64-linux-gnu gcc-{gcc}-aarch64-linux-gnu cpp-{gcc}-aarch64-linux-gnu "
            "libstdc++-{gcc}-dev-arm64-cross libgcc-{gcc}-dev-arm64-cross libc6-dev-arm64-cross "
            "linux-libc-dev-arm64-cross",
            "builds the AArch64 example",
            lambda: probes.attempt([gcc_for_aarch64(), "-E", "-xc++", "-"], "#include <cerrno>"),
            unpack_as="gcc-aarch64",
        ),
        QEMU_ARM,
    ],
    "c-libraries": [
        GCC_FOR_CORTEX_M,
        Need(
            "libnewlib-arm-none-eabi",
            "newlib and newlib-nano, to link beside our malloc",
            compiles("arm-none-eabi-gcc --specs=nano.specs --specs=nosys.specs -xc"),
        ),
        Need(
            "picolibc-arm-none-eabi",
            "picolibc, to link beside our malloc",
            compiles("arm-none-eabi-gcc --specs=picolibc.specs -c -xc", "stdio.h"),
        ),
    ],
    "clang-22": [
        Need(
            "clang-22 clang-tools-22 lld-22 llvm-22",
            "a later Clang, to test the build with",
            compiles("clang++-22 -fuse-ld=lld -xc++"),
        ),
        Need(
            "libc++-22-dev",
            "its libc++'s headers",
            finds(Clang("/usr/bin/clang++-22", "22").libcxx),
            unpack_as="libc++-22",
        ),
    ],
    "jemalloc": [Need("libjemalloc-dev", "another malloc", has_header("jemalloc/jemalloc.h"))],
    "bench": [
        HOST_LIBRARIES,
        Need("libbenchmark-dev", "Google Benchmark", has_header("benchmark/benchmark.h")),
        Need("libmimalloc-dev", "another malloc", has_header("mimalloc.h")),
        Need(
            "libtcmalloc-minimal4",
            "another malloc",
            compiles("clang++ -fuse-ld=lld -l:libtcmalloc_minimal.so.4 -xc++"),
        ),
    ],
    "model": [Need("relacy-dev", "the model checker", has_header("relacy/relacy.hpp"))],
    "ccache": [Need("ccache", "a launcher that the build turns off", runs("ccache", "--version"))],
    "xz": [Need("xz-utils", "a threaded program to run on our malloc", runs("xz", "--version"))],
    "qemu-user": [Need("qemu-user", "runs i386 Linux programs", runs("qemu-i386", "--version"))],
    "busybox": [
        Need(
            "busybox-static",
            "i386 programs by other people, to run on our kernel",
            finds(busybox),
            unpack_as="busybox-i386",
            architecture="i386",
        )
    ],
    "rust": [Need("rustc", "compiles the manual's Rust", runs("/usr/bin/rustc", "--version"))],
    "test": [Need("git", "lists the checkout's files", runs("git", "--version"), "git", "git")],
    "compare": [],
    "explore": [
        Need("lld-{clang}", "links WebAssembly", llvm_runs("wasm-ld"), "lld", "lld", "lld")
    ],
    "browser": [
        Need("chromium", "the browser that the page is tested in", runs("chromium", "--version")),
        Need("chromium-driver", "lets Selenium drive it", runs("chromedriver", "--version")),
    ],
    "format": [Need("clang-format-{clang}", "lays out C++", llvm_runs("clang-format"))],
    "lint": [
        Need("clang-tidy-{clang}", "finds bugs", llvm_runs("clang-tidy")),
        Need("eslint", "finds bugs in the page's JavaScript", runs(*ESLINT, "--version")),
        Need("node-typescript", "checks its types", runs("tsc", "--version")),
        Need(
            "libclang-{clang}-dev llvm-{clang}-dev",
            "headers for the plugin that makes clang-tidy quick",
            probes.has_llvm_header("clang/Basic/LLVM.h"),
            is_optional=True,
        ),
    ],
}
NEEDS["bench"] += NEEDS["jemalloc"]
NEEDS["boards"] = [
    need for job in ("i386", "g++", "riscv", "cortex-m", "aarch64") for need in NEEDS[job]
]


def needs_of(jobs: Iterable[str]) -> list[Need]:
    return list(dict.fromkeys(need for job in jobs for need in NEEDS[job]))


def faults_of(needs: list[Need]) -> dict[Need, str]:
    """Those that do not work, each with the reason."""
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        faults = pool.map(Need.fault, needs)
    return {need: fault for need, fault in zip(needs, faults, strict=True) if fault}
