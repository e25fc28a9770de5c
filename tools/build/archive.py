"""Turns the library's bitcode into liballotrope.a, and writes its header, in the present folder.

Each member is compiled as one unit from the functions that it exports. All else in it is private,
so it takes its arguments in registers and cannot clash with the host's names. The page tables'
members arrive compiled.
"""

import argparse
import re
import shlex
import subprocess
from dataclasses import dataclass, replace
from pathlib import Path

from tools.build.header import header_with
from tools.common import ToolError, run_main
from tools.setup.toolchain import identify

HOST_FUNCTIONS = re.compile(
    r"mem(cpy|move|set|cmp)|allotrope_\w+|vApplicationMallocFailedHook|_GLOBAL_OFFSET_TABLE_"
)

# A program that was written for an earlier release may have its own functions of these names.
YIELDING = re.compile(
    r"kmalloc_stats|krealloc_aligned|kpage_\w+|kpt_\w+|vPortHeapResetState|_memalign_r"
    r"|_?(reallocf|cfree|p?valloc|mallinfo|mallopt|malloc_trim)(_r)?"
)

# The pages have a weak definition of it, which the heap's replaces; library/loans.cppm says why.
MEETING = "kmalloc_meet_pool"


@dataclass(frozen=True)
class Packer:
    compiler: str
    flags: list[str]
    bitcode: list[str]

    def run(self, tool: str, *arguments: str) -> str:
        clang = identify(self.compiler)
        program = clang.tool(tool) if clang else None
        if program is None:
            raise ToolError(f"there is no {tool} for {self.compiler}")
        result = subprocess.run(
            [program, *arguments], stdout=subprocess.PIPE, text=True, check=False
        )
        if result.returncode != 0:
            raise ToolError(f"{tool} failed; the reason is above")
        return result.stdout

    def without(self, source: str) -> "Packer":
        """Less the file library/api/`source`.cpp."""
        others = [each for each in self.bitcode if f"/library/api/{source}.cpp." not in each]
        return replace(self, bitcode=others)

    def c_functions(self) -> list[str]:
        listing = self.run("llvm-nm", "--quiet", "--defined-only", *self.bitcode)
        rows = map(str.split, listing.splitlines())
        return sorted({row[2] for row in rows if row[1:2] == ["T"] and row[2][:2] != "_Z"})

    def make_object(self, name: str, exports: list[str], prefix: str = "") -> str:
        roots = [f"--undefined={each}" for each in exports]
        link = [
            f"--entry={exports[0]}",
            "--plugin-opt=emit-llvm",
            "--unresolved-symbols=ignore-all",
        ]
        # The linker does not see -march, and would warn that it cannot follow RISC-V's float ABIs.
        if self.flags[0].startswith("--target=riscv"):
            link.append("-mllvm=-mattr=+d")
        self.run("ld.lld", *link, *roots, *self.bitcode, "-o", f"{name}.bc")
        quietly = "-Wno-unused-command-line-argument"
        self.run("clang++", *self.flags, quietly, "-c", f"{name}.bc", "-o", f"{name}.o")
        return self.seal(f"{name}.o", exports, prefix)

    def take_tables(self, compiled: str, prefix: str) -> str:
        """Makes a member of one file of library/tables."""
        names = self.run("llvm-nm", "-gj", "--defined-only", compiled).split()
        exports = [each for each in names if each.startswith("kpt_")]
        member = f"kpt_{Path(compiled).name.partition('.')[0]}.o"
        # A file that imports a module gets a constructor, which here has nothing to do. ARM's
        # attributes would claim a size of enum and a float ABI, and neither crosses the interface.
        unwanted = ["-R*.init_array", "-R.ARM.attributes"]
        self.run("llvm-objcopy", *unwanted, compiled, member)
        link = ["-r", "--gc-sections", "--force-group-allocation"]
        roots = [f"--undefined={each}" for each in exports]
        self.run("ld.lld", *link, *roots, member, "-o", member)
        return self.seal(member, exports, prefix)

    def seal(self, member: str, exports: list[str], prefix: str) -> str:
        """Hides all but `exports`, and gives those the prefix."""
        options = ["--remove-section=.ARM.exidx*", "--remove-section=.rel.ARM.exidx*", "--wildcard"]
        # GNU ld for bare ARM warns if one object has this note, because GCC's have none.
        if self.flags[0].startswith("--target=thumb"):
            options.append("--remove-section=.note.GNU-stack")
        options += [f"--keep-global-symbol={each}" for each in exports]
        options += [
            f"--weaken-symbol={each}" for each in exports if YIELDING.fullmatch(prefix + each)
        ]
        options += [f"--redefine-sym={each}={prefix}{each}" for each in exports if prefix]
        self.run("llvm-objcopy", *options, member)
        return member

    def check_needs(self, members: list[str]) -> None:
        rows = map(str.split, self.run("llvm-nm", "--undefined-only", *members).splitlines())
        needs = {row[1] for row in rows if row[:1] == ["U"]}
        if strays := sorted(name for name in needs if not HOST_FUNCTIONS.fullmatch(name)):
            raise ToolError(f"with these flags the library would need {', '.join(strays)}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--compiler", required=True)
    parser.add_argument("--flags", required=True)
    parser.add_argument("--prefix", default="")
    parser.add_argument("--only", action="append", help="make just ONLY.o, which exports these")
    parser.add_argument("--tables", action="append", default=[], help="an object of library/tables")
    parser.add_argument("bitcode", nargs="+")
    arguments = parser.parse_args()
    packer = Packer(arguments.compiler, shlex.split(arguments.flags), arguments.bitcode)
    functions = packer.c_functions()
    if arguments.only:
        packer.make_object(arguments.only[0], arguments.only)
        return
    # Apart from the handles, kmalloc's code can assume that its heap is at one fixed address.
    handles = [each for each in functions if each.startswith("kheap_")]
    # Apart from kmalloc, the pages link no heap, even if the linker drops no unused section.
    pages = [each for each in functions if each.startswith("kpage_")]
    rest = [each for each in functions if each not in handles + pages]
    # With FreeRTOS's names the lock reads kmalloc's heap, of which the others must get no copy.
    unwatched = packer.without("freertos")
    members = [
        packer.make_object("allotrope", rest, arguments.prefix),
        unwatched.make_object("kheap", handles, arguments.prefix),
        unwatched.without("loans").make_object("kpage", [*pages, MEETING], arguments.prefix),
    ]
    members += [packer.take_tables(each, arguments.prefix) for each in arguments.tables]
    packer.check_needs(members)
    Path("liballotrope.a").unlink(missing_ok=True)
    packer.run("llvm-ar", "rcs", "liballotrope.a", *members)
    Path("allotrope.h").write_text(header_with(arguments.prefix))


if __name__ == "__main__":
    run_main(main)
