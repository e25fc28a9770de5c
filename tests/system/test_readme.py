"""The README's facts. Its wording is free to change."""

import re

import pytest

from tools.common import ROOT, presets
from tools.configure.strict import load_menu

pytestmark = pytest.mark.quick

README = (ROOT / "README.md").read_text()


def code_in(text):
    return re.sub(r"//.*", "", text).split()


def test_the_concept_is_the_one_in_the_source():
    source = (ROOT / "modules/mm/vocabulary/concepts.cppm").read_text()
    shown, real = (
        re.search(r"concept Allocator =.*?\n};", text, re.S) for text in (README, source)
    )
    assert code_in(shown[0]) == code_in(real[0])


def test_the_picture_of_the_menu_has_the_real_choices():
    choice = load_menu().named_choices["HEAP"]
    real = [
        ("X" if each is choice.selection else " ", each.nodes[0].prompt[0]) for each in choice.syms
    ]
    assert re.findall(r"\(([ X])\) (.*?) *│?$", README, re.MULTILINE) == real


def test_every_make_target_and_file_that_it_names_exists(make, tmp_path):
    known = set(re.findall(r"^  (\S+)", make(tmp_path, "help"), re.MULTILINE))
    known |= {f"{name}_defconfig" for name in presets()}
    commands = re.findall(r"(?:^|`)make ([^`#\n]*)", README, re.MULTILINE)
    words = {word for command in commands for word in command.split()}
    assert {"run", "test"} <= {word for word in words if "=" not in word} <= known
    files = re.findall(r"\b(?:TRACE|PROGRAM)=([\w./-]+)", README)
    assert files
    assert all((ROOT / name).exists() for name in files)
