// The kernel's frame allocator and its wrappers, for the layouts that can free frames.
export module memory:frames;
import arch;
import boot;
#if ALLOTROPE_DEBUG_FAULTS || ALLOTROPE_DEBUG_HEAP
import mm.debug;
#endif
#if ALLOTROPE_DEBUG_HEAP
export import :frame_checks;
#endif
#if ALLOTROPE_SMP
import mm.percpu;
#endif
import mm.linked;
import :high;
import :machine;

export namespace memory {

using Zones = mm::Zones<mm::linked::ChosenFrames, arch::low_memory_size>;
#if ALLOTROPE_DEBUG_HEAP
using CheckedFrames = mm::debug::CheckedPages<Zones, FrameHost>;
#else
using CheckedFrames = Zones;
#endif
#if ALLOTROPE_DEBUG_FAULTS
using Frames = mm::debug::Faulty<CheckedFrames>;
#else
using Frames = CheckedFrames;
#endif

constinit size_t frame_count = 0;

namespace guarded {
constinit Guarded<Frames> frames;
}

// The checks and fault injection must see every request, so they get no caches in front of them.
#define CACHES_FRAMES (ALLOTROPE_SMP && !ALLOTROPE_DEBUG_FAULTS && !ALLOTROPE_DEBUG_HEAP)

#if CACHES_FRAMES
/// The per-CPU caches of alloc_frames() and free_frames(). The page-table code holds the lock
/// anyway, so it bypasses them.
constinit mm::percpu::Frames<Frames, Processors, guarded::frames> frame_caches;
#endif

/// Returns the frames in the per-CPU caches, or in the debug quarantine, to the frame allocator.
inline void drain_frame_caches() {
#if CACHES_FRAMES
    frame_caches.trim();
#elif ALLOTROPE_DEBUG_HEAP
    guarded::frames->trim();
#endif
}

/// Runs `attempt()`, and if that fails, drains the per-CPU caches and runs it again.
template <class Attempt>
inline mm::Physical or_from_caches(Attempt attempt) {
    const mm::Physical frame = attempt();
    if (frame || !CACHES_FRAMES) return frame;
    drain_frame_caches();
    return attempt();
}

/// Returns the statistics of the frames below 4 GiB.
mm::Stats frame_stats() {
    const Lock lock;
    drain_frame_caches();
    return guarded::frames.open(lock).stats();
}

/// Counts all frames, including those above 4 GiB.
FrameCounts count_frames() {
    FrameCounts counts = HighFrames::counts();
    counts.add(frame_stats());
    return counts;
}

/// Reserves an array at boot. It lies in low memory, which is always mapped.
template <class T>
T* reserve_low(boot::MemoryMap& map, size_t count, std::string_view owner) {
    const boot::Range room = map.find_room(count * sizeof(T), {0, arch::low_memory_size});
    if (room.empty()) too_small("the {} needs {} bytes below 16 MiB", owner, count * sizeof(T));
    map.reserve(room, owner);
    return arch::low_pointer<T>({static_cast<uintptr_t>(room.begin)});
}

void init_frames(boot::MemoryMap& map) {
    frame_count = map.find_room(1, addressable).end / mm::page_size;
    auto* storage = reserve_low<support::Word>(map, Zones::words_needed(frame_count), "frame-map");
#if CACHES_FRAMES
    auto* states = reserve_low<std::byte>(map, frame_count, "frame-states");
    std::fill_n(states, frame_count, std::byte{0});
    frame_caches.attach({{{}, frame_count}, states});
#elif ALLOTROPE_DEBUG_HEAP
    FrameHost::attach(reserve_low<FrameHost::Record>(map, frame_count, "frame-records"),
                      frame_count);
#endif
    const Lock lock;
    Frames& frames = guarded::frames.open(lock);
    std::construct_at(&frames, frame_count, storage);
    map.for_each_free(addressable, [&](boot::Range run) {
        mm::layer<Zones>(frames).add_region({static_cast<uintptr_t>(run.begin)}, run.size());
    });
    constexpr size_t least = 256 * mm::kib;
    if (frames.stats().free < least) too_small("it needs {} KiB of free frames", least / mm::kib);
}

/// Returns how many requests for frames fault injection has failed.
inline uint32_t injected_failures() {
#if ALLOTROPE_DEBUG_FAULTS
    return guarded::frames->plan.injected();
#else
    return 0;
#endif
}

/// Runs `attempt()` under a PatientLock. If that fails for lack of memory, it trims the heap
/// and tries once more. An injected failure is not retried.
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
        drain_frame_caches();
    }
}

mm::Physical find_frames(size_t count, size_t alignment, mm::Physical ceiling) {
    if (count > mm::largest_size / mm::page_size) return {};
    const size_t size = count * mm::page_size;
    return with_reclaim([&] {
        if (ceiling) return guarded::frames->allocate_below(size, alignment, ceiling);
#if CACHES_FRAMES
        return frame_caches.allocate(size, alignment);
#else
        return guarded::frames->allocate(size, alignment);
#endif
    });
}

#if ALLOTROPE_DEBUG_HEAP
// The debug versions of the two functions below. They are never inlined, so that they can record
// their callers.

[[gnu::noinline]] mm::Physical alloc_frames(size_t count, size_t alignment = mm::page_size,
                                            mm::Physical ceiling = {}) {
    const mm::Physical first = find_frames(count, alignment, ceiling);
    if (!first) return {};
    const Lock lock;
    auto& checked = mm::layer<CheckedFrames>(guarded::frames.open(lock));
    checked.hand_out(first, count * mm::page_size, callers(), mm::debug::Contents::fill);
    return first;
}

[[gnu::noinline]] void free_frames(mm::Physical first, size_t count) {
    const Lock lock;
    auto& checked = mm::layer<CheckedFrames>(guarded::frames.open(lock));
    checked.retire(first, count * mm::page_size, callers());
}
#else
/// Allocates contiguous frames that end at or below `ceiling`, if that is given. They are not
/// zeroed. Returns null on failure.
inline mm::Physical alloc_frames(size_t count, size_t alignment = mm::page_size,
                                 mm::Physical ceiling = {}) {
#if CACHES_FRAMES
    if (count == 1 && alignment == mm::page_size && !ceiling)
        if (const mm::Physical frame = frame_caches.allocate(mm::page_size, mm::page_size))
            return frame;
#endif
    return find_frames(count, alignment, ceiling);
}

void free_frames(mm::Physical first, size_t count) {
#if CACHES_FRAMES
    frame_caches.deallocate(first, count * mm::page_size);
#else
    guarded::frames->deallocate(first, count * mm::page_size);
#endif
}
#endif

/// A base class for a layout that uses this frame allocator.
struct OverFrames {
    static void init(boot::MemoryMap& map) {
        reserve_image(map);
        HighFrames::init(map);
        init_frames(map);
    }

    /// Visits the free frames below 4 GiB. HighFrames::walk_free() visits the rest.
    template <class Visit>
    static void walk_free_frames(Visit visit) {
        drain_frame_caches();
        guarded::frames->walk_free(visit);
    }

    static boot::Range frames_extent() {
        return {0, std::max<uint64_t>(frame_count * mm::page_size, HighFrames::end())};
    }

    static void describe(support::Writer out) {
        describe_frames(out, frame_stats(), HighFrames::counts());
    }

    static bool check() { return guarded::frames->check() && HighFrames::check(); }
};

} // namespace memory
