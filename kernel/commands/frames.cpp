// Commands for a frame allocator that frees.
import kernel;
import mm.any;
import shell;

namespace {

void pages(shell::Call& call) {
    const size_t count = call.number();
    const size_t alignment = call.number_or(mm::page_size);
    const mm::Physical ceiling{call.number_or(0)};
    if (call.ready()) call.print_address(memory::alloc_frames(count, alignment, ceiling).value);
}

void freepages(shell::Call& call) {
    const mm::Physical first{call.address()};
    const uint64_t count = call.number_or(1);
    if (!call.ready() || !first) return;
    // To the allocator, a reserved frame looks like any other taken one.
    const boot::Range run{first.value, first.value + count * mm::page_size};
    if (kernel::boot_info.memory.free_bytes(run) != run.size())
        return call.fail("{} does not start {} frames of usable RAM", first, count);
    memory::free_frames(first, count);
}

/// Each frame begins with the address of the one taken before it, and is then all pattern.
void frametest(shell::Call& call) {
    if (!call.ready()) return;
    constexpr size_t link = sizeof(mm::Physical);
    kmalloc_trim();
    const size_t before = memory::frame_stats().free / mm::page_size;
    void* spare = memory::map_temporary({mm::page_size});
    if (!spare) return call.fail("every temporary mapping is in use");
    memory::unmap_temporary(spare);

    uint32_t taken = 0;
    mm::Physical last;
    for (mm::Physical frame; (frame = memory::alloc_frames(1)); last = frame) {
        auto* page = static_cast<mm::Physical*>(memory::map_temporary(frame));
        *page = last;
        mm::write_pattern(mm::address_of(page) + link, mm::page_size - link, ++taken);
        memory::unmap_temporary(page);
    }
    uint32_t left = taken;
    for (; left != 0 && last; --left) {
        const auto* page = static_cast<mm::Physical*>(memory::map_temporary(last));
        const bool intact =
            mm::holds_pattern(mm::address_of(page) + link, mm::page_size - link, left);
        const mm::Physical next = *page;
        memory::unmap_temporary(page);
        if (!intact) break;
        memory::free_frames(std::exchange(last, next), 1);
    }
    const bool good =
        left == 0 && taken == before && memory::frame_stats().free / mm::page_size == before;
    call.print("result={} frames={}\n", good ? "ok" : "failed", taken);
    if (!good) call.fail("{} of {} free frames came back intact", taken - left, before);
}

[[gnu::section("shell_commands"), gnu::used]] constexpr std::array commands{
    shell::Command{"pages", "N [ALIGN [CEILING]]", "take contiguous frames", pages},
    shell::Command{"freepages", "PHYS [N]", "give frames back", freepages},
    shell::Command{"frametest", "", "take, write, verify and free every frame", frametest},
};

} // namespace
