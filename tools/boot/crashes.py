"""Says in words why a Linux program was killed, from the line with which `exec` ends."""

import json
import re
import subprocess
from pathlib import Path

from tools.setup.toolchain import llvm_tool

# By the value of cause=, or else of reason=.
EXPLANATIONS = {
    "null-pointer": "it used a null pointer, to access {address}",
    "stack-overflow": "its stack overflowed, perhaps through endless recursion or a huge array",
    "read-only": "it wrote to read-only memory at {address}",
    "no-execute": "it jumped to memory at {address} that is not executable",
    "no-access": "it accessed {address}, which is mapped with PROT_NONE",
    "unmapped": "it accessed {address}, where nothing is mapped",
    "beyond-end": "it accessed {address}, which lies beyond the end of a mapped file",
    "swap-error": "its page at {address} could not be read back from the swap disk",
    "division": "it divided by zero, or a quotient overflowed",
    "floating-point": "it raised a floating-point exception that it had unmasked",
    "instruction": "it executed an illegal instruction",
    "protection": "it executed a privileged instruction, or misaligned an SSE operand",
    "signal-frame": "its stack could not hold a signal handler's frame, or the frame was damaged",
    "out-of-memory": "the machine ran out of memory; give it more with MEM=, such as MEM=512M",
    "deadlock": "every process was waiting, and nothing could wake any of them",
    "interrupt": "Ctrl-C was pressed",
}

# The host's own numbers may differ from those of Linux on the i386.
SIGNALS = "HUP INT QUIT ILL TRAP ABRT BUS FPE KILL USR1 SEGV USR2 PIPE ALRM TERM"


def name_of_signal(number: int) -> str:
    names = dict(enumerate(SIGNALS.split(), start=1))
    return f"SIG{names[number]}" if number in names else f"signal {number}"


def frames_at(executable: Path, addresses: list[str]) -> list[list[tuple[str, str]]]:
    """For each address, the function and FILE:LINE of each inlined call there, innermost first."""
    command = [llvm_tool("llvm-symbolizer"), f"--obj={executable}", "--output-style=JSON"]
    output = subprocess.run([*command, *addresses], capture_output=True, text=True, check=False)
    return [
        [
            (frame["FunctionName"], f"{frame['FileName']}:{frame['Line']}" if frame["Line"] else "")
            for frame in each.get("Symbol", [])
        ]
        for each in json.loads(output.stdout or "[]")
    ]


def location(executable: Path, addresses: list[str]) -> str:
    """The first address is where the program was. The others are the kernel's guess at callers."""
    stack = frames_at(executable, addresses)
    innermost = stack[0][0][0] if stack and stack[0] else ""
    if innermost == "_dl_sysinfo_int80":
        innermost = "a system call"
    for depth, frames in enumerate(stack):
        for function, line in frames:
            # The libraries and their headers are under /usr, or were compiled elsewhere.
            if line.startswith("/usr/") or not Path(line.rpartition(":")[0]).is_file():
                continue
            place = f"{function} at {line.removeprefix(f'{Path.cwd()}/')}"
            if depth == 0:
                return f"\n  in {place}"
            return f"\n  in {innermost or addresses[0]}, probably called from {place}"
    return f"\n  in {innermost}" if innermost else ""


def explain(result: str, executable: Path) -> str:
    keys: dict[str, str] = dict(re.findall(r"(\w+)=(\S+)", result))
    signal = name_of_signal(int(keys["signal"]))
    otherwise = "it called abort" if signal == "SIGABRT" else f"it received {signal}"
    text = EXPLANATIONS.get(keys.get("cause", keys["reason"]), otherwise).format_map(keys)
    return text + (location(executable, keys["code"].split(",")) if "code" in keys else "")
