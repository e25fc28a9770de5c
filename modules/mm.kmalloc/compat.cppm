// Names from earlier releases. New code does not use them.
export module mm.kmalloc:compat;
export import memory;
import :checks;
import :heap;

export namespace memory {

using mm::Kmalloc;
using mm::configured::CheckedHeap, mm::configured::FaultyHeap, mm::configured::Stack,
    mm::configured::Strategy;
using mm::configured::explain, mm::configured::with_heap;
using mm::configured::WithChecks, mm::configured::WithFaults, mm::configured::WithRecording;

using Source = Layout::Source;

// Code that uses these takes a Lock itself.
constexpr Source& source = Layout::source.unguarded();
#if ALLOTROPE_FRAMES_BUMP
constexpr Pool& pool = guarded::pool.unguarded();
#elif ALLOTROPE_FREES_FRAMES
constexpr Frames& frames = guarded::frames.unguarded();
#endif
#if !ALLOTROPE_VIRTUAL_NONE
constexpr Tables& kernel_tables = guarded::kernel_tables.unguarded();
constexpr Tables*& current_tables = guarded::current_tables.unguarded();
#endif
#if ALLOTROPE_VIRTUAL_WINDOW
constexpr auto& window = guarded::window.unguarded();
constexpr mm::Virtual& device_top = guarded::device_top.unguarded();
#elif ALLOTROPE_VIRTUAL_VMALLOC
constexpr Areas& areas = guarded::areas.unguarded();
#endif
#if ALLOTROPE_DEBUG_KASAN
constexpr auto& shadow = guarded::shadow.unguarded();
#endif

/// The heap with the members of mm::Locked.
struct LockedHeap : Kmalloc {
    template <class Action>
    [[gnu::always_inline]] static auto with(Action action) {
        return with_heap(action);
    }

    template <class Visit>
    static void walk_free(Visit visit) {
        with([&](const Stack& stack) { mm::walk_free(stack, visit); });
    }

    static inline bool add_region(mm::Region region) {
        return kmalloc_add_region(region.data(), region.size()) == 0;
    }
    static inline size_t size_of(const void* block) { return ksize(block); }
    static constexpr Stack& inner() { return mm::configured::heap.unguarded(); }
};

constinit LockedHeap heap;

using HeapLock = Host::Lock;
using TraceSink = Host::TraceSink;
constexpr auto& capture_backtrace = Host::capture_backtrace;
constexpr auto& on_new_region = Host::prepare;

#if ALLOTROPE_RECORD
using mm::configured::recorder;
#endif

#if ALLOTROPE_DEBUG_HEAP
using mm::configured::Optional, mm::configured::Placement, mm::configured::Watching;

struct Tracer {
    static constexpr auto& of_heap = mm::layer<CheckedHeap>(heap).tracer;
    static inline void capture(mm::Backtrace& into) { of_heap.capture(into); }
};

constexpr uintptr_t& caller_frame = Tracer::of_heap.frame;
constexpr uintptr_t& caller_address = Tracer::of_heap.caller;
[[gnu::always_inline]] inline void note_caller() { Tracer::of_heap.note_caller(); }
#else
inline void note_caller() {}
#endif

} // namespace memory
