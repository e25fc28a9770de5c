"""What the library adds to a kernel that calls only some of it."""

import subprocess
import tempfile
from collections.abc import Sequence
from pathlib import Path

from tools.setup.toolchain import llvm_tool

HEAP_CALLS = ("kmalloc", "kfree", "kmalloc_add_region")
PAGE_CALLS = ("kpage_alloc", "kpage_free", "kpage_add_region")

# Those of a program on FreeRTOS, and those of newlib for it.
FIRMWARE_CALLS = (
    *("pvPortMalloc", "vPortFree", "vPortDefineHeapRegions"),
    *("xPortGetFreeHeapSize", "xPortGetMinimumEverFreeHeapSize"),
    *("malloc", "calloc", "realloc", "free", "_malloc_r", "_calloc_r", "_realloc_r", "_free_r"),
)


def linked_size(library: Path, calls: Sequence[str] = HEAP_CALLS) -> tuple[int, int]:
    """The bytes of code with its constants, and of state."""
    with tempfile.TemporaryDirectory() as scratch:
        image = Path(scratch, "image")
        roots = [f"--entry={calls[0]}", *(f"--undefined={name}" for name in calls)]
        options = ["--gc-sections", "--unresolved-symbols=ignore-all", *roots]
        subprocess.run([llvm_tool("ld.lld"), *options, library, "-o", image], check=True)
        table = subprocess.run(
            [llvm_tool("llvm-size"), image], capture_output=True, text=True, check=True
        )
    code, data, zeroed = map(int, table.stdout.splitlines()[1].split()[:3])
    return code, data + zeroed
