"""`make source`: the library as two files, which GCC builds with nothing else of ours."""

import re
import shutil
import subprocess
from functools import cache

import pytest

from conftest import variant
from helpers import copy_checkout, link_programs, output_of
from tools.boot.boards import FORMATS, board_of, compile_for_board, copy_examples, run_on_board
from tools.build.library import build_library
from tools.build.processors import PROCESSORS
from tools.common import ROOT
from tools.measure.source_cost import small_sizes
from tools.setup.toolchain import llvm_tool
from tools.source.write import source_variant

HOST_FUNCTIONS = {"memcpy", "memmove", "memset", "memcmp", "allotrope_panic"}
GUESTS = ROOT / "tests/guests"
FLAGS = ["-std=c++20", "-ffreestanding", "-fno-exceptions", "-fno-rtti"]
STRICT = [*FLAGS, "-Wall", "-Wextra", "-Wshadow", "-Wmissing-declarations", "-Werror"]
NO_TABLES = "CONFIG_SOURCE_TABLES=n"
PREFIX = 'CONFIG_LIBRARY_PREFIX="my_"'
FORMAT_OF = {"riscv64": "sv39", "riscv32": "sv32", "cortex-m": "pae"}


def only_format(arch):
    return f'CONFIG_LIBRARY_FORMAT="{FORMAT_OF.get(arch, arch)}"'


def without_headers(compiler):
    """The start of a command that finds no header but the compiler's own."""
    own = output_of(compiler, "-print-file-name=include").strip()
    return [compiler, *STRICT, "-nostdinc", "-isystem", own]


@pytest.fixture(scope="session")
def source(variants):
    @cache
    def write(preset, *lines):
        folder, config = variant(variants, preset, lines)
        return source_variant(folder.with_name(f"source-{folder.name}"), config)

    return write


def symbols(file, option):
    return set(output_of(llvm_tool("llvm-nm"), "-gj", option, file).split()) - {"allotrope.o:"}


def assert_keeps_to_itself(file, hooks=()):
    assert symbols(file, "--undefined-only") <= {*HOST_FUNCTIONS, *hooks}
    assert not re.search("init_array|ctors", output_of(llvm_tool("llvm-readelf"), "-SW", file))
    return {name for name in symbols(file, "--defined-only") if not name.startswith("__x86")}


def run_guest(arch, archive, name):
    result = run_on_board(arch, archive.parent, [GUESTS / name, GUESTS / "guest.h"])
    assert result.status == 0, result.text
    return result


@pytest.fixture
def without_our_tools(tmp_path, user_environment):
    """An environment whose path has all of /usr/bin but Clang, LLVM, CMake, Ninja and Python."""
    folder = link_programs(tmp_path / "bin", leave_out="clang|llvm|lld|cmake|ninja|python")
    return user_environment | {"PATH": str(folder)}


@pytest.mark.needs("g++")
@pytest.mark.parametrize("arch", PROCESSORS)
def test_the_example_boots_from_the_two_files_and_they_pass_the_conformance_suite(
    source, library, tmp_path, without_our_tools, arch
):
    ours = source("fast", only_format(arch))
    board = copy_examples(tmp_path) / board_of(arch)
    for name in ("allotrope.cpp", "allotrope.h"):
        shutil.copy(ours.with_name(name), board)
    command = ["make", f"ARCH={arch}", "ALLOTROPE=.", "run"]
    output = output_of(*command, cwd=board, env=without_our_tools)
    assert "hello from the heap\n" in output
    assert output.count(" -nostdinc ") == 2, "for the library, and for the kernel"
    assert all(name.startswith("k") for name in assert_keeps_to_itself(board / "allotrope.o"))

    archive = tmp_path / "liballotrope.a"
    output_of(llvm_tool("llvm-ar"), "rcs", archive, board / "allotrope.o")
    shutil.copy(ROOT / "include/allotrope.h", tmp_path)
    suite = build_library(library("fast", arch=arch).parent.parent, arch, targets=["conformance"])
    result = run_on_board(arch, tmp_path, [suite / "tests/guests/kernel_main.o"])
    assert (result.status, result.values("failed")) == (0, ["0"]), result.text
    assert int(result.values("passed")[0]) >= 22
    assert run_guest(arch, archive, "api.c").values("misuse") == ["double-free", "invalid-free"]
    run_guest(arch, archive, "realloc_aligned.c")


