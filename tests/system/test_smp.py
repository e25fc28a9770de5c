"""The kernel on several processors, which QEMU runs in parallel."""

import pytest

from helpers import copy_checkout, numbers
from tools.boot import qemu
from tools.boot.qemu import FAILURE, PANIC


def cpus(count):
    return qemu.processors(str(count))


@pytest.mark.parametrize("loader", ["direct", "grub", "uefi", "uefi1"])
def test_it_finds_and_starts_every_processor(boot, loader):
    result = boot(
        "smp", "cpus; on 2 alloc 64; on 1 free @1; on 2 on 0 mem", loader=loader, options=cpus(3)
    )
    assert (numbers(result, "cpus"), numbers(result, "used")) == ([3], [0])


@pytest.mark.parametrize(
    "machine_options",
    [["-cpu", "486", "-M", "isapc"], ["-M", "pc,acpi=off", "-smp", "2"], ["-smp", "1,maxcpus=4"]],
)
def test_the_same_image_boots_alone(boot, machine_options):
    result = boot("smp", "cpus; stress 3000 1; selftest", options=machine_options)
    assert (numbers(result, "cpus")[0], result.values("result")) == (1, ["ok", "ok"])


def test_processors_beyond_the_configured_are_reported_and_left(boot):
    result = boot("smp", "cpus; on 8 mem", options=cpus(10), status=FAILURE)
    assert "Leaving 2 processors halted" in result.text
    assert "the running processors are 0 to 7" in result.text


@pytest.mark.parametrize("count", [1, 2, 4])
@pytest.mark.parametrize("memory", ["8M", "3G"])
def test_stress_loses_and_damages_nothing(boot, count, memory):
    result = boot("smp", f"mem; stress 12000 {count}; mem", memory=memory, options=cpus(count))
    assert (result.values("result"), numbers(result, "seed")) == (["ok"], [count])
    assert min(numbers(result, "handovers") + numbers(result, "refusals")) > 0
    assert result.rows("heap")[0] == result.rows("heap")[1]


@pytest.mark.parametrize(
    ("script", "report"),
    [
        ("kmmap 4K; on 1 poke @1 1; kunmap @1; on 1 peek @1", "cause=unmapped"),
        ("pages 1; fixmap 1 @1; on 1 poke @2 1; fixmap 1 @1 ro; on 1 poke @2 2", "cause=read-only"),
        ("pages 1; kmap @1; on 1 peek @2; kdrop @2; on 1 peek @2", "region=kmap"),
        ("alloc 64; free @1; on 1 free @1", "misuse=double-free"),
        ("pages 1; freepages @1; on 1 freepages @1", "misuse=double-free"),
        ("on 1 recurse 100000", "stack overflow"),
    ],
)
def test_a_fault_on_another_processor_is_caught_and_names_it(boot, script, report):
    text = boot("smp", script, options=cpus(2), status=PANIC).text
    [line] = [line for line in text.splitlines() if line.startswith("panic")]
    assert report in line
    assert line.endswith(" cpu=1")


def test_user_spaces_work_on_every_processor(boot):
    shared = "space new; space switch 1; umap 8K; on 1 poke @1 7; peek @1; on 2 peek @1+4096; "
    apart = "space new; on 2 space switch 2; on 2 user keep 9; on 2 peek 0x1000; peek 0x1000; "
    result = boot("smp", shared + apart + "space destroy 2; on 2 translate 0x1000", options=cpus(3))
    assert (numbers(result, "value"), numbers(result, "phys")) == ([7, 0, 9, 7], [None])


def test_the_debug_heap_is_right_on_every_processor(boot, kernel):
    script = "stress 1500 1; on 1 bug use-after-free-read"
    result = boot(kernel("debug", "CONFIG_SMP=y"), script, options=cpus(2), status=PANIC)
    assert (result.values("result"), result.values("misuse")) == (["ok"], ["use-after-free"])
    assert "make_block" in result.text.partition("allocated")[2]


def test_the_usual_call_takes_no_lock(boot, shipped_trace):
    result = boot(
        "smp", "replay; scale 2 20000", modules=[shipped_trace("linux-spawn")[1]], options=cpus(2)
    )
    replayed, churned = numbers(result, "locks")
    assert replayed < 37645 / 50
    assert churned < 80000 / 200


def test_stress_notices_a_missing_shootdown_and_a_missing_lock(make, machine, tmp_path):
    checkout = copy_checkout(tmp_path / "checkout")
    source = checkout / "arch/i386/smp.cpp"
    text = source.read_text()
    folder = tmp_path / "out"
    folder.mkdir()
    off = ["SELFTEST", "REPLAY", "RAMFS", "USER_SPACE", "BACKTRACE"]
    (folder / ".config").write_text(
        "CONFIG_SMP=y\n" + "".join(f"CONFIG_{name}=n\n" for name in off)
    )
    for old, new in [
        ("if (stale.any) fence_all_processors();", ""),
        (
            "void KernelLock::acquire(uint32_t flags) {",
            "void KernelLock::acquire(uint32_t flags) { if (flags) return;",
        ),
    ]:
        assert old in text
        source.write_text(text.replace(old, new))
        make(folder, checkout=checkout)
        result = qemu.run_to_end(
            [*machine(folder / "allotrope.elf", "stress 100000 1"), *cpus(2)], 20
        )
        assert "seed=1" in result.text
        assert "result=ok" not in result.text
