"""What the library adds to a kernel that calls only kmalloc, kfree and kmalloc_add_region."""

import subprocess
import tempfile
from pathlib import Path

from tools.common import llvm_tool


def linked_size(library: Path) -> tuple[int, int]:
    """The bytes of code with its constants, and of state."""
    with tempfile.TemporaryDirectory() as scratch:
        image = Path(scratch, "image")
        roots = ["--entry=kmalloc", "--undefined=kfree", "--undefined=kmalloc_add_region"]
        options = ["--gc-sections", "--unresolved-symbols=ignore-all", *roots]
        subprocess.run([llvm_tool("ld.lld"), *options, library, "-o", image], check=True)
        table = subprocess.run(
            [llvm_tool("llvm-size"), image], capture_output=True, text=True, check=True
        )
    code, data, zeroed = map(int, table.stdout.splitlines()[1].split()[:3])
    return code, data + zeroed
