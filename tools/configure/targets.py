"""The *config targets, and the files that carry a configuration into the build."""

import argparse
import os
import shutil
import sys
import tempfile
from pathlib import Path

import kconfiglib
from kconfiglib import Kconfig

from tools.common import ROOT, ToolError, note, presets, run_main, write_if_changed
from tools.configure.strict import apply_file, load_menu, load_strictly

DEFAULT_PRESET = "vmalloc"


def save(menu: Kconfig, folder: Path) -> None:
    """Keeps the previous file, if it differs, as .config.old. It need not be readable as text."""
    with tempfile.TemporaryDirectory() as scratch:
        draft = Path(scratch, "draft")
        menu.write_config(str(draft), header="# Allotrope configuration\n")
        text = draft.read_text(encoding="utf-8")
    config = folder / ".config"
    if config.exists() and config.read_bytes() != text.encode():
        shutil.copyfile(config, folder / ".config.old")
    write_if_changed(config.resolve(), text)


def save_minimal(menu: Kconfig, path: Path) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        draft = Path(scratch, "draft")
        menu.write_min_config(str(draft), header="")
        write_if_changed(path.resolve(), draft.read_text(encoding="utf-8"))
    note(f"Wrote {path}")


def apply_preset(name: str, folder: Path) -> None:
    if name not in presets():
        raise ToolError(f"there is no preset '{name}'; the presets are {', '.join(presets())}")
    save(load_strictly(ROOT / "configs" / f"{name}_defconfig"), folder)
    note(f"Wrote the preset {name} to {folder / '.config'}")


def ensure_config(folder: Path) -> Path:
    if not (folder / ".config").exists():
        apply_preset(DEFAULT_PRESET, folder)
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
    # menuconfig reads the file again in Kconfiglib's lax way, so it must be clean by then.
    save(menu, folder)
    os.environ["KCONFIG_CONFIG"] = str(config)
    menuconfig.menuconfig(load_menu())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("action", help="generate, or the name of a make target")
    parser.add_argument("folder", type=Path)
    arguments = parser.parse_args()
    action, folder = arguments.action, arguments.folder
    if action == "generate":
        generate(folder)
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
