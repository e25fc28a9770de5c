"""Kconfig: what is refused, what is accepted, and that any mix from the menu works."""

import random

import kconfiglib
import pexpect
import pyte
import pytest

from tools.build.folders import build_variant, preset_lines
from tools.common import ROOT, ToolError, presets
from tools.configure.strict import load_menu, load_strictly
from tools.traces import rep


def values(path):
    return {symbol.name: symbol.str_value for symbol in load_strictly(path).unique_defined_syms}


@pytest.mark.quick
@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("CONFIG_HEAP_BUMB=y", ":1: .*no such option; did you mean CONFIG_HEAP_BUMP"),
        ("\n# CONFIG_NOPE is not set", ":2: CONFIG_NOPE: there is no such option"),
        ("CONFIG_SHELL=n\nCONFIG_REPLAY=y", ":2: CONFIG_REPLAY: .*it needs SHELL"),
        ("CONFIG_FRAMES_NONE=y\nCONFIG_VIRTUAL_VMALLOC=y", ":2: .*it needs !FRAMES_NONE"),
        ("CONFIG_HEAP_BUMP=y\nCONFIG_HEAP_FREELIST=y", ":1: .*CONFIG_HEAP_FREELIST is set too"),
        ("CONFIG_HEAP_BUMP=y\n# CONFIG_MM_BUMP is not set", ":2: .*CONFIG_HEAP_BUMP needs it"),
        ("# CONFIG_HEAP_FREELIST is not set", ":1: .*another member"),
        ("CONFIG_HEAP_ARRAY_SIZE=4096", ":1: .*it needs FRAMES_NONE"),
        ("CONFIG_STACK_SIZE=1", ":1: .*outside the range 8192 to"),
        ("CONFIG_STACK_SIZE=010000", ":1: .*leading zeros"),
        ("CONFIG_STACK_SIZE=16K", ":1: .*not a decimal number"),
        ("CONFIG_SHELL=yikes", ":1: .*neither y nor n"),
        ("SHELL=y", ":1: expected CONFIG_NAME=VALUE"),
    ],
)
def test_a_config_that_cannot_be_met_names_file_line_and_reason(tmp_path, text, message):
    (tmp_path / "mine").write_text(text)
    with pytest.raises(ToolError, match="mine" + message):
        load_strictly(tmp_path / "mine")


WIDE = [f"utf-{bits}{order}" for bits in (16, 32) for order in ("", "-le", "-be")]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "cp1252", "mac-roman", *WIDE])
@pytest.mark.parametrize("newline", ["\r\n", "\r"])
def test_a_config_from_any_editor_means_the_same(tmp_path, encoding, newline):
    (tmp_path / "clean").write_text(
        "CONFIG_HEAP_BUMP=y\n# CONFIG_REPLAY is not set\nCONFIG_STACK_SIZE=9000\n"
    )
    messy = "CONFIG_HEAP_BUMP = y \n# für\n\n\t#CONFIG_REPLAY  is not set \n CONFIG_STACK_SIZE=9000"
    (tmp_path / "messy").write_bytes(messy.replace("\n", newline).encode(encoding))
    assert values(tmp_path / "messy") == values(tmp_path / "clean")
    assert values(tmp_path / "clean")["HEAP_BUMP"] == "y"


@pytest.mark.parametrize(
    "raw",
    [
        "CONFIG_SMP=y\n".encode("utf-8-sig") + "# CONFIG_REPLAY is not set\n".encode("utf-8-sig"),
        "#\xa0CONFIG_REPLAY is not set\n".encode("cp1252"),
        "# 表\nCONFIG_REPLAY=n\n".encode("shift-jis"),
        b"CONFIG_REPLAY=n\r\n\x1a",
    ],
)
def test_no_line_hides_behind_a_mark_or_a_code_page(tmp_path, raw):
    (tmp_path / "mine").write_bytes(raw)
    assert values(tmp_path / "mine")["REPLAY"] == "n"


@pytest.mark.parametrize(
    ("raw", "message"),
    [
        (b"# mine" + "CONFIG_SMP=y\r\n".encode("utf-16"), " is not text, or mixes encodings"),
        ("# mine".encode("utf-16") + b"\nCONFIG_SMP=y\n", " is not text, or mixes encodings"),
        (b"\x7fELF\x01\x01\x01\0\0", " is not text"),
        ("CONFIG_LIBRARY_PREFIX=\u201cmy_\u201d".encode("cp1252"), ":1: .*left double quotation"),
        ("\u200bCONFIG_SMP=y".encode(), ":1: .*U.200B zero width space"),
    ],
)
def test_a_config_that_cannot_be_read_names_the_cause(tmp_path, raw, message):
    (tmp_path / "mine").write_bytes(raw)
    with pytest.raises(ToolError, match="mine" + message):
        load_strictly(tmp_path / "mine")


@pytest.mark.parametrize("target", ["olddefconfig", "tlsf_defconfig"])
def test_a_utf16_config_is_replaced_and_kept(make, tmp_path, target):
    raw = "CONFIG_HEAP_TLSF=y\r\n".encode("utf-16")
    for name in (".config", "defconfig"):
        (tmp_path / name).write_bytes(raw)
    make(tmp_path, target, "savedefconfig")
    assert "\nCONFIG_HEAP_TLSF=y\n" in (tmp_path / ".config").read_text()
    assert (tmp_path / "defconfig").read_text() == "CONFIG_HEAP_TLSF=y\n"
    assert (tmp_path / ".config.old").read_bytes() == raw


