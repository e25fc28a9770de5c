"""What was new in the release e33de8a. ../README.md says what may change here."""

import json
import re
import shlex
import shutil
from pathlib import Path

import kconfiglib
import pytest

from helpers import output_of

HERE = Path(__file__).parent
EARLIER = HERE.parent / "a3b4bbb"
ROOT = HERE.parents[2]
INTERFACE = json.loads((HERE / "interface.json").read_text())
NAMES = json.loads((HERE / "names.json").read_text())
EARLIER_NAMES = json.loads((EARLIER / "names.json").read_text())
HEADER = (HERE / "allotrope.h").read_text()
TRACE = "a 0 4096\na 1 100\nf 0\n"

# The members of `struct kpt` are private.
STRUCTS = {
    "kmalloc_stats": "used free largest_free",
    "kpt": "",
    "kpt_host": "take_table return_table reach flush context",
    "kpt_mapping": "physical page_size rights",
}


def lines_of(path):
    return set(path.read_text().splitlines())


@pytest.mark.parametrize("stored", sorted((HERE / "configs").iterdir()), ids=lambda path: path.name)
def test_every_line_of_a_stored_config_survives(make, tmp_path, stored):
    shutil.copyfile(stored, tmp_path / ".config")
    make(tmp_path, "olddefconfig")
    full = stored.with_name(stored.name.replace("_defconfig", ".config"))
    assert lines_of(full) <= lines_of(tmp_path / ".config")


def test_every_make_target_and_preset_is_there(make, tmp_path):
    listed = re.findall(r"^  (\S+)", make(tmp_path, "help"), re.MULTILINE)
    assert set(INTERFACE["targets"]) <= set(listed)
    for preset in ("pae", "spans"):
        make(tmp_path, f"{preset}_defconfig")
        assert lines_of(HERE / f"configs/{preset}.config") <= lines_of(tmp_path / ".config")


def test_every_kconfig_symbol_is_there_with_its_type(monkeypatch):
    monkeypatch.setenv("srctree", str(ROOT))
    symbols = kconfiglib.Kconfig("Kconfig").unique_defined_syms
    types = {symbol.name: kconfiglib.TYPE_TO_STR[symbol.orig_type] for symbol in symbols}
    assert INTERFACE["symbols"].items() <= types.items()


def test_todays_header_agrees_with_every_released_declaration():
    names = re.findall(r"^(?!typedef)\w[\w *]* ((?:k|allotrope_)\w+)\(", HEADER, re.MULTILINE)
    names += re.findall(r"\w+", re.search(r"extern const struct kpt_format ([^;]*);", HEADER)[1])
    assert {"kmalloc", "kpt_visit", "kpt_aarch64", "allotrope_cpu"} <= set(names)
    uses = "".join(f"__typeof__({name})* use_{name};\n" for name in names)
    # The stored declarations get today's types. The next test holds those.
    guards = "#undef ALLOTROPE_H\n#define ALLOTROPE_STATS\n#define ALLOTROPE_TABLES\n"
    source = f"#include <allotrope.h>\n{uses}{guards}{HEADER}"
    output_of("gcc", "-fsyntax-only", "-Werror", f"-I{ROOT}/include", "-xc", "-", input=source)


@pytest.mark.parametrize("target", ["i386-none-elf", "x86_64-none-elf", "thumbv6m-none-eabi"])
def test_todays_header_has_the_released_constants_and_layouts(clang, target):
    def released(text):
        return re.sub(r"\b(k|KPT_|ALLOTROPE_)", r"released_\1", text)

    values = sorted(set(re.findall(r"\b(KPT_\w+) =", HEADER)))
    assert {"KPT_WRITE", "KPT_AARCH64_MAIR"} <= set(values)
    visitor = "int(void*, kpt_uint64, const struct kpt_mapping*, unsigned)"
    types = [("kpt_uint64", "released_kpt_uint64"), ("kpt_visitor", visitor)]
    for name, members in STRUCTS.items():
        values += [f"sizeof(struct {name})", f"_Alignof(struct {name})"]
        for member in members.split():
            values.append(f"offsetof(struct {name}, {member})")
            kind = f"__typeof__(((struct {name}*)0)->{member})"
            types.append((kind, released(kind)))
    claims = [f"(long long){value} == (long long){released(value)}" for value in values]
    claims += [f"__builtin_types_compatible_p({today}, {then})" for today, then in types]
    source = f"#include <allotrope.h>\n{released(HEADER)}"
    source += "".join(f'_Static_assert({claim}, "");\n' for claim in claims)
    options = [f"--target={target}", "-ffreestanding", "-fsyntax-only", f"-I{ROOT}/include"]
    output_of(clang, *options, "-xc", "-", input=source)


