"""The processors that `make lib ARCH=NAME` knows."""

import shlex
from dataclasses import dataclass

from tools.common import ToolError


@dataclass(frozen=True)
class Processor:
    triple: str
    flags: str


RISCV = "-mcmodel=medany -mno-implicit-float -msmall-data-limit=0"

PROCESSORS = {
    # cmake/i386.cmake has this one's flags, which are the kernel's.
    "i386": Processor("i386-unknown-linux-gnu", ""),
    # The kernel model's addresses are sign-extended, so they reach the lowest 2 GiB too.
    "x86_64": Processor(
        "x86_64-none-elf", "-mcmodel=kernel -mno-red-zone -mno-sse -mno-mmx -mno-implicit-float"
    ),
    "aarch64": Processor(
        "aarch64-none-elf", "-mgeneral-regs-only -mstrict-align -mno-outline-atomics -ffixed-x18"
    ),
    "riscv64": Processor("riscv64-none-elf", f"-march=rv64gc -mabi=lp64d {RISCV}"),
    "riscv32": Processor("riscv32-none-elf", f"-march=rv32imac -mabi=ilp32 {RISCV}"),
    # With -meabi gnu, Clang calls memcpy and not __aeabi_memcpy.
    "cortex-m": Processor("thumbv6m-none-eabi", "-mfloat-abi=soft -mno-implicit-float -meabi gnu"),
}

# These break the standard headers on x86, and the flags above already keep all floating point out.
NEEDLESS_ON_X86 = {"-mgeneral-regs-only", "-mno-80387", "-mno-x87", "-msoft-float"}


def flags_for(arch: str, extra: str) -> list[str]:
    if arch not in PROCESSORS:
        raise ToolError(f"there is no ARCH '{arch}'; the processors are {', '.join(PROCESSORS)}")
    try:
        words = shlex.split(extra)
    except ValueError as error:
        raise ToolError(f"ARCH_FLAGS: {error}") from error
    if arch in ("i386", "x86_64"):
        words = [word for word in words if word not in NEEDLESS_ON_X86]
    return [*PROCESSORS[arch].flags.split(), *words]
