// C's realloc and calloc, for any heap.
export module mm.vocabulary:reallocate;
import support;
import :abilities;
import :address;
import :concepts;
import :preemption;

export namespace mm {

/// A heap that can try to resize a live block in place. It may offer two more ways to grow a block,
/// which return the block's new address, or null. `slide(block, size)` extends the block into the
/// free block before it, and `remap(block, size)` grows it by mapping pages.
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

/// Resizes a live block to `size` bytes in place, or else moves it to a block of `padded` bytes. It
/// tries the cheapest way first, and returns null if every way fails.
template <Resizable H>
void* find_room(H& heap, void* block, size_t old_size, size_t size, size_t padded) {
    if (heap.resize(block, size)) return block;
    if constexpr (requires { block = heap.remap(block, padded); }) {
        if (void* moved = heap.remap(block, padded)) return moved;
    }
    if constexpr (requires { block = heap.slide(block, padded); }) {
        if (void* moved = heap.slide(block, padded)) return moved;
    }
    return move_block(heap, block, old_size, padded);
}

/// find_room() with no slack added.
template <Resizable H>
void* find_bare_room(H& heap, void* block, size_t old_size, size_t size) {
    return find_room(heap, block, old_size, size, size);
}

/// Resizes a live block. One that must move to grow only slightly is likely to keep growing in
/// small steps, so it gets some slack. The next few calls then find that the block is already large
/// enough.
template <Resizable H>
void* change_size(H& heap, void* block, size_t old_size, size_t size) {
    // With an eighth of slack, a buffer moves six times as it doubles, however small its steps.
    constexpr size_t slack_divisor = 8;
    // More slack would withhold whole pages from the system when a large block shrinks slightly.
    constexpr size_t max_slack = 64 * kib;

    const size_t slack = std::min(old_size / slack_divisor, max_slack);
    if (size <= old_size && old_size - size <= slack) return block;
    const bool grows_slightly = size - old_size < slack;
    const size_t padded = grows_slightly ? old_size + slack : size;
    if (void* moved = find_room(heap, block, old_size, size, padded)) [[likely]]
        return moved;
    // The request may fit without the slack. Also, a heap empties its cache before it fails, so the
    // block may have new free neighbours.
    const bool is_worth_retrying = grows_slightly || Caching<H>;
    return is_worth_retrying ? find_bare_room(heap, block, old_size, size) : nullptr;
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

/// C's calloc: returns null if `count * size` overflows.
template <Heap H>
void* allocate_zeroed(H& heap, size_t count, size_t size) {
    size_t total = 0;
    if (__builtin_mul_overflow(count, size, &total)) return nullptr;
    void* block = heap.allocate(total, H::alignment);
    if (block) __builtin_memset(block, 0, total);
    return block;
}

} // namespace mm
