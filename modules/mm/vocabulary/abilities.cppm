// What an allocator may be able to do besides. Each ability is a concept, for a strategy to assert.
// The function after it works on any allocator, and uses the ability where it finds it.
export module mm.vocabulary:abilities;
import support;
import :address;
import :concepts;

export namespace mm {

/// Makes freed memory available again. An allocator opts out with `reclaims = false`.
template <class A>
concept Reclaiming = Allocator<A> && !requires { requires !A::reclaims; };

/// Frees a block whose size the caller knows.
template <Allocator A>
void deallocate(A& allocator, typename A::Address block, size_t size) {
    if constexpr (FreesRuns<A>)
        allocator.deallocate(block, size);
    else
        allocator.deallocate(block);
}

/// Can tell a live block's usable size with no lock held, while others use the heap. It reports
/// nothing: for null, a freed block or a damaged header it says 0, or some other unlikely size.
template <class A>
concept Peekable = Sized<A> && requires(const A heap, const void* block) {
    { heap.peek_size(block) } -> std::same_as<size_t>;
};

/// The usable size of a live block; 0 for null, and from a heap that keeps no sizes.
template <Heap H>
size_t size_of(const H& heap, const void* block) {
    if constexpr (Sized<H>) return block ? heap.size_of(block) : 0;
    return 0;
}

/// How far before a block the heap reads; 0 if it does not say.
template <class H>
constexpr size_t header_size_of() {
    if constexpr (requires { H::header_size; }) return H::header_size;
    return 0;
}

/// Can show each piece of its free memory, in any order.
template <class A>
concept Walkable = Allocator<A> && requires(const A allocator, void (*visit)(uintptr_t, size_t)) {
    allocator.walk_free(visit);
};

/// Calls `visit(address, size)` for each free piece; not at all if the allocator cannot tell.
template <Allocator A, class Visit>
void walk_free(const A& allocator, [[maybe_unused]] Visit visit) {
    if constexpr (Walkable<A>) allocator.walk_free(visit);
}

/// A frame allocator that can tell which frames are free, and take the very ones that it is asked
/// for: all of them, or none. is_free() is asked only of a frame in its span.
template <class A>
concept Reserving =
    FrameAllocator<A> && Walkable<A> && requires(A frames, const A view, Physical at, size_t size) {
        { frames.reserve(at, size) } -> std::same_as<bool>;
        { view.is_free(at) } -> std::same_as<bool>;
    };

/// Has the usual case of a single frame as two calls that check nothing twice. Either may decline,
/// with null or false, and allocate() or deallocate() then does the work. free_one() is given only
/// a frame in its span, and never frame 0.
template <class A>
concept QuickWithOne = FrameAllocator<A> && requires(A frames, Physical frame) {
    { frames.take_one() } -> std::same_as<Physical>;
    { frames.free_one(frame) } -> std::same_as<bool>;
};

/// Can say, with no lock held, whether a cache in front of it should hand a freed frame out again.
/// The frame is one of its own. `latest` is the last that the cache took from it, or null.
template <class A>
concept Choosy = Allocator<A> && requires(const A frames, Physical frame, Physical latest) {
    { frames.would_reuse(frame, latest) } -> std::same_as<bool>;
};

/// The free bytes alone, which some allocators count more quickly.
template <Allocator A>
size_t free_bytes(const A& allocator) {
    if constexpr (requires { allocator.free_bytes(); })
        return allocator.free_bytes();
    else
        return allocator.stats().free;
}

/// Can verify its own invariants. It reports the first fault that it finds and returns false.
template <class A>
concept Checkable = Allocator<A> && requires(const A allocator) {
    { allocator.check() } -> std::same_as<bool>;
};

/// True also for an allocator that has nothing to check.
template <Allocator A>
bool check(const A& allocator) {
    if constexpr (Checkable<A>) return allocator.check();
    return true;
}

/// Holds on to freed memory, and trim() makes it let go. It may also have flush(): a quick part of
/// trim() that makes stats() cheaper or plainer, and is called before it.
template <class A>
concept Caching = Allocator<A> && requires(A allocator) { allocator.trim(); };

template <Allocator A>
void trim([[maybe_unused]] A& allocator) {
    if constexpr (Caching<A>) allocator.trim();
}

template <Allocator A>
void flush([[maybe_unused]] A& allocator) {
    if constexpr (Caching<A> && requires { allocator.flush(); }) allocator.flush();
}

} // namespace mm
