"""The *config targets, and the files that carry a configuration into the build."""

import argparse
import os
import shlex
import shutil
import sys
import tempfile
from pathlib import Path

import kconfiglib
from kconfiglib import Kconfig

from tools.common import ROOT, ToolError, note, presets, run_main, write_if_changed
from tools.configure.command_line import load_with_options, read_options
from tools.configure.strict import Request, apply_file, load_menu, load_strictly

DEFAULT_PRESET = "vmalloc"


def save(menu: Kconfig, folder: Path) -> bool:
    """Returns whether .config changed. The one before, readable or not, stays as .config.old."""
    with tempfile.TemporaryDirectory() as scratch:
        draft = Path(scratch, "draft")
        menu.write_config(str(draft))
        text = draft.read_text(encoding="utf-8")
    config = folder / ".config"
    if config.exists():
        if config.read_bytes() == text.encode():
            return False
        shutil.copyfile(config, folder / ".config.old")
    write_if_changed(config.resolve(), text)
    return True


def minimal_config(menu: Kconfig) -> str:
    with tempfile.TemporaryDirectory() as scratch:
        draft = Path(scratch, "draft")
        menu.write_min_config(str(draft), header="")
        return draft.read_text(encoding="utf-8")


def save_minimal(menu: Kconfig, path: Path) -> None:
    write_if_changed(path.resolve(), minimal_config(menu))
    note(f"Wrote {path}")


def preset_file(name: str) -> Path:
    if name not in presets():
        raise ToolError(f"there is no preset '{name}'; the presets are {', '.join(presets())}")
    return ROOT / "configs" / f"{name}_defconfig"


def report_options(folder: Path, options: list[Request], overruled: list[Request]) -> None:
    def spell(requests: list[Request]) -> str:
        return " ".join(f"CONFIG_{request.name}={request.value}" for request in requests)

    if options:
        note(f"Set {spell(options)} in {folder / '.config'}")
    if overruled:
        note(f"That overrules {spell(overruled)}")


def apply_preset(name: str, folder: Path) -> None:
    """The typed options go in at once, so that a wrong one leaves the old .config in place."""
    menu = load_menu()
    options = read_options(menu)
    overruled = load_with_options(menu, preset_file(name), options)
    save(menu, folder)
    note(f"Wrote the preset {name} to {folder / '.config'}")
    report_options(folder, options, overruled)


def set_options(folder: Path) -> None:
    menu = load_menu()
    options = read_options(menu)
    if not options:
        return
    config = folder / ".config"
    start = config if config.exists() else preset_file(DEFAULT_PRESET)
    overruled = load_with_options(menu, start, options)
    if save(menu, folder):
        report_options(folder, options, overruled)


def ensure_config(folder: Path) -> Path:
    if not (folder / ".config").exists():
        save(load_strictly(preset_file(DEFAULT_PRESET)), folder)
        note(f"Wrote the preset {DEFAULT_PRESET} to {folder / '.config'}")
    return folder / ".config"


def generate(folder: Path) -> None:
    """Writes the configuration as CMake variables and as a module of constants."""
    cmake = ["# Generated from .config."]
    module = ["// Generated from .config.", "export module config;", "export namespace config {"]
    for symbol in load_strictly(ensure_config(folder)).unique_defined_syms:
        if symbol.orig_type == kconfiglib.STRING:
            cmake.append(f"set(CONFIG_{symbol.name} [==[{symbol.str_value}]==])")
            continue
        if symbol.orig_type == kconfiglib.BOOL:
            kind, value = "bool", "true" if symbol.tri_value else "false"
        else:
            kind, value = "unsigned", symbol.str_value or "0"
        cmake.append(f"set(CONFIG_{symbol.name} {value})")
        module.append(f"constexpr {kind} {symbol.name.lower()} = {value};")
    write_if_changed(folder / "generated/config.cmake", "\n".join([*cmake, ""]))
    write_if_changed(folder / "generated/config.cppm", "\n".join([*module, "}", ""]))


def run_menuconfig(folder: Path) -> None:
    if not (sys.stdin.isatty() and sys.stdout.isatty()):
        raise ToolError("menuconfig needs a terminal")
    import menuconfig  # noqa: PLC0415 (it loads curses, which nothing else needs)

    config = ensure_config(folder)
    menu = load_menu()
    if faults := apply_file(menu, config):
        note("\n".join(faults))
        input(f"Press Enter to drop these lines, which stay in {config}.old, or Ctrl-C to stop. ")
    save(menu, folder)
    os.environ["KCONFIG_CONFIG"] = str(config)
    # It would read the file again in Kconfiglib's lax way, and then ask to save it unchanged.
    menuconfig._load_config = lambda: False
    menuconfig.menuconfig(load_strictly(config))
    make = "make" if folder == Path("build") else f"make O={shlex.quote(str(folder))}"
    note(f"Next, `{make} run` builds this kernel and boots it; `{make} lib` builds the library.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("action", help="generate, options, or the name of a make target")
    parser.add_argument("folder", type=Path)
    arguments = parser.parse_args()
    action, folder = arguments.action, arguments.folder
    if action == "generate":
        generate(folder)
    elif action == "options":
        set_options(folder)
    elif action == "menuconfig":
        run_menuconfig(folder)
    elif action == "olddefconfig":
        save(load_strictly(ensure_config(folder)), folder)
    elif action == "savedefconfig":
        save_minimal(load_strictly(ensure_config(folder)), folder / "defconfig")
    else:
        apply_preset(
            DEFAULT_PRESET if action == "defconfig" else action.removesuffix("_defconfig"), folder
        )


if __name__ == "__main__":
    run_main(main)
