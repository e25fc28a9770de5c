// The names in `memory` that importing mm.kmalloc has always given to kernel code. They are here
// for that code alone: new code imports memory, and uses mm::Kmalloc and mm::configured.
export module mm.kmalloc:released;
export import memory;
import :checks;
import :heap;

export namespace memory {

using mm::Kmalloc;
using mm::configured::CheckedHeap, mm::configured::FaultyHeap, mm::configured::Stack,
    mm::configured::Strategy;
using mm::configured::explain, mm::configured::heap, mm::configured::with_heap;
using mm::configured::WithChecks, mm::configured::WithFaults, mm::configured::WithRecording;

using Source = Layout::Source;
constexpr Source& source = Layout::source;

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
