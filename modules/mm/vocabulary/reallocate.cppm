// C's realloc and calloc, for any heap.
export module mm.vocabulary:reallocate;
import support;
import :abilities;
import :address;
import :concepts;
import :pause;

export namespace mm {

/// Can try to change a live block's size without moving it. It may have two more tries, which
/// return where the block now is, or null: `slide(block, size)` grows it into the free block before
/// it, and `remap(block, size)` grows it by mapping pages.
template <class A>
concept Resizable = Sized<A> && requires(A heap, void* block, size_t size) {
    { heap.resize(block, size) } -> std::same_as<bool>;
};

/// Moves a live block's contents to a new block. On failure the old block is untouched.
template <Heap H>
void* move_block(H& heap, void* block, size_t old_size, size_t size) {
    void* moved = heap.allocate(size, H::alignment);
    if (!moved) return nullptr;
    copy(moved, block, std::min(old_size, size));
    heap.deallocate(block);
    return moved;
}

/// Gives a live block room for `size` bytes, or for `ample` if it has to move. It tries the
/// cheapest way first. Null if there is none.
template <Resizable H>
void* find_room(H& heap, void* block, size_t old_size, size_t size, size_t ample) {
    if (heap.resize(block, size)) return block;
    if constexpr (requires { block = heap.remap(block, ample); }) {
        if (void* moved = heap.remap(block, ample)) return moved;
    }
    if constexpr (requires { block = heap.slide(block, ample); }) {
        if (void* moved = heap.slide(block, ample)) return moved;
    }
    return move_block(heap, block, old_size, ample);
}

template <Resizable H>
void* find_bare_room(H& heap, void* block, size_t old_size, size_t size) {
    return find_room(heap, block, old_size, size, size);
}

/// A block that moves to gain only a little is likely to creep on, so it gets some slack. The calls
/// that follow find that they have room already.
template <Resizable H>
void* change_size(H& heap, void* block, size_t old_size, size_t size) {
    // With an eighth, a buffer moves six times as it doubles, however small its steps are.
    constexpr size_t share = 8;
    // More would keep whole pages from the system when a large block shrinks by a little.
    constexpr size_t most_slack = 64 * kib;

    const size_t slack = std::min(old_size / share, most_slack);
    if (size <= old_size && old_size - size <= slack) return block;
    const bool creeps = size - old_size < slack;
    const size_t ample = creeps ? old_size + slack : size;
    if (void* moved = find_room(heap, block, old_size, size, ample)) [[likely]]
        return moved;
    // A heap empties its cache before it fails, so the block may have new free neighbours.
    const bool may_fit_yet = creeps || Caching<H>;
    return may_fit_yet ? find_bare_room(heap, block, old_size, size) : nullptr;
}

/// C's realloc: a null block allocates, a size of 0 frees, and failure leaves the block alone.
template <Heap H>
    requires Sized<H> || Reallocating<H>
void* reallocate(H& heap, void* block, size_t size) {
    if (!block) [[unlikely]]
        return heap.allocate(size, H::alignment);
    if (size == 0) [[unlikely]] {
        heap.deallocate(block);
        return nullptr;
    }
    if constexpr (Reallocating<H>) {
        return heap.reallocate(block, size);
    } else {
        const size_t old_size = heap.size_of(block);
        if (old_size == 0) return nullptr;
        if constexpr (Resizable<H>)
            return change_size(heap, block, old_size, size);
        else
            return move_block(heap, block, old_size, size);
    }
}

/// C's calloc: null if the product wraps.
template <Heap H>
void* allocate_zeroed(H& heap, size_t count, size_t size) {
    size_t total = 0;
    if (__builtin_mul_overflow(count, size, &total)) return nullptr;
    void* block = heap.allocate(total, H::alignment);
    if (block) __builtin_memset(block, 0, total);
    return block;
}

} // namespace mm
