"""The promises of the release a3b4bbb. ../README.md says what may change here."""

import json
import re
import shutil
from pathlib import Path

import kconfiglib
import pytest

from helpers import copy_checkout, output_of

HERE = Path(__file__).parent
ROOT = HERE.parents[2]
INTERFACE = json.loads((HERE / "interface.json").read_text())
NAMES = json.loads((HERE / "names.json").read_text())
HEADER = (HERE / "allotrope.h").read_text()
FUNCTIONS = re.findall(r"^\w[\w *]* (\w+)\(", HEADER, re.MULTILINE)


def lines_of(path):
    return set(path.read_text().splitlines())


def switched_on(names):
    return [f"CONFIG_{name}=y" for name in names.split()]


@pytest.mark.parametrize("stored", sorted((HERE / "configs").iterdir()), ids=lambda path: path.name)
def test_every_line_of_a_stored_config_survives(make, tmp_path, stored):
    shutil.copyfile(stored, tmp_path / ".config")
    make(tmp_path, "olddefconfig")
    full = stored.with_name(stored.name.replace("_defconfig", ".config"))
    assert lines_of(full) <= lines_of(tmp_path / ".config")


def test_every_make_target_and_preset_is_there(make, tmp_path):
    listed = re.findall(r"^  (\S+)", make(tmp_path, "help"), re.MULTILINE)
    assert set(INTERFACE["targets"]) <= set(listed)
    for preset in ("smp", "tiny"):  # the first release's test has the others
        make(tmp_path, f"{preset}_defconfig")
        assert lines_of(HERE / f"configs/{preset}.config") <= lines_of(tmp_path / ".config")


def test_every_kconfig_symbol_is_there_with_its_type(monkeypatch):
    monkeypatch.setenv("srctree", str(ROOT))
    symbols = kconfiglib.Kconfig("Kconfig").unique_defined_syms
    types = {symbol.name: kconfiglib.TYPE_TO_STR[symbol.orig_type] for symbol in symbols}
    assert INTERFACE["symbols"].items() <= types.items()


@pytest.mark.parametrize("preset", INTERFACE["commands"])
def test_every_command_is_there_and_prints_its_keys(boot, tmp_path, preset):
    (tmp_path / "t.rep").write_text("a 0 100\nr 0 200\nf 0\n")
    steps = INTERFACE["scripts"][preset]
    # `help exit` marks the end of each command's output.
    script = "help; " + "".join(f"{command}; help exit; " for command, _ in steps)
    options = ["-smp", "2"] if preset == "smp" else ["-icount", "shift=0"]
    result = boot(preset, script, modules=[tmp_path / "t.rep"], memory="256M", options=options)
    listing, *outputs, _ = result.text.split("Separate commands with a semicolon.\n")
    assert set(INTERFACE["commands"][preset]) <= set(re.findall(r"(?m)^([a-z]+) ", listing))
    for (command, keys), output in zip(steps, outputs, strict=True):
        assert set(keys.split()) <= set(re.findall(r"(\w+)=\S", output)), command


def test_todays_header_agrees_with_every_released_declaration():
    uses = "".join(f"__typeof__({name})* use_{name};\n" for name in FUNCTIONS)
    source = f"#include <allotrope.h>\n{uses}{HEADER.replace('ALLOTROPE_H', 'RELEASED_H')}"
    output_of("gcc", "-fsyntax-only", "-Werror", f"-I{ROOT}/include", "-xc", "-", input=source)


@pytest.fixture
def run_example(clang, tmp_path, user_environment):
    """Boots a stored example that is built with the stored header and an archive of today."""

    def run(arch, archive, *settings):
        folder = shutil.copytree(HERE / "examples", tmp_path / "examples")
        shutil.copy(archive, tmp_path)
        shutil.copy(HERE / "allotrope.h", tmp_path)
        folder /= "riscv" if arch.startswith("riscv") else arch
        if arch == "aarch64":
            settings += (f"CC={clang.replace('clang++', 'clang')} --target=aarch64-linux-gnu",)
        command = ["make", "-s", "run", f"ARCH={arch}", f"ALLOTROPE={tmp_path}", *settings]
        return output_of(*command, cwd=folder, env=user_environment, input="")

    return run


@pytest.mark.parametrize("arch", ["i386", "x86_64", "aarch64", "riscv64", "riscv32", "cortex-m"])
def test_each_processors_example_works_with_todays_library(library, run_example, arch):
    assert "hello from the heap\n" in run_example(arch, library("fast", arch=arch))


