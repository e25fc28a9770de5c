"""The files, pipes and terminal of Linux programs."""

import pexpect
import pytest

from helpers import output_of
from tools.common import ROOT
from tools.setup import packages

pytestmark = pytest.mark.needs("programs")

SOURCES = ROOT / "tests/programs/linux"


def busybox(*commands):
    return ";".join(f"exec busybox {each}" for each in commands)


@pytest.mark.needs("gcc")
@pytest.mark.parametrize("preset", ["fast", "smp", "pae", "debug"])
@pytest.mark.parametrize(
    "command", ["paths .", "paths /tmp", "contents .", "contents /dev/shm", "pipes"]
)
def test_the_file_calls_do_what_they_do_on_linux(run, tmp_path, preset, command):
    name = command.split()[0]
    output_of("gcc", "-O1", "-w", SOURCES / f"{name}.c", "-o", tmp_path / name)
    expected = output_of(tmp_path / name, ".", cwd=tmp_path)
    result = run(preset, f"exec {command}; ls; check")
    assert result.text.partition("\n")[2].partition("result=")[0] == expected
    assert result.values("status") == ["0"]
    assert result.values("name") == [name]
    assert not result.values("unknown_calls")


@pytest.mark.parametrize("preset", ["fast", "vmalloc"])
def test_every_frame_of_a_file_or_a_pipe_comes_back(run, preset):
    result = run(preset, "mem; exec paths /tmp; exec contents /tmp; exec pipes; mem", memory="8M")
    assert result.values("status") == ["0"] * 3
    assert len(set(result.values("frames_free"))) == 1


@pytest.mark.needs("busybox")
@pytest.mark.parametrize("preset", ["fast", "debug"])
def test_only_what_lies_outside_tmp_outlives_the_program(boot, tmp_path, preset):
    (tmp_path / "notes").write_text("old\n")
    (tmp_path / "spare").write_text("spare\n")
    script = busybox(
        "mkdir -p a/b /tmp/gone",
        "sh -c 'echo new >> notes'",
        "mv notes spare a/b",
        "chmod 700 a/b/notes",
        "stat -c mode=%a a/b/notes",
        "rm a/b/spare",
        "ls /tmp",
    )
    modules = [packages.busybox(), tmp_path / "notes", tmp_path / "spare"]
    result = boot(preset, f"{script}; ls; ls a/b; cat a/b/notes; rm a/b/notes", modules=modules)
    assert result.values("status") == ["0"] * 7
    assert result.values("name") == ["busybox", "a", "notes"]
    assert result.values("mode") == ["700"]
    assert "old\nnew\n" in result.text
    assert "gone" not in result.text


@pytest.mark.needs("busybox")
@pytest.mark.parametrize("preset", ["fast"])
def test_a_tmp_that_the_shell_has_made_is_the_programs_too(boot, preset):
    script = f"mkdir tmp; write tmp/a text; {busybox('cp /tmp/a /tmp/b')}; cat tmp/b"
    assert "\ntext\n" in boot(preset, script, modules=[packages.busybox()]).text


@pytest.mark.needs("busybox")
@pytest.mark.parametrize("preset", ["fast", "debug"])
def test_the_shell_and_a_stopped_program_see_each_others_changes(boot, preset):
    program = "echo one > a; echo x > d/b; kill -STOP $$; read a < a; read c < c; echo $a $c *"
    meanwhile = "cat a; write a two; rm d/b; rm d; write c three"
    script = f"""mkdir d; {busybox(f"sh -c '{program}'")}; {meanwhile}; resume; cat a; check"""
    text = boot(preset, script, modules=[packages.busybox()]).text
    assert "\none\ntwo three a busybox c dev proc sys tmp\n" in text
    assert "\ntwo\n" in text


@pytest.mark.needs("busybox")
@pytest.mark.parametrize("preset", ["fast"])
def test_the_console_is_a_terminal_to_an_interactive_shell(machine, preset):
    command = machine(preset, None, modules=[packages.busybox()], serial="mon:stdio")
    with pexpect.spawn(command[0], command[1:], timeout=120) as terminal:
        for awaited, keys in [
            ("allotrope> ", "exec busybox sh\r"),
            ("# ", "test -t 0 && echo is_$((6 * 7))x\x7f > /dev/tty\r"),
            ("is_42\r", "exit 3\r"),
            ("result=exited status=3", "exit\r"),
        ]:
            terminal.expect_exact(awaited)
            terminal.send(keys)
        terminal.expect(pexpect.EOF)
