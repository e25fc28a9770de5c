// The commands of kernel/commands/frames.cpp, on the page's frame allocator.
import explore;

using namespace explore;

namespace {

/// A count that overflows becomes a size that every allocator refuses.
size_t bytes_in(size_t frames) {
    return std::min(frames, ~size_t{0} / mm::page_size) * mm::page_size;
}

void pages(shell::Call& call) {
    const size_t size = bytes_in(call.number());
    const size_t alignment = call.number_or(mm::page_size);
    const uintptr_t ceiling = call.number_or(0);
    if (!call.ready()) return;
    const uintptr_t first = ceiling != 0 ? subject->allocate_below(size, alignment, ceiling)
                                         : subject->allocate(size, alignment);
    ledger.add(first, size);
    call.print_address(first);
}

void freepages(shell::Call& call) {
    const uintptr_t first = call.address();
    const size_t count = call.number_or(1);
    if (!call.ready() || first == 0) return;
    const size_t size = bytes_in(count);
    const size_t offset = first - subject->begin;
    if (offset >= subject->size || size > subject->size - offset)
        return call.fail("{} does not start {} frames of usable RAM", support::Hex{first}, count);
    if (size == 0) return;
    subject->deallocate(first, size);
    if (!was_misuse) ledger.remove_run(first, first + size);
}

void mem(shell::Call& call) {
    if (!call.ready()) return;
    call.print("frames_free={} frames_total={}\n", subject->stats().free / mm::page_size,
               subject->size / mm::page_size);
}

void check(shell::Call& call) {
    if (call.ready()) call.print("result={}\n", subject->check() ? "ok" : "corrupt");
}

constexpr std::array table{
    shell::Command{"pages", "N [ALIGN [CEILING]]", "take contiguous frames", pages},
    shell::Command{"freepages", "PHYS [N]", "give frames back", freepages},
    shell::Command{"mem", "", "count the frames", mem},
    shell::Command{"check", "", "verify the allocator's invariants", check},
    help_command,
};

} // namespace

std::span<const shell::Command> explore::frame_commands() { return table; }
