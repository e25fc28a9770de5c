"""Traces, in the kernel and in the tool that checks them first."""

import gzip
import lzma

import pytest

from helpers import numbers
from tools.boot.qemu import FAILURE
from tools.common import ToolError
from tools.traces import rep

KERNEL_TRACES = {
    "linux-boot": (92290, 7806178),
    "linux-files": (237326, 2992709),
    "linux-net": (107040, 1225720),
    "linux-spawn": (37645, 422437),
}

# Text, then operations and peak.
GOOD = [
    (b"1\n2\n3\n1\na 0 10\nr 0 30\nf 0\n", 3, 30),
    (b"2\n999\na 0 10\na 1 5", 2, 15),
    (b"\xef\xbb\xbf20000\r\n1\r\n1\r\n1\r\n\r\na\t7 \t10\r\n\r\n f 7\r\n", 2, 10),
    (b"0\n0\n0\n0\nf -1\nr 5 8\nr 5 0\na 5 0\nf 5\na 5 4\na 6 0\nr 6 3\n", 8, 8),
    (b"99999999999999\n99999999999999\n-1\n0.5\n", 0, 0),
    (b"a 0 10\na 1\nr 0 30\nf 1\na 2\r\nr 3\n", 6, 90),
    (b"a 1048575 1\n", 1, 1),
]

# Text, then the line at fault and a word of the reason.
BAD = [
    (b"1\n1\n1\n1\na 0\n", 5, "size is missing"),
    (b"1\n1\n\nx 0 1\n", 4, "unknown operation"),
    (b"1\n1\na 0 1\nf 0\nf 0\n", 5, "not live"),
    (b"a 0 1\na 0 1\n", 2, "still live"),
    (b"a 0 1\na 1048576 1\n", 2, "1048576"),
    (b"a 0 4294967296\n", 1, "4294967296"),
    (b"a 0 -1\n", 1, "number"),
    (b"a 0 1 2\n", 1, "text after"),
    (b"1\n2\n3\n4\n5\n", 5, "unknown operation"),
    (b"", 1, "empty"),
]


def write_all(folder, cases):
    paths = [folder / f"case{index}.rep" for index in range(len(cases))]
    for path, (text, *_) in zip(paths, cases, strict=True):
        path.write_bytes(text)
    return paths


@pytest.mark.needs("iso")
@pytest.mark.parametrize("preset", ["firstfit", "vmalloc", "tlsf", "fast"])
def test_every_kernel_trace_replays_under_grub(boot, shipped_trace, preset):
    modules = [shipped_trace(name)[1] for name in KERNEL_TRACES]
    script = "mem;" + "".join(f"replay {module.name};" for module in modules)
    # These two keep some free pages in reserve until they are asked for them.
    script += "trim; mem" if preset in ("tlsf", "fast") else "mem"
    result = boot(preset, script, loader="grub", modules=modules)
    assert list(zip(numbers(result, "ops"), numbers(result, "peak_live"), strict=True)) == list(
        KERNEL_TRACES.values()
    )
    before, after = result.rows("heap")
    assert after["used"] == "0"
    assert before == after


@pytest.mark.quick
@pytest.mark.needs("iso")
def test_bump_runs_out_cleanly(boot, shipped_trace):
    result = boot(
        "bump",
        "replay; check",
        loader="grub",
        modules=[shipped_trace("linux-spawn")[1]],
        status=FAILURE,
    )
    assert result.values("result") == ["oom", "ok"]


@pytest.mark.quick
def test_the_kernel_and_the_tool_accept_the_same_variations(boot, tmp_path):
    paths = write_all(tmp_path, GOOD)
    result = boot("vmalloc", ";".join(f"replay {path.name}" for path in paths), modules=paths)
    expected = [case[1:] for case in GOOD]
    assert list(zip(numbers(result, "ops"), numbers(result, "peak_live"), strict=True)) == expected
    assert [(trace.operations, trace.peak_live) for trace in map(rep.load, paths)] == expected


@pytest.mark.parametrize("loader", ["direct", "grub"])
def test_the_kernel_names_the_bad_line(boot, tmp_path, loader):
    paths = write_all(tmp_path, BAD)
    script = ";".join(f"replay {path.name}" for path in paths)
    result = boot("vmalloc", script, modules=paths, loader=loader, status=FAILURE)
    lines = [line for line in result.text.splitlines() if line.startswith("result=")]
    for line, (_, number, reason) in zip(lines, BAD, strict=True):
        assert line.startswith("result=error")
        assert f" line={number} " in line
        assert reason in line


@pytest.mark.parametrize(("text", "line", "reason"), BAD)
def test_the_tool_names_the_bad_line(tmp_path, text, line, reason):
    [path] = write_all(tmp_path, [(text,)])
    with pytest.raises(ToolError, match=f"case0.rep:{line}: .*{reason}"):
        rep.load(path)


@pytest.mark.parametrize("pack", [lzma.compress, gzip.compress])
def test_compressed_traces_open_whatever_their_name(boot, tmp_path, pack):
    path = tmp_path / "packed"
    path.write_bytes(pack(GOOD[0][0]))
    assert rep.load(path).peak_live == 30
    assert "compressed" in boot("bump", "replay", modules=[path], status=FAILURE).text
    path.write_bytes(path.read_bytes()[:-6])
    with pytest.raises(ToolError, match="cannot unpack"):
        rep.load(path)


def test_replay_says_when_it_has_no_trace_or_no_room(boot, tmp_path):
    assert "no boot module" in boot("vmalloc", "replay", status=FAILURE).text
    paths = write_all(tmp_path, GOOD[-1:])
    assert "no room" in boot("vmalloc", "replay", modules=paths, memory="4M", status=FAILURE).text


def test_omitted_sizes_are_counted_aloud(boot, tmp_path, capsys):
    (tmp_path / "t.rep").write_text("a 0 10\na 1\nf 0\na 2\n")
    assert numbers(boot("tlsf", "replay", modules=[tmp_path / "t.rep"]), "assumed_sizes") == [2]
    assert rep.load(tmp_path / "t.rep").peak_live == 20
    assert "assumed 2 missing sizes" in capsys.readouterr().err
