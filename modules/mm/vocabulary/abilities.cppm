// The optional abilities of an allocator. Each ability is a concept, which a strategy can assert.
// The function after a concept accepts any allocator, and uses the ability if the allocator has it.
export module mm.vocabulary:abilities;
import support;
import :address;
import :concepts;

export namespace mm {

/// An allocator that reuses freed memory. One that does not declares `reclaims = false`.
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

/// A heap that can read a live block's usable size with no lock held, while other CPUs use the
/// heap. peek_size() never reports misuse: for null, a freed block or a damaged header it returns
/// 0, or some other implausible size.
template <class A>
concept Peekable = Sized<A> && requires(const A heap, const void* block) {
    { heap.peek_size(block) } -> std::same_as<size_t>;
};

/// Returns the usable size of a live block. The result is 0 for null, and for a heap that does not
/// store sizes.
template <Heap H>
size_t size_of(const H& heap, const void* block) {
    if constexpr (Sized<H>) return block ? heap.size_of(block) : 0;
    return 0;
}

/// Returns how many bytes before a block the heap reads, or 0 if the heap does not declare that.
template <class H>
constexpr size_t header_size_of() {
    if constexpr (requires { H::header_size; }) return H::header_size;
    return 0;
}

/// An allocator that can list its free ranges, in any order.
template <class A>
concept Walkable = Allocator<A> && requires(const A allocator, void (*visit)(uintptr_t, size_t)) {
    allocator.walk_free(visit);
};

/// Calls `visit(address, size)` for each free range. It does nothing if the allocator is not
/// Walkable.
template <Allocator A, class Visit>
void walk_free(const A& allocator, [[maybe_unused]] Visit visit) {
    if constexpr (Walkable<A>) allocator.walk_free(visit);
}

/// A frame allocator that can allocate frames at a given address. reserve() takes all the frames
/// that it is asked for, or none. is_free() is called only for a frame in the allocator's range.
template <class A>
concept Reserving =
    FrameAllocator<A> && Walkable<A> && requires(A frames, const A view, Physical at, size_t size) {
        { frames.reserve(at, size) } -> std::same_as<bool>;
        { view.is_free(at) } -> std::same_as<bool>;
    };

/// A frame allocator with a fast path for single frames, which skips the checks that its caller has
/// already made. take_one() may decline by returning null, and free_one() by returning false. The
/// caller then uses allocate() or deallocate(). free_one() is called only for a frame in the
/// allocator's range, and never for frame 0.
template <class A>
concept HasFrameFastPath = FrameAllocator<A> && requires(A frames, Physical frame) {
    { frames.take_one() } -> std::same_as<Physical>;
    { frames.free_one(frame) } -> std::same_as<bool>;
};

/// A frame allocator that can advise a cache in front of it, with no lock held, whether to reuse a
/// freed frame. `frame` belongs to this allocator. `latest` is the last frame that the cache took
/// from it, or null.
template <class A>
concept AdvisesReuse = Allocator<A> && requires(const A frames, Physical frame, Physical latest) {
    { frames.would_reuse(frame, latest) } -> std::same_as<bool>;
};

/// Returns the number of free bytes. Some allocators can count that faster than all of stats().
template <Allocator A>
size_t free_bytes(const A& allocator) {
    if constexpr (requires { allocator.free_bytes(); })
        return allocator.free_bytes();
    else
        return allocator.stats().free;
}

/// An allocator that can verify its own invariants. check() reports the first violation that it
/// finds and returns false.
template <class A>
concept Checkable = Allocator<A> && requires(const A allocator) {
    { allocator.check() } -> std::same_as<bool>;
};

/// Returns true also for an allocator that has no check().
template <Allocator A>
bool check(const A& allocator) {
    if constexpr (Checkable<A>) return allocator.check();
    return true;
}

/// An allocator that caches freed memory until trim() releases it. It may also have flush(), a
/// quick part of trim() that is called before stats() to make the statistics cheaper to compute or
/// easier to read.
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
