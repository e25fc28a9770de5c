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
