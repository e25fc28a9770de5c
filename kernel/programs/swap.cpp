// Connects mm.swap to the backing store, and to the kernel's own allocations of frames.
module kernel.programs;
import kernel;
import linux_abi;
import mm.swap;
import swap_area;

namespace programs {
namespace {

constinit swap_area::Store store;

Machine::Swap& swapper() { return *session->machine.swap; }

/// The slots' metadata may take this fraction of free memory. A larger disk is used only in part.
constexpr size_t metadata_divisor = 8;

size_t usable_slots() {
    const size_t affordable =
        memory::count_frames().free / metadata_divisor * (page_size / sizeof(mm::swap::SlotState));
    return std::min({store.slot_count(), affordable, mm::swap::max_slots});
}

bool evict_page(uint64_t ceiling) {
    const memory::Lock lock;
    const bool has_evicted = swapper().make_room(ceiling / page_size);
    // The kernel may be in the middle of changing its own tables, so the shootdown must be real.
    if (has_evicted) memory::Mmu::finish_shootdown();
    return has_evicted;
}

} // namespace

std::optional<size_t> min_frame_limit() { return mm::swap::min_frames; }

bool open_swap(const Options& options) {
    if (!store.open()) return false;
    const mm::swap::Sizes sizes{frame_count(), usable_slots(),
                                options.frame_limit.value_or(mm::swap::no_limit)};
    void* storage = memory::kmmap(sizeof(Machine::Swap) + Machine::Swap::bytes_needed(sizes));
    if (!storage) return false;
    auto* swap = static_cast<Machine::Swap*>(storage);
    session->machine.swap = std::construct_at(swap, session->system, store, sizes, swap + 1);
    memory::evict_page = evict_page;
    return true;
}

void close_swap() {
    memory::evict_page = nullptr;
    memory::kunmap(std::exchange(session->machine.swap, nullptr));
    store.close();
}

/// Slots in spare RAM give a program no more memory, unless its frames are limited. A program that
/// adds free RAM and free swap must not count them.
SwapUsage swap_usage() {
    if (!session->machine.swap) return {};
    const auto& slots = swapper().slots;
    const bool adds_memory = !store.takes_frames() || swapper().frame_limit != mm::swap::no_limit;
    const size_t total = adds_memory ? slots.total() : slots.in_use();
    return {total, total - slots.in_use(), slots.reads(), slots.writes()};
}

size_t swap_cache_size() { return swapper().cache.size(); }

size_t evictable_frames() {
    if (store.takes_frames()) return 0;
    return std::min(session->system.frames.in_use(), swap_usage().free);
}

std::optional<mm::space::Flaw> audit_swap() { return mm::swap::Audit(session->system).run(); }

bool leak_swap_slot() {
    return swapper().slots.write(session->machine.kmap(session->system.frames.zero_frame)) != 0;
}

void mark_accessed(Frame frame, Rights access) { swapper().mark_accessed(frame, access); }

} // namespace programs
