// What an allocator is, and what every heap and every frame allocator must be able to do.
export module mm.vocabulary:concepts;
import support;
import :address;

export namespace mm {

/// All three are in bytes. `used` includes the rounding of sizes, but not headers.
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

/// Whether a request is valid: the size is not 0, the alignment is a power of two, and neither
/// exceeds its limit. Every allocator returns null for a request that is not.
constexpr bool is_sensible(size_t size, size_t alignment) {
    return size - 1 < largest_size && alignment - 1 < largest_alignment &&
           support::is_power_of_two(alignment);
}

/// `allocate` returns null when it cannot satisfy a request, and the allocator stays usable.
/// `deallocate` ignores null, and calls mm::report() if it can tell that the block is not live.
template <class A>
concept Allocator = requires(A allocator, const A view, typename A::Address block, size_t size) {
    { A::name } -> std::convertible_to<std::string_view>;
    { A::alignment } -> std::convertible_to<size_t>; // of every block, even if less is asked for
    { allocator.allocate(size, A::alignment) } -> std::same_as<typename A::Address>;
    { allocator.deallocate(block) } -> std::same_as<void>;
    { view.stats() } -> std::same_as<Stats>;
};

/// An allocator of memory that can be read and written through a pointer.
template <class A>
concept Heap = Allocator<A> && std::same_as<typename A::Address, void*>;

/// A heap that can be given more memory, at any alignment. add_region() returns false if the heap
/// rejects the region.
template <class A>
concept TakesRegions = Heap<A> && requires(A heap, Region region) {
    { heap.add_region(region) } -> std::same_as<bool>;
};

/// A heap that knows a live block's usable size. For any other pointer, size_of() reports misuse
/// and returns 0.
template <class A>
concept Sized = Heap<A> && requires(const A heap, const void* block) {
    { heap.size_of(block) } -> std::same_as<size_t>;
};

/// A heap that implements mm::reallocate() itself. Its reallocate() is never called with a null
/// block or a size of 0.
template <class A>
concept Reallocating = Heap<A> && requires(A heap, void* block, size_t size) {
    { heap.reallocate(block, size) } -> std::same_as<void*>;
};

/// Everything that kmalloc, the conformance suite and the comparison require of a heap.
template <class A>
concept CompleteHeap = TakesRegions<A> && (Sized<A> || Reallocating<A>);

/// An allocator that can free any run of contiguous pages that it handed out, not only a whole
/// block.
template <class A>
concept FreesRuns = Allocator<A> && requires(A allocator, typename A::Address first, size_t size) {
    allocator.deallocate(first, size);
};

/// An allocator of physical frames, which never reads or writes the frames themselves. Its
/// constructor takes the first frame, a count of frames, and `words_needed(count)` words of storage
/// for its metadata. No frame is free until add_region() is called.
template <class A>
concept FrameAllocator =
    FreesRuns<A> && requires(A frames, Physical address, size_t size, support::Word* storage) {
        { A::words_needed(size) } -> std::same_as<size_t>;
        A(address, size, storage);
        frames.add_region(address, size);
        { frames.allocate_below(size, size, address) } -> std::same_as<Physical>;
    };

} // namespace mm