def test_a_preset_replaces_a_config_that_cannot_be_read_through_its_link(make, tmp_path):
    (tmp_path / "mine").write_bytes(b"\0\0\xff")
    (tmp_path / ".config").symlink_to("mine")
    make(tmp_path, "tlsf_defconfig")
    assert values(tmp_path / "mine")["HEAP_TLSF"] == "y"
    assert (tmp_path / ".config.old").read_bytes() == b"\0\0\xff"


def test_the_menus_own_load_reads_utf16(tmp_path):
    (tmp_path / "mine").write_bytes("CONFIG_SMP=y\r\n".encode("utf-16"))
    menu = load_menu()
    menu.load_config(str(tmp_path / "mine"))
    assert menu.syms["SMP"].str_value == "y"


@pytest.mark.parametrize("encoding", WIDE)
def test_a_trace_from_any_editor_means_the_same(tmp_path, encoding):
    (tmp_path / "t.rep").write_bytes("a 0 100\r\nf 0\r\n".encode(encoding))
    assert rep.load(tmp_path / "t.rep").text == "a 0 100\nf 0\n"


@pytest.mark.quick
def test_every_option_has_help_and_a_prompt():
    menu = load_menu()
    for item in [*menu.unique_defined_syms, *menu.unique_choices]:
        assert item.nodes[0].prompt, item.name
        assert len(item.nodes[0].help or "") > 40, item.name
    assert not menu.warnings


@pytest.mark.parametrize("preset", presets())
def test_a_defconfig_is_what_savedefconfig_writes(make, tmp_path, preset):
    make(tmp_path, f"{preset}_defconfig", "savedefconfig")
    lines = [line for line in preset_lines(preset).splitlines() if "CONFIG_" in line]
    assert (tmp_path / "defconfig").read_text().splitlines() == lines


def test_a_refused_config_is_left_as_it_was(make, tmp_path):
    (tmp_path / ".config").write_text("CONFIG_HEAP_TYPO=y\n")
    for target in ("olddefconfig", "all"):
        assert ".config:1: CONFIG_HEAP_TYPO" in make(tmp_path, target, succeeds=False)
    assert "the presets are" in make(tmp_path, "typo_defconfig", succeeds=False)
    assert (tmp_path / ".config").read_text() == "CONFIG_HEAP_TYPO=y\n"


def random_config(seed, path):
    """Answers each visible question at random, as someone in the menu might."""
    chance = random.Random(seed)
    menu = load_menu()
    for node in menu.node_iter(unique_syms=True):
        item = node.item
        if isinstance(item, kconfiglib.Choice) and item.visibility:
            chance.choice([member for member in item.syms if member.visibility]).set_value(2)
        elif isinstance(item, kconfiglib.Symbol) and item.assignable and not item.choice:
            item.set_value(
                2 if item.name in ("SHELL", "SELFTEST") else chance.choice(item.assignable)
            )
    menu.write_config(str(path))
    return next(member.name for member in menu.named_choices["HEAP"].syms if member.tri_value)


@pytest.mark.parametrize("seed", [1, 2, 3, 4])
def test_a_random_config_builds_and_passes_selftest(boot, variants, tmp_path, seed):
    heap = random_config(seed, tmp_path / "config")
    image = build_variant(variants / f"random-{seed}", (tmp_path / "config").read_text())
    result = boot(image, "mem; selftest")
    assert result.values("heap") == [heap.removeprefix("HEAP_").lower()]
    assert result.values("result") == ["ok"]


@pytest.mark.quick
def test_menuconfig_picks_another_heap_in_a_real_terminal(tmp_path, user_environment):
    (tmp_path / ".config").write_bytes("CONFIG_REPLAY=n\r\nCONFIG_MM_BUDDY=y".encode("utf-16"))
    screen = pyte.Screen(100, 30)
    stream = pyte.ByteStream(screen)
    environment = user_environment | {"TERM": "linux"}
    arguments = [f"O={tmp_path}", "menuconfig"]
    with pexpect.spawn(
        "make", arguments, cwd=ROOT, env=environment, dimensions=(30, 100)
    ) as terminal:

        def press(keys, then):
            terminal.send(keys)
            while then not in "\n".join(screen.display):
                stream.feed(terminal.read_nonblocking(65536, timeout=60))

        press("", then="Heap behind kmalloc (freelist")
        press("\n", then="( ) bump")
        press("g\n", then="Heap behind kmalloc (bump")
        press("q", then="Save configuration?")
        terminal.send("y")
        terminal.expect_exact(f"`make O={tmp_path} run`")
        terminal.expect(pexpect.EOF)
    saved = values(tmp_path / ".config")
    assert (saved["HEAP_BUMP"], saved["REPLAY"]) == ("y", "n")
    assert (saved["MM_FREELIST"], saved["MM_BUDDY"]) == ("n", "y")


@pytest.mark.parametrize("value", ["my_", '"my-"', '"1st"', '"a b"'])
def test_a_prefix_must_be_the_quoted_start_of_a_c_name(make, tmp_path, value):
    (tmp_path / ".config").write_text(f"CONFIG_LIBRARY_PREFIX={value}\n")
    assert "the start of a C name" in make(tmp_path, "olddefconfig", succeeds=False)