@pytest.mark.needs("i386", "g++")
def test_the_whole_file_has_every_function_of_the_archive(source, library, tmp_path):
    project = shutil.copytree(ROOT / "examples/c-kernel", tmp_path / "mine")
    folder = source("vmalloc").parent
    assert "hello from the heap\n" in output_of("make", f"ALLOTROPE={folder}", "run", cwd=project)
    archived = symbols(library("firstfit"), "--defined-only")
    names = {name for name in archived if not name.endswith(".o:")}
    assert assert_keeps_to_itself(project / "allotrope.o") == names
    shutil.copy(ROOT / "include/allotrope.h", tmp_path)
    output_of(llvm_tool("llvm-ar"), "rcs", tmp_path / "liballotrope.a", project / "allotrope.o")
    run_guest("i386", tmp_path / "liballotrope.a", "tables_api.c")


NAMES = ("LIBRARY_C_NAMES=y", "LIBRARY_FREERTOS_NAMES=y", "LIBRARY_PAGE_HOOKS=y", "ALIGN_16=y")
CONFIGURATIONS = {
    "bump": ("pagebump", (), "riscv32", "-O0", "realloc_aligned.c"),
    "checked": ("debug", ("FRAMES_BUDDY=y",), "i386", "-O1 -std=gnu++20", "misuse.c"),
    "names": ("tlsf", NAMES, "cortex-m", "-Os", "names.c"),
    "caches": ("pae", ("LIBRARY_PERCPU=y",), "aarch64", "-O3", "percpu.c"),
    "owners": ("pae", ("PAGE_OWNERS=y",), "cortex-m", "-O0", "page_calls.c"),
    "spans": ("spans", (), "riscv64", "-Os", "realloc_aligned.c"),
    "remote-frees": ("spans", ("LIBRARY_PERCPU=y",), "riscv64", "-Og", "percpu.c"),
    "prefix": ("fast", ('LIBRARY_PREFIX="my_"',), "x86_64", "-O1", "own_kfree.c"),
}


@pytest.mark.needs("boards")
@pytest.mark.parametrize("name", CONFIGURATIONS)
def test_other_options_and_flags_work_and_need_no_libgcc(source, clang, tmp_path, name):
    preset, options, arch, level, guest = CONFIGURATIONS[name]
    ours = source(preset, NO_TABLES, *(f"CONFIG_{option}" for option in options))
    run_guest(arch, compile_for_board(arch, ours, tmp_path, level), guest)  # linked with -nostdlib
    output_of(*without_headers(clang), "-fsyntax-only", ours)


@pytest.fixture
def for_fork(source):
    return source("fast", only_format("x86_64"), "CONFIG_PAGE_OWNERS=y")


@pytest.mark.needs("g++")
@pytest.mark.parametrize("level", ["-O0", "-Og", "-O1", "-O2", "-O3", "-Os"])
@pytest.mark.parametrize("compiler", ["gcc", "clang"])
def test_a_kernels_flags_build_it_at_any_level(for_fork, clang, tmp_path, compiler, level):
    command = without_headers(clang if compiler == "clang" else "g++")
    command += ["-mgeneral-regs-only", "-mno-80387", "-fno-pic", "-fno-stack-protector", level]
    output_of(*command, "-c", for_fork, cwd=tmp_path)
    assert all(name.startswith("k") for name in assert_keeps_to_itself(tmp_path / "allotrope.o"))
    if level == "-O1":  # as xv6 is compiled
        local = output_of(llvm_tool("llvm-nm"), "-j", tmp_path / "allotrope.o")
        assert not re.findall(r"^_ZNK?12_GLOBAL__N_13stl.*", local, re.MULTILINE), "not inlined"