def test_a_program_that_calls_every_new_function_links_and_runs(
    library, tmp_path, user_environment
):
    # Spelt as in tests/system, empty line and all, so that the two share one build.
    shutil.copy(library("fast", "CONFIG_FRAMES_GROUPS=y", "CONFIG_PAGE_OWNERS=y", ""), tmp_path)
    shutil.copy(HERE / "allotrope.h", tmp_path)
    board = shutil.copytree(EARLIER / "examples", tmp_path / "examples") / "i386"
    command = ["make", "-s", "run", f"ALLOTROPE={tmp_path}", "EXTRA=-fno-builtin"]
    command.append(f"MAIN={HERE}/programs/new_functions.c")
    assert "result=ok\n" in output_of(*command, cwd=board, env=user_environment, input="")


def test_the_malloc_library_has_every_export(kernel, make):
    folder = kernel("smp").parent
    make(folder, "malloc")
    rows = output_of("nm", "--dynamic", "--defined-only", folder / "liballotrope-malloc.so")
    assert set(INTERFACE["malloc"]) <= set(re.findall(r"(?m) [TWi] (\w+)", rows))


@pytest.fixture
def program(clang, tmp_path):
    options = ["--target=i386-unknown-linux-gnu", "-march=i486", "-ffreestanding", "-fno-pic"]
    options += ["-fno-stack-protector", "-nostdlib", "-static", "-fuse-ld=lld"]
    output_of(clang, *options, "-xc", HERE / "programs/linux.c", "-o", tmp_path / "program")
    return tmp_path / "program"


@pytest.mark.parametrize("preset", INTERFACE["scripts"])
def test_every_command_is_there_and_prints_its_keys(boot, program, tmp_path, preset):
    (tmp_path / "t.rep").write_text(TRACE)
    steps = INTERFACE["scripts"][preset]
    # `help exit` marks the end of each command's output.
    script = "help; " + "".join(f"{command}; help exit; " for command, _ in steps)
    status = 35 if "plant" in script else 33  # `check` then fails
    options = ["-cpu", "max"] if preset == "pae" else ["-icount", "shift=0"]
    modules = [tmp_path / "t.rep", program]
    result = boot(preset, script, modules=modules, status=status, options=options)
    listing, *outputs, _ = result.text.split("Separate commands with a semicolon.\n")
    assert set(INTERFACE["commands"][preset]) <= set(re.findall(r"(?m)^([a-z]+) ", listing))
    for (command, keys), output in zip(steps, outputs, strict=True):
        # A key that is stored with a value must have that value.
        pairs = re.findall(r"(\w+)=(\S+)", output)
        printed = {key for key, _ in pairs} | {f"{key}={value}" for key, value in pairs}
        assert set(keys.split()) <= printed, command
        assert "error:" not in output or command == "check", command


@pytest.mark.parametrize(
    ("variable", "command"),
    [
        ("TRACE", "run CMD=exit"),
        ("MEM", "run CMD=exit"),
        ("CPUS", "run CMD=exit"),
        ("PROGRAM", "run CMD=exit"),
        ("FILES", "run CMD=exit"),
        ("RECORD", "record CMD=true"),
        ("NAME", "new-allocator"),
        ("NAME", "bench"),
        ("TIME", "fuzz"),
        ("ARCH", "lib"),
        ("ARCH_FLAGS", "lib"),
        # If TESTS were ignored, the suite would otherwise run itself.
        ("TESTS", "test PYTEST_ADDOPTS=--collect-only"),
    ],
    ids=lambda text: text.split()[0],
)
def test_a_bad_value_of_a_make_variable_is_refused_by_name(make, tmp_path, variable, command):
    bad = "--no-such/thing"
    assert bad in make(tmp_path, *command.split(), f"{variable}={bad}", succeeds=False)


def test_make_debug_takes_a_port(kernel, make):
    folder = kernel("smp").parent
    assert "no-port" in make(folder, "debug", "CMD=exit", "GDB_PORT=no-port", succeeds=False)


def test_make_run_takes_a_script_a_trace_and_a_machine(kernel, make, tmp_path):
    (tmp_path / "t.rep").write_text(TRACE)
    settings = ["CMD=cpus; replay; memmap", f"TRACE={tmp_path}/t.rep", "CPUS=2", "MEM=32M"]
    words = dict(re.findall(r"(\w+)=(\S+)", make(kernel("smp").parent, "run", *settings)))
    assert (words["cpus"], words["ops"]) == ("2", "3")
    assert 24 * 1024 < int(words["usable_kib"]) <= 32 * 1024


def test_make_run_takes_a_program_with_arguments_and_files(kernel, make, program, tmp_path):
    (tmp_path / "words").write_text("read from a module\n")
    settings = [f"PROGRAM={program}", "ARGS=words", f"FILES={tmp_path}/words"]
    assert "read from a module\n" in make(kernel("smp").parent, "run", *settings)


