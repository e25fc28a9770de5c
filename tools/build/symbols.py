"""Names for backtraces: writes the table that kernel/panic reads, and finds source lines."""

import re
import subprocess
import sys
from pathlib import Path

from tools.common import ROOT, run_main, write_if_changed
from tools.setup.toolchain import llvm_tool

NESTED = re.compile(r"<[^<>]*>|\([^()]*\)")
OPERATOR = re.compile(r"operator(\(\)|<=>|<<=?|>>=?|->|[<>]=?)")


def short_name(demangled: str) -> str:
    """`void mm::Heap@mm<4>::free(void*) const` becomes `mm::Heap::free`."""
    name = demangled.replace("(anonymous namespace)::", "")
    name = OPERATOR.sub("operator", re.sub(r"@[\w.]+", "", name))
    name = re.sub(r"operator (new|delete)", r"operator_\1", name)
    while (shorter := NESTED.sub("", name)) != name:
        name = shorter
    name = re.sub(r" (const|requires .*)\b", "", name)
    name = re.sub(r"('lambda\d*'|\$_\d+)(::operator|::__invoke)?", "lambda", name)
    return name.split()[-1].lstrip("*&")[:120] if name.split() else demangled[:120]


def source_line(image: Path, address: str) -> str:
    """` file:line` for an address, the innermost first where calls were inlined; or nothing."""
    command = [llvm_tool("llvm-symbolizer"), f"--obj={image}", "--functions=none", address]
    rows = subprocess.run(command, capture_output=True, text=True, check=False).stdout.splitlines()
    places = [row.rsplit(":", 1)[0] for row in rows if row.startswith(f"{ROOT}/")]
    places = [place.removeprefix(f"{ROOT}/") for place in places if not place.endswith(":0")]
    return "".join(f" {place}" for place in dict.fromkeys(places[:1] + places[-1:]))


def main() -> None:
    nm, image, output = sys.argv[1:]
    command = [nm, "--demangle", "--numeric-sort", "--defined-only", image]
    lines = ['.section .symbols, "a"']
    for row in subprocess.run(
        command, capture_output=True, text=True, check=True
    ).stdout.splitlines():
        address, kind, name = row.split(maxsplit=2)
        if kind in "tTwW":
            name = short_name(name)
            lines.append(f'.long 0x{address}; .byte {len(name.encode())}; .ascii "{name}"')
    write_if_changed(Path(output), "\n".join([*lines, ""]))


if __name__ == "__main__":
    run_main(main)