@pytest.mark.needs("g++")
def test_it_builds_after_the_hosted_headers_too(for_fork):
    headers = [f"-include{name}" for name in ("algorithm", "cstdlib", "new", "optional", "span")]
    output_of("g++", "-std=c++20", "-Wall", "-Werror", *headers, "-fsyntax-only", for_fork)


@pytest.mark.needs("g++", "x86_64")
def test_the_manuals_kernel_forks_a_program_with_copy_on_write(for_fork, tmp_path):
    manual = (ROOT / "docs/fork.md").read_text()
    [listing] = re.findall(r"```c\n(.*?)```", manual, re.DOTALL)
    [transcript] = re.findall(r"```text\n(.*?)```", manual, re.DOTALL)
    example = copy_examples(tmp_path) / "cow"
    assert listing == (example / "space.c").read_text()
    assert output_of("make", "-s", f"ALLOTROPE={for_fork.parent}", "run", cwd=example) == transcript


def formats_in(file):
    return re.findall(r"^// ==== library/tables/(?!calls)(\w+)\.cpp$", file.read_text(), re.M)


def test_one_option_chooses_a_format_and_the_older_ones_still_leave_some_out(make, tmp_path):
    make(tmp_path, "fast_defconfig", "source", "CONFIG_SOURCE_FORMAT_PAE=n")
    assert formats_in(tmp_path / "allotrope.cpp") == [name for name in FORMATS if name != "pae"]
    make(tmp_path, "source", "CONFIG_LIBRARY_FORMAT=pae")
    assert formats_in(tmp_path / "allotrope.cpp") == ["pae"]
    refusal = make(tmp_path, "source", "CONFIG_LIBRARY_FORMAT=sv57", succeeds=False)
    assert 'there is no format "sv57"; the formats are i386, pae, ' in refusal


def test_a_prefix_changes_no_comment(source):
    plain, prefixed = source("fast", NO_TABLES), source("fast", NO_TABLES, PREFIX)
    for name in ("allotrope.cpp", "allotrope.h"):
        # The first comment lists the options.
        before, after = (
            x.with_name(name).read_text().partition("*/")[2] for x in (plain, prefixed)
        )
        comment = r"//.*|/\*[\s\S]*?\*/"
        assert re.findall(comment, before) == re.findall(comment, after)
        assert "my_kmalloc(" in after


@pytest.mark.quick
@pytest.mark.needs("g++")
def test_pages_alone_have_no_heap_and_no_tables(source, tmp_path):
    ours = source("fast", "CONFIG_SOURCE_HEAP=n", NO_TABLES, PREFIX)
    parts = re.findall(r"^// ==== (.*)", ours.read_text(), re.MULTILINE)
    assert "modules/mm.bitmap/algorithm.cppm" in parts
    assert not [part for part in parts if re.search("tlsf|slab|paging|kmalloc|growth", part)]
    output_of("g++", *STRICT, "-O1", "-fno-stack-protector", "-c", ours, "-o", tmp_path / "pages.o")
    names = assert_keeps_to_itself(tmp_path / "pages.o")
    assert {name for name in names if "kpage_" not in name} == {"my_kmalloc_meet_pool"}
    assert all(name.startswith("my_k") for name in names)


@pytest.mark.needs("boards")
def test_small_programs_stay_small(variants):
    sizes = small_sizes(variants)
    assert sizes["firmware", "archive code"] <= 3500, sizes
    assert max(sizes["pages", "archive code"], sizes["pages", "source state"]) <= 6144, sizes


@pytest.mark.needs("build")
def test_the_same_tree_gives_the_same_bytes_and_says_what_made_them(make, tmp_path):
    folders = [tmp_path / "one", tmp_path / "somewhere/else"]
    make(folders[0], "tlsf_defconfig", "source", "CONFIG_ALIGN_16=y")
    text = (folders[0] / "allotrope.cpp").read_text()
    opening = text.partition("*/")[0]
    assert output_of("git", "rev-parse", "HEAD", cwd=ROOT)[:12] in opening
    assert (folders[0] / "allotrope.h").read_text().startswith(opening)
    assert str(ROOT) not in text
    assert "// Sizes kept by page" not in text
    assert (ROOT / "modules/mm.tlsf/algorithm.cppm").read_text().partition("export")[0] in text

    folders[1].mkdir(parents=True)
    options = re.findall(r"^ \*     (.*)", opening, re.MULTILINE)
    assert options == ["CONFIG_HEAP_TLSF=y", "CONFIG_ALIGN_16=y"]
    (folders[1] / ".config").write_text("\n".join([*options, ""]))
    make(folders[1], "source")
    for name in ("allotrope.cpp", "allotrope.h"):
        assert (folders[0] / name).read_bytes() == (folders[1] / name).read_bytes()


