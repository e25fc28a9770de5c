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

memory::Frame allocate_any_frame() {
    const memory::Frame high = memory::HighFrames::take(1);
    return high ? high : memory::alloc_frames(1);
}

void free_any_frame(memory::Frame frame) {
    if (memory::HighFrames::has(frame)) return memory::HighFrames::give_back(frame, 1);
    memory::free_frames({static_cast<uintptr_t>(frame.value)}, 1);
}

/// Each frame starts with the address of the frame allocated before it. A test pattern fills the
/// rest.
void frametest(shell::Call& call) {
    if (!call.ready()) return;
    constexpr size_t link = sizeof(memory::Frame);
    kmalloc_trim();
    const size_t before = memory::count_frames().free;
    void* spare = memory::map_temporary({mm::page_size});
    if (!spare) return call.fail("every temporary mapping is in use");
    memory::unmap_temporary(spare);

    uint32_t taken = 0;
    memory::Frame last;
    for (memory::Frame frame; (frame = allocate_any_frame()); last = frame) {
        auto* page = static_cast<memory::Frame*>(memory::map_temporary(frame));
        *page = last;
        mm::write_pattern(mm::address_of(page) + link, mm::page_size - link, ++taken);
        memory::unmap_temporary(page);
    }
    uint32_t left = taken;
    for (; left != 0 && last; --left) {
        const auto* page = static_cast<memory::Frame*>(memory::map_temporary(last));
        const bool intact =
            mm::holds_pattern(mm::address_of(page) + link, mm::page_size - link, left);
        const memory::Frame next = *page;
        memory::unmap_temporary(page);
        if (!intact) break;
        free_any_frame(std::exchange(last, next));
    }
    const bool good = left == 0 && taken == before && memory::count_frames().free == before;
    call.print("result={} frames={}\n", good ? "ok" : "failed", taken);
    if (!good) call.fail("{} of {} free frames came back intact", taken - left, before);
}

[[gnu::section("shell_commands"), gnu::used]] constexpr std::array commands{
    shell::Command{"pages", "N [ALIGN [CEILING]]", "take contiguous frames", pages,
                   shell::Task::frames},
    shell::Command{"freepages", "PHYS [N]", "give frames back", freepages, shell::Task::frames},
    shell::Command{"frametest", "", "take, write, verify and free every frame", frametest,
                   shell::Task::frames},
};

} // namespace