@pytest.mark.parametrize(
    ("preset", "lines", "arch", "macros", "hooks"),
    [
        (
            "debug",
            switched_on("LIBRARY_LOCK_HOOKS MISUSE_CONTINUE RECORD"),
            "i386",
            ["DEBUGGING"],
            "lock unlock log record",
        ),
        (
            "tlsf",
            switched_on("LIBRARY_C_NAMES LIBRARY_FREERTOS_NAMES LIBRARY_PAGE_HOOKS ALIGN_16"),
            "cortex-m",
            ["OTHER_NAMES", "PAGE_HOOKS"],
            "panic take_pages return_pages",
        ),
        ("fast", switched_on("LIBRARY_PERCPU"), "riscv64", [], "panic lock unlock pin unpin cpu"),
        (
            "fast",
            ['CONFIG_LIBRARY_PREFIX="my_"'],
            "riscv64",
            [f"{name}=my_{name}" for name in FUNCTIONS if name.startswith("k")],
            "panic",
        ),
    ],
    ids=["debugging", "names", "percpu", "prefix"],
)
def test_a_program_that_calls_every_function_links_and_runs(
    library, run_example, preset, lines, arch, macros, hooks
):
    output = run_example(
        arch,
        library(preset, *lines, arch=arch),
        f"MAIN={HERE}/programs/every_function.c",
        "RAM=4194304",
        "EXTRA=-fno-builtin " + " ".join(f"-D{macro}" for macro in macros),
    )
    assert "result=ok\n" in output
    assert set(re.findall(r"called=(\w+)", output)) == set(hooks.split())


def test_the_malloc_library_has_every_export(kernel, make):
    folder = kernel("smp").parent
    make(folder, "malloc")
    rows = output_of("nm", "--dynamic", "--defined-only", folder / "liballotrope-malloc.so")
    assert set(INTERFACE["malloc"]) <= set(re.findall(r"(?m) [TWi] (\w+)", rows))


def names_given_by(module, groups):
    """Its own and those that it exported from others. A key `MODULE GROUP` depends on options."""
    for key, entry in NAMES.items():
        if key == module or key in (f"{module} {group}" for group in groups):
            yield from entry["names"].split()
            for other in entry.get("reexports", "").split():
                yield from names_given_by(other, groups)


def write_names(folder, module, groups=()):
    """A file that imports the one module, and then uses each name and each public member."""
    lines = [f"import {module};"]
    for index, name in enumerate(dict.fromkeys(names_given_by(module, groups))):
        lines.append(f"namespace name_{index} {{ using ::{name}; }}")
    lines.append(NAMES[module].get("prelude", ""))
    for index, (kind, members) in enumerate(NAMES[module].get("members", {}).items()):
        uses = " ".join(f"using Base{index}::{member};" for member in members.split())
        lines.append(f"using Base{index} = {kind}; struct Use{index} : Base{index} {{ {uses} }};")
    folder.mkdir(exist_ok=True)
    (folder / f"{module}.cpp").write_text("\n".join(lines) + "\n")


def test_the_public_modules_export_every_name_and_work_as_the_manual_said(tmp_path):
    for module in INTERFACE["public_modules"]:
        write_names(tmp_path / "names", module)
    options = ["--toolchain", ROOT / "cmake/bare.cmake", "-DALLOTROPE_TARGET=riscv64-none-elf"]
    options += [f"-DALLOTROPE_SOURCE={ROOT}", f"-DNAMES={tmp_path / 'names'}"]
    output_of("cmake", "-G", "Ninja", *options, "-S", HERE / "consumer", "-B", tmp_path / "out")
    output_of("cmake", "--build", tmp_path / "out")
    board = "qemu-system-riscv64 -machine virt -bios none -display none -nic none -serial stdio"
    for image, text in [("example/kernel", "hello from the heap\n"), ("uses", "result=ok\n")]:
        assert output_of(*board.split(), "-kernel", tmp_path / "out" / image, input="") == text


@pytest.mark.long
def test_a_users_layout_and_heap_work_and_the_kernels_modules_keep_their_names(
    make, boot, tmp_path
):
    checkout = copy_checkout(tmp_path / "checkout")
    shutil.copytree(HERE / "modules", checkout / "modules", dirs_exist_ok=True)
    menu = checkout / "modules/memory/Kconfig"
    entry = 'config VIRTUAL_TAUGHT\n\tbool "Taught"\n\tselect MM_PAGING\n\nconfig VIRTUAL_WINDOW\n'
    menu.write_text(menu.read_text().replace("config VIRTUAL_WINDOW\n", entry))
    names = checkout / "modules/names"
    names.mkdir()
    (names / "CMakeLists.txt").write_text(
        "allotrope_sources(kernel FILES memory.cpp mm.kmalloc.cpp)"
    )
    folder = tmp_path / "out"
    folder.mkdir()

    def run(options, groups, script):
        for module in ("memory", "mm.kmalloc"):
            write_names(names, module, groups)
        lines = [*switched_on(options), "CONFIG_REPLAY=n", "CONFIG_RAMFS=n", "CONFIG_BACKTRACE=n"]
        (folder / ".config").write_text("\n".join(lines))
        make(folder, checkout=checkout)
        return boot(folder / "allotrope.elf", script)

    result = run("HEAP_TAUGHT VIRTUAL_TAUGHT", [], "alloc 64; mem; selftest")
    assert int(result.values("addr")[0], 16) >> 24 == 0xD8
    assert re.search(r"taught: \d+ cases passed", result.text)
    assert (result.values("result")[-1], result.values("heap")) == ("ok", ["taught"])
    result = run("HEAP_TAUGHT DEBUG_HEAP DEBUG_KASAN DEBUG_FAULTS RECORD", ["debugging"], "check")
    assert result.values("result") == ["ok"]
