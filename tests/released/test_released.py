"""The promises of the release 7c79378. README.md says what may change here."""

import json
import re
import shutil
from pathlib import Path

import kconfiglib
import pytest

from helpers import copy_checkout, output_of

HERE = Path(__file__).parent
ROOT = HERE.parent.parent
INTERFACE = json.loads((HERE / "interface.json").read_text())

LEAN = "CONFIG_SELFTEST=n\nCONFIG_REPLAY=n\nCONFIG_RAMFS=n\nCONFIG_BACKTRACE=n\n"
DEBUGGING = ["DEBUG_HEAP", "DEBUG_KASAN", "DEBUG_FAULTS", "RECORD"]
LAYOUTS = {
    "array every_layout": "CONFIG_FRAMES_NONE=y\n",
    "every_layout pool": "CONFIG_FRAMES_BUMP=y\n",
    "every_layout frames paging window": "CONFIG_VIRTUAL_WINDOW=y\n",
    "debugging frames paging vmalloc": "".join(f"CONFIG_{name}=y\n" for name in DEBUGGING),
}


def test_no_stored_file_has_changed():
    output_of("sha256sum", "--check", "--strict", "SHA256SUMS", cwd=HERE)


@pytest.mark.parametrize("stored", sorted((HERE / "configs").iterdir()), ids=lambda path: path.name)
def test_every_line_of_a_stored_config_survives(make, tmp_path, stored):
    shutil.copyfile(stored, tmp_path / ".config")
    make(tmp_path, "olddefconfig")
    lines = stored.read_text().splitlines()
    if stored.name.endswith("_defconfig"):
        lines = [line for line in lines if "CONFIG_" in line]
    assert set(lines) <= set((tmp_path / ".config").read_text().splitlines())


@pytest.mark.parametrize("preset", ["bump", "firstfit", "tlsf", "fast", "debug"])
def test_the_header_and_the_c_kernel_work_with_todays_library(
    kernel, tmp_path, user_environment, preset
):
    project = shutil.copytree(HERE / "examples/c-kernel", tmp_path / "mine")
    shutil.copy(HERE / "allotrope.h", project)
    shutil.copy(kernel(preset, target="lib").with_name("liballotrope.a"), project)
    output = output_of("make", "ALLOTROPE=.", "run", cwd=project, env=user_environment)
    assert "hello from the heap\n" in output


def test_todays_header_agrees_with_every_released_declaration():
    released = (HERE / "allotrope.h").read_text().replace("ALLOTROPE_H", "RELEASED_H")
    names = set(re.findall(r"^\w[\w *]* (\w+)\(", released, re.MULTILINE))
    assert {"kmalloc", "kmalloc_leaks", "allotrope_unlock"} <= names
    uses = "".join(f"__typeof__({name})* use_{name};\n" for name in names)
    source = f"#include <allotrope.h>\n{uses}{released}"
    output_of("gcc", "-fsyntax-only", "-Werror", f"-I{ROOT}/include", "-xc", "-", input=source)


def test_the_cmake_consumer_works_with_todays_modules(clang, tmp_path):
    configure = ["cmake", "-G", "Ninja", f"-DCMAKE_CXX_COMPILER={clang}"]
    output_of(*configure, "-S", ROOT, "-B", tmp_path / "package")
    output_of("cmake", "--install", tmp_path / "package", "--prefix", tmp_path / "prefix")
    where = f"-DCMAKE_PREFIX_PATH={tmp_path / 'prefix'}"
    output_of(*configure, "-S", HERE / "examples/cmake-consumer", "-B", tmp_path / "out", where)
    output_of("cmake", "--build", tmp_path / "out")
    assert re.fullmatch(r"bits=64 square=49 \S+\nleft=0\n", output_of(tmp_path / "out/consumer"))


def test_a_users_heap_and_folder_build_and_work_in_every_layout(make, boot, tmp_path):
    checkout = copy_checkout(tmp_path / "checkout")
    shutil.copytree(HERE / "modules", checkout / "modules", dirs_exist_ok=True)
    folder = tmp_path / "out"
    folder.mkdir()

    def run(lines, parts, more=""):
        (folder / ".config").write_text("CONFIG_HEAP_STORED=y\n" + lines)
        make(folder, checkout=checkout)
        result = boot(folder / "allotrope.elf", "".join(f"driver_{x};" for x in parts) + more)
        assert [(row["driver"], row["result"]) for row in result.rows("driver")] == [
            (part, "ok") for part in parts
        ]
        return result

    result = run("", ["every_layout", "frames", "paging", "vmalloc"], "selftest; mem")
    assert re.search(r"stored: \d+ cases passed", result.text)
    assert (result.values("result")[-1], result.values("heap")) == ("ok", ["stored"])
    for parts, lines in LAYOUTS.items():
        run(LEAN + lines, parts.split())


def test_every_make_target_is_there(make, tmp_path):
    listed = re.findall(r"^  (\S+)", make(tmp_path, "help"), re.MULTILINE)
    assert set(INTERFACE["targets"]) <= set(listed)
    for defconfig in (HERE / "configs").glob("*_defconfig"):
        make(tmp_path, defconfig.name)
        stored = defconfig.with_name(defconfig.name.replace("_defconfig", ".config"))
        today = (tmp_path / ".config").read_text()
        assert set(stored.read_text().splitlines()) <= set(today.splitlines())


def test_every_kconfig_symbol_is_there_with_its_type(monkeypatch):
    monkeypatch.setenv("srctree", str(ROOT))
    symbols = kconfiglib.Kconfig("Kconfig").unique_defined_syms
    types = {symbol.name: kconfiglib.TYPE_TO_STR[symbol.orig_type] for symbol in symbols}
    assert INTERFACE["symbols"].items() <= types.items()


def test_every_module_is_there():
    files = [path for top in ("arch", "kernel", "modules") for path in (ROOT / top).rglob("*.cppm")]
    text = "".join(path.read_text() for path in files)
    assert set(INTERFACE["modules"]) <= set(re.findall(r"export module ([\w.]+);", text))


@pytest.mark.parametrize("preset", INTERFACE["commands"])
def test_every_command_is_there_and_prints_its_keys(boot, tmp_path, preset):
    listed = re.findall(r"^([a-z]+) ", boot(preset, "help").text, re.MULTILINE)
    assert set(INTERFACE["commands"][preset]) <= set(listed)

    (tmp_path / "t.rep").write_text("a 0 100\nr 0 200\nf 0\n")
    steps = INTERFACE["scripts"][preset]
    # `help exit` marks the end of each command's output.
    script = "".join(f"{command}; help exit; " for command, _ in steps)
    status = 37 if preset in ("vmalloc", "debug") else 33
    result = boot(preset, script, modules=[tmp_path / "t.rep"], memory="256M", status=status)
    assert "error:" not in result.text
    outputs = result.text.split("Separate commands with a semicolon.\n")[: len(steps)]
    for (command, keys), output in zip(steps, outputs, strict=True):
        assert set(keys.split()) <= set(re.findall(r"(\w+)=\S", output)), command
