// How an allocator describes its insides, for the command `heapmap` and the page of `make explore`.
// The observer is a template parameter, so a program that asks for no description contains none,
// and one that ignores a part of it does not compute that part.
export module mm.vocabulary:describe;
import support;
import :abilities;
import :address;
import :concepts;

export namespace mm {

enum class BlockState : uint8_t {
    live,
    free,
    cached,   // free, but set aside for some sizes and not coalesced
    metadata, // the allocator's own
};

/// A block occupies [payload - header, payload + size).
struct BlockExtent {
    uintptr_t payload;
    size_t size;
    size_t header = 0;
};

/// What a description can say. This class ignores it all: an observer derives from it, and hides
/// the functions that it cares about. A `text` has a {} for each of the values that follow it.
struct Observer {
    /// `name` says what a block of metadata is for.
    inline void block(BlockState /*state*/, BlockExtent /*extent*/, const char* /*name*/ = "") {}

    /// A field of the last block. `place` is the field itself, in the heap's memory, and no copy.
    void field(const char* /*name*/, const auto& /*place*/, const char* /*text*/,
               auto... /*values*/) {}

    /// A range that several blocks share, such as a slab.
    void group(uintptr_t /*begin*/, size_t /*size*/, const char* /*text*/, auto... /*values*/) {}

    /// Starts a list. Each call of member() then gives the address of its next block or group.
    void list(const char* /*text*/, auto... /*values*/) {}
    inline void member(uintptr_t /*address*/) {}

    /// The lowest `count` bits of a word of a bitmap.
    void bits(uint32_t /*word*/, size_t /*count*/, const char* /*text*/, auto... /*values*/) {}

    /// Says that every free block is a node of one binary tree, as in a buddy system.
    inline void binary_tree() {}
};

/// describe_state() gives every block that is not live, and the lists and bitmaps that find them.
/// It leaves out the live blocks, since only the program knows how much of each it asked for. A
/// heap describes those one at a time, with describe_live().
template <class A>
concept Describable =
    Allocator<A> && requires(const A allocator, Observer& out) { allocator.describe_state(out); } &&
    (!Heap<A> ||
     requires(const A heap, const void* block, Observer& out) { heap.describe_live(block, out); });

/// An allocator that is not Describable still has its free blocks described, if it is Walkable.
template <Allocator A>
void describe_state(const A& allocator, auto& out) {
    if constexpr (Describable<A>) {
        allocator.describe_state(out);
    } else {
        walk_free(allocator, [&](uintptr_t payload, size_t size) {
            out.block(BlockState::free, {payload, size, header_size_of<A>()});
        });
    }
}

} // namespace mm