def test_make_run_takes_uefi(kernel, make):
    def memory_map(*settings):
        output = make(kernel("smp").parent, "run", "CMD=memmap", *settings)
        return re.findall(r"from=(\S+) to=(\S+) type=(\S+)", output)

    assert [] != memory_map("UEFI=1") != memory_map()


def test_make_run_records(kernel, make, tmp_path):
    make(kernel("lab").parent, "run", "CMD=alloc 1234", f"RECORD={tmp_path}/t.rep")
    assert re.search(r"(?m)^a \d+ 1234$", (tmp_path / "t.rep").read_text())


def test_an_option_on_the_command_line_is_set_and_stays(make, tmp_path):
    make(tmp_path, "smp_defconfig", "CONFIG_MAX_CPUS=4")
    make(tmp_path, "olddefconfig", "CONFIG_LIBRARY_PREFIX=my_", "CONFIG_RAMFS_IN_STORE=y")
    wanted = ["SMP=y", "MAX_CPUS=4", 'LIBRARY_PREFIX="my_"', "RAMFS_IN_STORE=y"]
    before = lines_of(tmp_path / ".config")
    assert {f"CONFIG_{line}" for line in wanted} <= before
    for bad in ("CONFIG_MAX_CPUS=many", "CONFIG_NO_SUCH=y"):
        assert bad.partition("=")[0] in make(tmp_path, "olddefconfig", bad, succeeds=False)
        assert lines_of(tmp_path / ".config") == before


def test_make_source_writes_the_library_and_the_store_can_be_moved(make, tmp_path):
    folder, store = tmp_path / "out", tmp_path / "store"
    make(folder, "fast_defconfig", "source", f"ALLOTROPE_STORE={store}")
    options = ["-std=c++20", "-ffreestanding", "-fno-exceptions", "-fno-rtti", "-fsyntax-only"]
    output_of("g++", *options, folder / "allotrope.cpp")
    assert "kpt_map(" in (folder / "allotrope.h").read_text()

    before = set(store.rglob("*"))
    make(folder, "clean", "ALLOTROPE_STORE=off")
    assert set(store.rglob("*")) == before
    make(folder, "clean", f"ALLOTROPE_STORE={store}")
    assert set(store.rglob("*")) < before


def names_given_by(module, preset=None):
    """Its own and those that it exported from others. A key `MODULE PRESET` depends on options."""
    for entry in (EARLIER_NAMES.get(module), NAMES.get(module), NAMES.get(f"{module} {preset}")):
        if entry:
            yield from entry.get("names", "").split()
            for other in entry.get("reexports", "").split():
                yield from names_given_by(other, preset)


def uses_of(module, preset=None):
    """A file that imports the one module, and then uses each name and each recorded member."""
    entry = NAMES.get(module, {})
    lines = [f"import {module};"]
    for index, name in enumerate(dict.fromkeys(names_given_by(module, preset))):
        lines.append(f"namespace name_{index} {{ using ::{name}; }}")
    lines.append(entry.get("prelude", ""))
    for index, (kind, members) in enumerate(entry.get("members", {}).items()):
        uses = " ".join(f"using Base{index}::{member};" for member in members.split())
        lines.append(f"using Base{index} = {kind}; struct Use{index} : Base{index} {{ {uses} }};")
    return "\n".join(lines) + "\n"


def test_the_public_modules_export_every_name(clang, tmp_path):
    files = [tmp_path / f"{module}.cpp" for module in INTERFACE["public_modules"]]
    for file in files:
        file.write_text(uses_of(file.stem))
    options = [f"-DCMAKE_CXX_COMPILER={clang}", f"-DALLOTROPE_SOURCE={ROOT}"]
    options.append("-DNAMES=" + ";".join(map(str, files)))
    output_of("cmake", "-G", "Ninja", *options, "-S", HERE / "consumer", "-B", tmp_path / "out")
    output_of("cmake", "--build", tmp_path / "out")


def command_of_a_client(folder):
    """The compile command of any file that is no module itself, and can import mm.kmalloc."""
    for each in json.loads((folder / "compile_commands.json").read_text()):
        file = Path(each["directory"], each["file"])
        text = file.read_text() if file.suffix == ".cpp" and file.exists() else ""
        is_client = re.search(r"(?m)^import (kernel|mm\.kmalloc);", text)
        if is_client and not re.search(r"(?m)^(export )?module\b", text):
            words = shlex.split(each["command"])
            return words[: words.index("-o")], each["directory"]
    raise AssertionError("no file of the kernel imports kernel or mm.kmalloc")


@pytest.mark.parametrize("preset", ["debug", "smp", "pae"])
def test_the_kernels_modules_export_every_name(kernel, preset):
    words, folder = command_of_a_client(kernel(preset).parent)
    for module in ("memory", "mm.kmalloc"):
        source = uses_of(module, preset)
        output_of(*words, "-fsyntax-only", "-w", "-xc++", "-", input=source, cwd=folder)
