"""`make explore`: the page's files, the compiled strategies and the traces, as one HTML file."""

import base64
import gzip
import json
import re
import sys
from pathlib import Path

from tools.build.cmake import build
from tools.build.folders import owning, refuse_checkout
from tools.common import ROOT, ToolError, note, run_main, write_if_changed
from tools.traces import rep

PAGE = ROOT / "explore/page"

IMPORT = re.compile(r'^import (\{[^}]*\}) from "\./([\w-]+\.js)";$', re.MULTILINE)
EXPORT = re.compile(r"^export ((?:async )?(?:function|class|const) (\w+))", re.MULTILINE)


def build_wasm(folder: Path, *, quiet: bool = True) -> Path:
    """It has every strategy, so it neither reads nor writes a .config."""
    options = [
        f"--toolchain={ROOT}/cmake/bare.cmake",
        "-DALLOTROPE_TARGET=wasm32-unknown-unknown",
        "-DALLOTROPE_HOST=explore",
        "-DALLOTROPE_NEWLIB=OFF",  # its headers do not know WebAssembly
    ]
    with owning(folder):
        build(folder, options, (), quiet=quiet)
    return folder / "explore/explore.wasm"


def bundle(entry: str) -> str:
    """Joins ES modules into one script, in which each is a function that returns its exports.

    A page that is opened as a file may not load modules. Ours use only `import { a, b } from` and
    exported declarations, and have no cycle.
    """
    parts: dict[str, str] = {}

    def add(name: str) -> None:
        source = (PAGE / name).read_text()
        for _, needed in IMPORT.findall(source):
            if needed not in parts:
                add(needed)
        exports = ", ".join(exported for _, exported in EXPORT.findall(source))
        body = EXPORT.sub(r"\1", IMPORT.sub(r'const \1 = modules["\2"];', source))
        if stray := re.search(r"^(import|export) .*|</script", body, re.MULTILINE):
            raise ToolError(f"{PAGE / name}: the page cannot be joined with `{stray[0]}` in it")
        parts[name] = f'modules["{name}"] = (() => {{\n{body}return {{ {exports} }};\n}})();\n'

    add(entry)
    return '"use strict";\nconst modules = {};\n' + "".join(parts.values())


def encoded(data: bytes) -> str:
    return base64.b64encode(data).decode()


def packed(trace: Path) -> bytes:
    """Replaces each id by its difference from the one before, which assets.js undoes.

    A browser can unpack gzip but not xz, and gzip alone would make the traces nine times as large.
    """
    last = 0

    def difference(operation: re.Match[str]) -> str:
        nonlocal last
        previous, last = last, int(operation[2])
        return f"{operation[1]} {last - previous}"

    text = re.sub(r"^([arf]) (-?\d+)", difference, rep.read_text(trace), flags=re.MULTILINE)
    return gzip.compress(text.encode(), mtime=0)


def assemble(wasm: Path) -> str:
    traces = {path.name.removesuffix(".rep.xz"): encoded(packed(path)) for path in rep.shipped()}
    pieces = {
        "style": (PAGE / "style.css").read_text(),
        "assets": json.dumps({"wasm": encoded(wasm.read_bytes()), "traces": traces}),
        "script": bundle("main.js"),
    }
    skeleton = (PAGE / "index.html").read_text()
    return re.sub(r"/\* @(\w+) \*/", lambda mark: pieces[mark[1]], skeleton)


def write_page(folder: Path, *, quiet: bool = True) -> Path:
    refuse_checkout(folder)
    page = folder / "explore.html"
    write_if_changed(page, assemble(build_wasm(folder / "lib-explore", quiet=quiet)))
    return page


def main() -> None:
    page = write_page(Path(sys.argv[1]), quiet=False)
    note(f"Open {page.resolve().as_uri()} in a browser")


if __name__ == "__main__":
    run_main(main)
