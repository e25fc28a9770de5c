// The heap and its wrappers. A wrapper that is off is an alias for what it would wrap.
export module mm.kmalloc:heap;
import config;
import mm;
import mm.linked;
#if ALLOTROPE_DEBUG_FAULTS
import mm.debug;
#endif
#if ALLOTROPE_RECORD
import mm.record;
#endif
#if ALLOTROPE_PERCPU
import mm.percpu;
#endif
import :api;
import :checks;
import :host;

export namespace mm::configured {

#if ALLOTROPE_DEBUG_FAULTS
template <class Inner>
using WithFaults = debug::Faulty<Inner>;
#else
template <class Inner>
using WithFaults = Inner;
#endif

#if ALLOTROPE_RECORD
constinit record::Recorder<Host::TraceSink, config::record_blocks> recorder;

template <class Inner>
using WithRecording = record::Recording<Inner, Host::TraceSink, recorder>;
#else
template <class Inner>
using WithRecording = Inner;
#endif

using Strategy = linked::ChosenHeap<Host::Source>;
static_assert(!config::align_16 || Strategy::alignment >= 16, "this heap has no CONFIG_ALIGN_16");

using CheckedHeap = WithChecks<Host::Supplied<Strategy>>;
using FaultyHeap = WithFaults<CheckedHeap>;
using Stack = WithRecording<FaultyHeap>;

using Lock = Host::Lock;

constinit Guarded<Stack, Lock> heap{Host::source};

/// Runs `action(stack)` under the lock. It must be inlined into the function that users call, so
/// that the checks see that function's caller.
template <class Held = Lock, class Action>
[[gnu::always_inline]] inline auto with_heap(Action action) {
    const Held lock;
    Stack& stack = heap.open(lock);
#if ALLOTROPE_DEBUG_HEAP
    layer<CheckedHeap>(stack).tracer.note_caller();
#endif
    return action(stack);
}

/// The lock for a single call of the heap. If the heap is reentrant, other callers may enter at its
/// preemption points.
using CallLock = std::conditional_t<Reentrant<Stack>, Host::PatientLock, Lock>;

template <class Inner>
struct Front {
    static constexpr bool has_caches = false;
};

// These wrappers must see every call, so they get no caches in front of them.
#if ALLOTROPE_PERCPU && !ALLOTROPE_DEBUG_HEAP && !ALLOTROPE_DEBUG_FAULTS && !ALLOTROPE_RECORD
struct Processors : Host::Processors {
    using Lock = CallLock;
};

/// A strategy may have its own way to serve several processors. Any other strategy gets the per-CPU
/// caches of mm.percpu.
template <class Inner, class Chosen = Strategy>
struct FrontFor {
    using Type = percpu::Heap<Inner, Processors, heap, Host::Processors::limits>;
};

template <class Inner, class Chosen>
    requires requires {
        typename Chosen::template PerProcessor<percpu::Processors, Processors, heap>;
    }
struct FrontFor<Inner, Chosen> {
    using Type = Chosen::template PerProcessor<percpu::Processors, Processors, heap>;
};

template <Sized Inner>
struct Front<Inner> : FrontFor<Inner>::Type {
    static constexpr bool has_caches = true;
};
#endif

constinit Front<Stack> front;

/// Runs `action(heap)` on the per-CPU caches if there are any, and otherwise on the stack of
/// wrappers.
template <class Action, auto& Caches = front>
[[gnu::always_inline]] inline auto call_heap(Action action) {
    if constexpr (Caches.has_caches)
        return action(Caches);
    else
        return with_heap<CallLock>(action);
}

/// Returns every block in the per-CPU caches to the heap, so that the heap counts it as free.
template <auto& Caches = front>
void drain_caches([[maybe_unused]] const CallLock& held) {
    if constexpr (Caches.has_caches) Caches.drain(held);
}

// These two are defined in api.cpp, so that calling them does not instantiate the heap again.

/// Takes bounded time if the strategy's stats() does.
Stats stats();

/// Checks only the heap. kmalloc_check also reads the freed pages, which may be most of the RAM.
bool check_heap();

/// Diagnoses a bad access to `address`, if the host or the debug heap knows what is there.
std::optional<Report> explain(uintptr_t address) {
    if (const auto report = Host::explain(address)) return report;
#if ALLOTROPE_DEBUG_HEAP
    const Lock lock;
    return layer<CheckedHeap>(heap.open(lock)).explain(address);
#else
    return std::nullopt;
#endif
}

} // namespace mm::configured

export namespace mm {

/// The C interface as an mm::Heap, for code that is written against the concept. Its calls are
/// inlined, so that the debug heap sees their caller.
struct Kmalloc {
    using Address = void*;
    static constexpr std::string_view name = configured::Stack::name;
    static constexpr size_t alignment = configured::Stack::alignment;
    static constexpr bool reclaims = Reclaiming<configured::Stack>;

    [[gnu::always_inline]] static inline void* allocate(size_t size, size_t align) {
        return align == alignment ? kmalloc(size) : kmalloc_aligned(size, align);
    }
    [[gnu::always_inline]] static inline void deallocate(void* block) { kfree(block); }
    [[gnu::always_inline]] static inline void* reallocate(void* block, size_t size) {
        return krealloc(block, size);
    }
    static inline Stats stats() { return configured::stats(); }
    static inline bool check() { return configured::check_heap(); }
    static inline void trim() { kmalloc_trim(); }
};

} // namespace mm
