"""One image on many PCs."""

import re

import pexpect
import pytest

from helpers import numbers, symbols
from tools.boot import qemu
from tools.boot.qemu import PANIC
from tools.common import presets

MATRIX = [
    *[
        (loader, board, cpu, memory)
        for loader in ("direct", "grub")
        for board, cpu in (("pc", "486"), ("q35", "max"))
        for memory in ("4M", "128M", "3G", "5G")
    ],
    ("direct", "pc", "max", "128M"),
    ("grub", "q35", "486", "128M"),
    ("grub1", "pc", "486", "4M"),
    ("grub1", "q35", "max", "5G"),
    ("disk", "pc", "486", "128M"),
    ("disk", "q35", "max", "3G"),
    ("uefi", "pc", "max", "128M"),
    ("uefi", "q35", "max", "5G"),
    ("uefi1", "q35", "max", "128M"),
    ("uefi-disk", "q35", "max", "3G"),
]


@pytest.fixture
def two_modules(tmp_path):
    (tmp_path / "first").write_text("the first module\n" * 300)
    (tmp_path / "second").write_text("a 0 100\nf 0\n")
    return [tmp_path / "first", tmp_path / "second"]


@pytest.mark.parametrize(("loader", "board", "cpu", "memory"), MATRIX)
def test_vmalloc_boots_everywhere(boot, kernel, two_modules, loader, board, cpu, memory):
    script = "mem; memmap; selftest; user hello; replay second"
    # QEMU 10 refuses more RAM than the processor can address. The kernel does not use PSE-36.
    options = ["-machine", board, "-cpu", f"{cpu},+pse36" if memory == "5G" else cpu]
    result = boot(
        "vmalloc", script, loader=loader, memory=memory, modules=two_modules, options=options
    )
    assert result.values("result") == ["ok", "exited", "ok"]
    assert ("Multiboot 1" in result.text) == (loader == "direct" or loader.endswith("1"))
    [usable], [ignored] = numbers(result, "usable_kib"), numbers(result, "ignored_kib")
    assert numbers(result, "frames_total") == [usable // 4]
    names = symbols(kernel("vmalloc"))
    image = (names["image_end"] - names["image_begin"]) // 1024
    firmware_and_frame_map = 8192 if loader.startswith("uefi") else 768
    assert 0 < qemu.mebibytes(memory) * 1024 - usable - ignored - image < firmware_and_frame_map
    assert ("above 4 GiB" in result.text) == (ignored > 0)
    assert ignored > 0 or memory != "5G"


@pytest.mark.parametrize("loader", ["direct", "grub"])
@pytest.mark.parametrize("preset", ["bump", "pagebump", "firstfit"])
def test_the_other_classics_boot_on_a_small_486(boot, preset, loader):
    result = boot(preset, "selftest", loader=loader, memory="4M", options=["-cpu", "486"])
    assert result.values("result") == ["ok"]


@pytest.mark.parametrize("preset", ["bump", "pagebump", "firstfit"])
def test_the_other_classics_boot_under_uefi(boot, two_modules, preset):
    result = boot(preset, "alloc 64; selftest; replay second", loader="uefi", modules=two_modules)
    assert result.values("result") == ["ok", "ok"]
    assert preset != "firstfit" or numbers(result, "addr") == [0xD0001010]


@pytest.mark.parametrize(
    ("loader", "memory"),
    [("direct", "16M"), ("grub", "16M"), ("grub1", "16M"), ("uefi", "128M"), ("direct", "1G")],
)
def test_every_free_frame_is_written_and_comes_back(boot, two_modules, loader, memory):
    script = "mem; frametest; mem; cat first; replay second"
    result = boot("vmalloc", script, loader=loader, memory=memory, modules=two_modules)
    assert numbers(result, "frames") * 2 == numbers(result, "frames_free")
    assert numbers(result, "frames")[0] > qemu.mebibytes(memory) * 256 * 0.9
    assert result.text.count("the first module\n") == 300
    assert result.values("result") == ["ok", "ok"]


@pytest.mark.needs("iso")
def test_a_machine_that_is_too_small_says_so(boot, kernel):
    image = kernel("minimal", "CONFIG_HEAP_ARRAY_SIZE=4194304")
    assert "too little memory" in boot(image, None, memory="4M", status=PANIC).text
    assert "too little memory" in boot(image, None, memory="4M", loader="grub", status=PANIC).text
    assert numbers(boot(image, None, memory="8M"), "free") == [4194304]


@pytest.mark.needs("qemu", "iso")
def test_iso_all_has_every_preset_in_its_menu(make, variants):
    make(variants.parent, "iso-all")
    command = [*qemu.machine(), "-cdrom", str(variants.parent / "allotrope-all.iso")]
    with pexpect.spawn(command[0], command[1:], timeout=60, encoding="latin-1") as terminal:
        down, top = "\x0e", "\x01"  # the menu is longer than the screen
        for name in presets():
            terminal.expect(re.escape(f"*{name}"))
            terminal.send(down)
        terminal.send(top + down * presets().index("firstfit") + "\r")
        terminal.expect("allotrope> ")
        terminal.send("alloc 64\r")
        terminal.expect("addr=0xD0001010")


@pytest.mark.needs("uefi")
def test_a_screen_with_no_framebuffer_leaves_memory_alone(boot, two_modules):
    result = boot(
        "vmalloc",
        "selftest; replay second",
        loader="uefi",
        modules=two_modules,
        options=["-vga", "none", "-device", "virtio-gpu-pci"],
    )
    assert result.values("result") == ["ok", "ok"]


@pytest.mark.parametrize(
    ("preset", "loader", "memory", "size"),
    [
        ("vmalloc", "direct", "2G", "700M"),
        ("vmalloc", "grub", "2G", "700M"),
        ("firstfit", "direct", "2G", "200M"),
        ("vmalloc", "direct", "32M", "8M"),
    ],
)
def test_a_large_module_leaves_low_memory_for_page_tables(
    boot, two_modules, tmp_path, preset, loader, memory, size
):
    lines = (f"a {block} {block + 1}\n{' ' * 20000}\n" for block in range(1000))
    (tmp_path / "large").write_text("".join(lines))
    result = boot(
        preset,
        f"replay large; replay second; alloc {size}",
        loader=loader,
        memory=memory,
        modules=[tmp_path / "large", *two_modules],
    )
    assert numbers(result, "peak_live") == [500500, 100]
    assert None not in numbers(result, "addr")
