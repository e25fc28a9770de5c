// What an allocator is, and what every heap and every frame allocator must be able to do.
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
           support::is_power_of_two(alignment);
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

/// Can be given more memory, at any alignment. False means that it refuses the region.
template <class A>
concept TakesRegions = Heap<A> && requires(A heap, Region region) {
    { heap.add_region(region) } -> std::same_as<bool>;
};

/// Knows a live block's usable size. For any other pointer it reports and returns 0.
template <class A>
concept Sized = Heap<A> && requires(const A heap, const void* block) {
    { heap.size_of(block) } -> std::same_as<size_t>;
};

/// Has its own way to do mm::reallocate(). It never sees a null block or a size of 0.
template <class A>
concept Reallocating = Heap<A> && requires(A heap, void* block, size_t size) {
    { heap.reallocate(block, size) } -> std::same_as<void*>;
};

/// All that kmalloc, the conformance suite and the comparison ask of a heap.
template <class A>
concept CompleteHeap = TakesRegions<A> && (Sized<A> || Reallocating<A>);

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
