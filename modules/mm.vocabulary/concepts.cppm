// What an allocator is, and the extra abilities that one may have.
export module mm.vocabulary:concepts;
import support;
import :address;

export namespace mm {

/// In bytes. `used` includes rounding but no headers.
struct Stats {
    size_t used = 0;
    size_t free = 0;
    size_t largest_free = 0;

    constexpr void count_free(size_t bytes) {
        free += bytes;
        largest_free = std::max(largest_free, bytes);
    }
    constexpr bool operator==(const Stats&) const = default;
};

/// Below these limits a size, an alignment and a header can be added without wrapping.
constexpr size_t largest_size = std::numeric_limits<size_t>::max() / 2;
constexpr size_t largest_alignment = largest_size / 2 + 1;

/// Every allocator answers null to a request that fails this test.
constexpr bool is_sensible(size_t size, size_t alignment) {
    return size - 1 < largest_size && alignment - 1 < largest_alignment &&
           (alignment & (alignment - 1)) == 0;
}

/// `allocate` returns null when it cannot serve, and harms nothing. `deallocate` ignores null,
/// and calls mm::report() for a block that it can tell is not live.
template <class A>
concept Allocator = requires(A allocator, const A view, typename A::Address block, size_t size) {
    { A::name } -> std::convertible_to<std::string_view>;
    { A::alignment } -> std::convertible_to<size_t>; // of every block, even if less is asked for
    { allocator.allocate(size, A::alignment) } -> std::same_as<typename A::Address>;
    { allocator.deallocate(block) } -> std::same_as<void>;
    { view.stats() } -> std::same_as<Stats>;
};

/// Hands out bytes that can be written.
template <class A>
concept Heap = Allocator<A> && std::same_as<typename A::Address, void*>;

/// Makes freed memory available again. An allocator opts out with `reclaims = false`.
template <class A>
concept Reclaiming = Allocator<A> && !requires { requires !A::reclaims; };

/// Can be given more memory, at any alignment. False means that it refuses the region.
template <class A>
concept TakesRegions = Heap<A> && requires(A heap, Region region) {
    { heap.add_region(region) } -> std::same_as<bool>;
};

/// Joins a region to those that it touches, and refuses one that overlaps what it has. It says so
/// with `joins_regions = true`; mm::Regions does the bookkeeping.
template <class A>
concept JoinsRegions = TakesRegions<A> && requires { requires A::joins_regions; };

/// Can give up free pages of its regions. It shows each run of them to `choose`, which returns the
/// part that it wants, and passes that part to `take` once it is out of the heap.
template <class A>
concept Yielding =
    TakesRegions<A> && requires(A heap, Region (*choose)(Region), void (*take)(Region)) {
        heap.yield_pages(choose, take);
    };

/// Can be told what to return in place of null: `Otherwise(size, alignment)`. A caller that tests
/// the result instead makes every call dearer, and not only those that fail.
template <class A, void* (*Otherwise)(size_t, size_t)>
concept FallsBack = Heap<A> && requires(A heap, size_t size) {
    { heap.template allocate<Otherwise>(size, size) } -> std::same_as<void*>;
};

constexpr void* give_up(size_t /*size*/, size_t /*alignment*/) { return nullptr; }

/// Knows a live block's usable size. For any other pointer it reports and returns 0.
template <class A>
concept Sized = Heap<A> && requires(const A heap, const void* block) {
    { heap.size_of(block) } -> std::same_as<size_t>;
};

/// Can tell a live block's usable size with no lock held, while others use the heap. It reports
/// nothing: for null, a freed block or a damaged header it says 0, or some other unlikely size.
template <class A>
concept Peekable = Sized<A> && requires(const A heap, const void* block) {
    { heap.peek_size(block) } -> std::same_as<size_t>;
};

/// Can try to change a live block's size without moving it.
template <class A>
concept Resizable = Sized<A> && requires(A heap, void* block, size_t size) {
    { heap.resize(block, size) } -> std::same_as<bool>;
};

/// Can try to grow a live block into the free block before it. Returns where it now is, or null.
template <class A>
concept Sliding = Resizable<A> && requires(A heap, void* block, size_t size) {
    { heap.slide(block, size) } -> std::same_as<void*>;
};

/// Can try to grow a large block by mapping pages, not by copying. Returns where it now is, or
/// null.
template <class A>
concept Remapping = Resizable<A> && requires(A heap, void* block, size_t size) {
    { heap.remap(block, size) } -> std::same_as<void*>;
};

/// Has its own way to do mm::reallocate(). It never sees a null block or a size of 0.
template <class A>
concept Reallocating = Heap<A> && requires(A heap, void* block, size_t size) {
    { heap.reallocate(block, size) } -> std::same_as<void*>;
};

/// All that kmalloc, the conformance suite and the comparison ask of a heap.
template <class A>
concept CompleteHeap = TakesRegions<A> && (Sized<A> || Reallocating<A>);

/// Can show each piece of its free memory, in any order.
template <class A>
concept Walkable = Allocator<A> && requires(const A allocator, void (*visit)(uintptr_t, size_t)) {
    allocator.walk_free(visit);
};

/// Can verify its own invariants. It reports the first fault that it finds and returns false.
template <class A>
concept Checkable = Allocator<A> && requires(const A allocator) {
    { allocator.check() } -> std::same_as<bool>;
};

/// Holds on to freed blocks, and can be told to let go of them.
template <class A>
concept Caching = Allocator<A> && requires(A allocator) { allocator.trim(); };

/// Has a quick part of trim() that makes stats() cheaper or plainer, and should come before it.
template <class A>
concept Flushing = Caching<A> && requires(A allocator) { allocator.flush(); };

/// Can free any run of the pages that it handed out, not only a whole block.
template <class A>
concept FreesRuns = Allocator<A> && requires(A allocator, typename A::Address first, size_t size) {
    allocator.deallocate(first, size);
};

/// Manages physical frames without touching them. It is built from the first frame, a count of
/// frames and `words_needed(count)` words of storage, and has nothing free until add_region().
template <class A>
concept FrameAllocator =
    FreesRuns<A> && requires(A frames, Physical address, size_t size, support::Word* storage) {
        { A::words_needed(size) } -> std::same_as<size_t>;
        A(address, size, storage);
        frames.add_region(address, size);
        { frames.allocate_below(size, size, address) } -> std::same_as<Physical>;
    };

} // namespace mm