def test_the_archives_header_says_what_made_it(make, library):
    folder = library("fast", arch="riscv64").parent.parent
    make(folder, "lib", "ARCH=riscv64")
    opening = (folder / "allotrope.h").read_text().partition("*/")[0]
    assert output_of("git", "rev-parse", "HEAD", cwd=ROOT)[:12] in opening
    assert "`make lib ARCH=riscv64`" in opening
    assert "CONFIG_HEAP_SLAB=y" in opening


@pytest.mark.needs("build", "i386", "g++")
def test_a_users_own_heap_comes_out_of_a_tree_with_no_history(make, tmp_path):
    checkout = copy_checkout(tmp_path / "copy")
    make(tmp_path / "out", "new-allocator", "NAME=mine", checkout=checkout)
    make(tmp_path / "out", "source", "CONFIG_HEAP_MINE=y", NO_TABLES, checkout=checkout)
    ours = tmp_path / "out/allotrope.cpp"
    assert ours.read_text().startswith("/* From Allotrope at an unknown commit")
    assert "// ==== modules/mm.mine/mine.cppm" in ours.read_text()
    run_guest("i386", compile_for_board("i386", ours, tmp_path), "realloc_aligned.c")

    heap = checkout / "modules/mm.mine/mine.cppm"
    heap.write_text(heap.read_text() + "static_assert(std::strong_ordering::less < 0);\n")
    notes = make(tmp_path / "out", "source", checkout=checkout)
    assert "will need the compiler's C++ headers, for std::strong_ordering" in notes
    output_of("g++", *STRICT, "-fsyntax-only", ours)


@pytest.mark.needs("g++")
def test_an_older_standard_gets_one_error(source):
    command = ["g++", *FLAGS, "-std=c++17", "-fsyntax-only", source("tlsf", NO_TABLES)]
    result = subprocess.run(command, capture_output=True, text=True, check=False)
    [error] = re.findall(r": error: (.*)", result.stderr)
    assert "needs -std=c++20" in error


@pytest.mark.needs("g++", "rust")
def test_the_manuals_global_allocator_serves_a_rust_program(source, tmp_path):
    [listing] = re.findall(r"```rust\n(.*?)```", (ROOT / "docs/library.md").read_text(), re.DOTALL)
    main = (ROOT / "tests/programs/rust_main.rs").read_text()
    (tmp_path / "main.rs").write_text(f"#![no_main]\n{listing}{main}")
    output_of("g++", *STRICT, "-O1", "-fPIE", "-c", source("tlsf", NO_TABLES), cwd=tmp_path)
    output_of("/usr/bin/rustc", "--edition=2021", "-Clink-arg=allotrope.o", "main.rs", cwd=tmp_path)
    assert output_of(tmp_path / "main") == "left=0\n"


@pytest.mark.needs("gcc")
def test_the_manuals_flags_give_an_archive_for_a_position_independent_kernel(library, tmp_path):
    [flags] = re.findall(r'ARCH=x86_64 ARCH_FLAGS="(.*?)"', (ROOT / "docs/library.md").read_text())
    folder = tmp_path / "pie"
    folder.mkdir()
    shutil.copy(library("tlsf").parent.parent / ".config", folder)
    archive = build_library(folder, "x86_64", flags) / "liballotrope.a"
    link = ["ld", "-pie", "-z", "text", "--unresolved-symbols=ignore-all", "-e", "kmalloc"]
    output_of(*link, "--whole-archive", archive, "-o", tmp_path / "kernel")
