"""A script reaches the shell byte for byte, whatever quoting lies on the way."""

import os
import shlex
import subprocess

import pytest

from tools.boot import iso
from tools.common import ROOT

# All that a command's text can hold: line breaks and semicolons end it.
LETTERS = bytes(byte for byte in range(1, 256) if byte not in b"\r\n;")
PHRASES = rb"""\\ \" \' "" '' "a" $run ${run} $(x $$ `x` #x {} * ? [a] \$ \\\.   run=x""" + b"\t\t."


def writing(text, gap):
    """A script that prints the text between brackets, and ends in a backslash."""
    return os.fsdecode(b"write f [@];cat f;write g \\".replace(b" ", gap).replace(b"@", text))


def printed_by(command, **options):
    result = subprocess.run(
        command, input=b"", capture_output=True, timeout=600, check=False, **options
    )
    assert b"error:" not in result.stdout + result.stderr, result
    return result.stdout


# GRUB quotes a script only if it has a space.
@pytest.mark.parametrize("gap", [b" ", b"\t"], ids=["spaces", "no-space"])
@pytest.mark.parametrize("loader", ["direct", "grub", "grub1"])
def test_every_byte_of_a_script_survives_its_loader(machine, loader, gap):
    # Long enough to be cut into pieces in grub.cfg.
    text = (LETTERS + PHRASES).replace(b" ", gap) * 3
    assert b"[" + text + b"]" in printed_by(machine("vmalloc", writing(text, gap), loader=loader))


@pytest.mark.needs("qemu", "iso")
def test_every_byte_of_cmd_survives_make(kernel, user_environment):
    text = (LETTERS + PHRASES).replace(b" ", b"\t")
    # Only ASCII's spaces are dropped around a line.
    script = writing(text, b"\t") + "\r\n\twrite\th\t\u00a0x\u3000\n\nls\th\ncat\th;ls\t/"
    command = ["make", f"O={kernel('vmalloc').parent}", "run", f"CMD={script}"]
    output = printed_by(command, cwd=ROOT, env=user_environment)
    assert b"[" + text + b"]" in output
    assert "\n\u00a0x\u3000\n".encode() in output
    assert b"name=g type=file size=1\n" in output


@pytest.mark.parametrize(
    ("script", "expected"),
    [('"alloc\t64"\tquiet', "addr"), ("mem\n", "heap")],
)
def test_other_spaces_still_part_options(boot, script, expected):
    assert boot("vmalloc", None, options=["-append", f"quiet\trun={script}"]).values(expected)


@pytest.mark.parametrize("loader", ["grub", "grub1"])
def test_a_trace_of_any_name_is_one_word_to_the_shell(boot, tmp_path, loader):
    names = {'it\'s "$x";#\t\\é.rep': "it_s___x______.rep", "--nounzip": "--nounzip"}
    for name in names:
        (tmp_path / name).write_text("a 0 1\n")
    script = "ls" + "".join(f"; replay {name}" for name in names.values())
    result = boot("vmalloc", script, loader=loader, modules=[tmp_path / name for name in names])
    assert sorted(result.values("name")) == sorted(names.values())
    assert result.values("result") == ["ok", "ok"]


@pytest.mark.parametrize("loader", ["grub", "grub1"])
def test_a_modules_name_in_a_users_grub_cfg_loses_grubs_quoting(
    boot, monkeypatch, tmp_path, loader
):
    names = {"my trace.rep": "my_trace.rep", "it's": "it's", 'a"b\\c': 'a"b\\c', "$é#": "$é#"}
    for name in names:
        (tmp_path / name).write_text("a 0 1\n")
    monkeypatch.setattr(iso, "module_name", lambda path: shlex.quote(path.name))
    result = boot("vmalloc", "ls", loader=loader, modules=[tmp_path / name for name in names])
    assert sorted(result.values("name")) == sorted(names.values())
