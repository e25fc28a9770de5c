"""Gets a Linux program ready to be a boot module: PROGRAM, ARGS and FILES of `make run`."""

import re
import shlex
import shutil
import subprocess
from pathlib import Path

from tools.boot.crashes import explain
from tools.boot.iso import module_name
from tools.common import ToolError
from tools.setup.install import install
from tools.setup.packages import GCC_FOR_I386, GXX_FOR_I386

# With builtins, the compiler would drop a malloc and the writes to it that are there to be watched.
# With tree-ter, it would give a load the line of the statement that uses the value.
FLAGS = ("-O1", "-g", "-fno-builtin", "-fno-tree-ter", "-static")
CXX_SUFFIXES = (".cpp", ".cc", ".cxx")


def compile_program(source: Path, output: Path) -> Path:
    is_cxx = source.suffix in CXX_SUFFIXES
    install(["c++-programs" if is_cxx else "programs"])
    compiler = [*GXX_FOR_I386.split(), "-std=gnu++20"] if is_cxx else GCC_FOR_I386.split()
    command = [*compiler, *FLAGS, str(source.resolve()), "-o", str(output), "-lm"]
    if subprocess.run(command, check=False).returncode != 0:
        raise ToolError(f"{source} does not compile; the reason is above")
    return output


def split(variable: str, text: str) -> list[str]:
    try:
        return shlex.split(text)
    except ValueError as error:
        raise ToolError(f"{variable} cannot be split into words: {str(error).lower()}") from error


def stage(program: str | None, files: str | None, folder: Path) -> list[Path]:
    """Puts each in `folder` under the name that the shell will know it by; the program first."""
    staged: list[Path] = []
    for word in [*([program] if program else []), *split("FILES", files or "")]:
        source = Path(word).expanduser()
        if not source.is_file():
            raise ToolError(f"there is no file '{word}'")
        is_source = bool(program) and not staged and source.suffix in (".c", *CXX_SUFFIXES)
        target = folder / module_name(source.with_suffix("") if is_source else source)
        if target.exists():
            raise ToolError(f"two files would both be the boot module '{target.name}'")
        if is_source:
            compile_program(source, target)
        else:
            shutil.copyfile(source, target)
        staged.append(target)
    return staged


def exec_command(module: Path, arguments: str | None, frames: str | None = None) -> str:
    if frames and not re.fullmatch(r"0*[1-9][0-9]{0,8}", frames):
        raise ToolError(f"FRAMES='{frames}' is not a number of 4 KiB frames, such as 2048")
    limit = ["--frames", str(int(frames))] if frames else []
    return shlex.join(["exec", *limit, module.name, *split("ARGS", arguments or "")])


def demand_success(result: str, executable: Path) -> None:
    """`result` is the line with which exec ends."""
    if found := re.match(r"result=exited status=(\d+)", result):
        if found[1] != "0":
            raise ToolError(f"the program exited with status {found[1]}")
    elif found := re.match(r"result=killed reason=(\S+)", result):
        raise ToolError(f"the program was killed ({found[1]}): {explain(result, executable)}")
    else:
        raise ToolError('the program stopped; to look at it then, give CMD="exec ...; pagemap"')
