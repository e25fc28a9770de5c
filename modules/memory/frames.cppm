// The machine's frames, for the layouts that can free them.
export module memory:frames;
import arch;
import boot;
#if ALLOTROPE_DEBUG_FAULTS
import mm.debug;
#endif
import mm.linked;
import :machine;

export namespace memory {

using Zones = mm::Zones<mm::linked::ChosenFrames, arch::low_memory_size>;
#if ALLOTROPE_DEBUG_FAULTS
using Frames = mm::debug::Faulty<Zones>;
#else
using Frames = Zones;
#endif

constinit size_t frame_count = 0;

namespace guarded {
constinit Guarded<Frames> frames;
}

void init_frames(boot::MemoryMap& map) {
    // The map must cover every frame, and go in low memory, where it is always reachable.
    frame_count = map.find_room(1, addressable).end / mm::page_size;
    const size_t size = Zones::words_needed(frame_count) * sizeof(support::Word);
    const boot::Range room = map.find_room(size, {0, arch::low_memory_size});
    if (room.empty()) too_small("the frame map needs {} bytes below 16 MiB", size);
    map.reserve(room, "frame-map");
    const Lock lock;
    Frames& frames = guarded::frames.open(lock);
    std::construct_at(&frames, frame_count,
                      arch::low_pointer<support::Word>({static_cast<uintptr_t>(room.begin)}));
    map.for_each_free(addressable, [&](boot::Range run) {
        mm::layer<Zones>(frames).add_region({static_cast<uintptr_t>(run.begin)}, run.size());
    });
    constexpr size_t least = 256 * mm::kib;
    if (frames.stats().free < least) too_small("it needs {} KiB of free frames", least / mm::kib);
}

/// How many requests for frames have been failed on purpose.
inline uint32_t injected_failures() {
#if ALLOTROPE_DEBUG_FAULTS
    return guarded::frames->plan.injected();
#else
    return 0;
#endif
}

/// Runs `attempt()` under a PatientLock. If that fails for want of memory, it has the heap give
/// back what it can, and tries again.
template <class Attempt>
auto with_reclaim(Attempt attempt) {
    for (bool trimmed = false;; trimmed = true) {
        {
            const PatientLock lock;
            const uint32_t injected = injected_failures();
            const auto result = attempt();
            if (result || trimmed || injected_failures() != injected) return result;
        }
        kmalloc_trim();
    }
}

/// Contiguous frames that end at or below `ceiling`, with their old contents; null if there are
/// none.
mm::Physical alloc_frames(size_t count, size_t alignment = mm::page_size,
                          mm::Physical ceiling = {}) {
    if (count > mm::largest_size / mm::page_size) return {};
    const size_t size = count * mm::page_size;
    return with_reclaim([&] {
        return ceiling ? guarded::frames->allocate_below(size, alignment, ceiling)
                       : guarded::frames->allocate(size, alignment);
    });
}

void free_frames(mm::Physical first, size_t count) {
    guarded::frames->deallocate(first, count * mm::page_size);
}

/// A base for a layout over these frames.
struct OverFrames {
    static void init(boot::MemoryMap& map) {
        reserve_image(map);
        init_frames(map);
    }

    template <class Visit>
    static void walk_free_frames(Visit visit) {
        guarded::frames->walk_free(visit);
    }

    static boot::Range frames_extent() { return {0, frame_count * mm::page_size}; }
    static void describe(support::Writer out) { describe_frames(out, guarded::frames->stats()); }
    static bool check() { return guarded::frames->check(); }
};

} // namespace memory
