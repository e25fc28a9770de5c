"""The manual against the product. test_debugging.py holds its table of bugs true."""

import re

import pytest

from tools.common import ROOT, presets
from tools.configure.strict import load_menu
from tools.traces import rep

PAGES = [ROOT / "README.md", ROOT / "traces/README.md", *sorted((ROOT / "docs").glob("*.md"))]


def first_words_in_tables(page):
    """The first word of everything in backquotes in the first column of a table."""
    cells = re.findall(r"^\| (.*?) \|", (ROOT / page).read_text(), re.MULTILINE)
    return {word for cell in cells for word in re.findall(r"`([\w-]+)[^`]*`", cell)}


@pytest.mark.parametrize("preset", ["debug", "lab"])
def test_the_reference_has_every_command(boot, preset):
    listing = boot(preset, "help").text.partition("Numbers are")[0]
    commands = re.findall(r"^([a-z]+) ", listing, re.MULTILINE)
    assert "alloc" in commands
    assert set(commands) <= first_words_in_tables("docs/reference.md")


@pytest.mark.quick
def test_the_manual_has_every_target_and_preset(make, tmp_path):
    targets = re.findall(r"^  (\S+)", make(tmp_path, "help"), re.MULTILINE)
    assert "menuconfig" in targets
    assert set(targets) <= first_words_in_tables("docs/reference.md")
    assert set(presets()) <= first_words_in_tables("docs/presets.md")


def test_make_help_puts_every_target_under_a_heading_and_fits_the_screen(make, tmp_path):
    text = make(tmp_path, "help")
    groups = dict(re.findall(r"^([A-Z].*)\n((?:  .*\n)+)", text, re.MULTILINE))
    assert "  run " in groups["Build and boot"]
    assert "TRACE=FILE" in groups["Build and boot"]
    assert sum(rows.count("\n") for rows in groups.values()) == text.count("\n  ")
    assert max(len(line) for rows in groups.values() for line in rows.splitlines()) <= 80


def test_the_table_of_traces_is_true():
    text = (ROOT / "traces/README.md").read_text()
    for trace in map(rep.load, rep.shipped()):
        assert re.search(rf"\| {trace.name} .* {trace.operations:,} \| {trace.peak_live:,} ", text)


@pytest.mark.quick
@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links_and_options_exist(page):
    text = page.read_text()
    for name, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", text):
        target = page.parent / name if name else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [heading.lower().replace(" ", "-") for heading in headings]
    named = set(re.findall(r"CONFIG_(\w*[A-Z])\b", text)) - {"NAME"}
    assert named <= {symbol.name for symbol in load_menu().unique_defined_syms}
