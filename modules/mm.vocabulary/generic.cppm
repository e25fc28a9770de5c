// Operations that work on any allocator, using its extra abilities where it has them.
export module mm.vocabulary:generic;
import support;
import :address;
import :concepts;
import :pause;

export namespace mm {

/// How far before a block the heap reads; 0 if it does not say.
template <class H>
constexpr size_t header_size_of() {
    if constexpr (requires { H::header_size; }) return H::header_size;
    return 0;
}

/// Frees a block whose size the caller knows.
template <Allocator A>
void deallocate(A& allocator, typename A::Address block, size_t size) {
    if constexpr (FreesRuns<A>)
        allocator.deallocate(block, size);
    else
        allocator.deallocate(block);
}

/// The usable size of a live block; 0 for null, and from a heap that keeps no sizes.
template <Heap H>
size_t size_of(const H& heap, const void* block) {
    if constexpr (Sized<H>) return block ? heap.size_of(block) : 0;
    return 0;
}

/// Moves a live block's contents to a new block. On failure the old block is untouched.
template <Heap H>
void* move_block(H& heap, void* block, size_t old_size, size_t size) {
    void* moved = heap.allocate(size, H::alignment);
    if (!moved) return nullptr;
    copy(moved, block, std::min(old_size, size));
    heap.deallocate(block);
    return moved;
}

/// Gives a live block room for `size` bytes, or for `ample` if it has to move. Null if it cannot.
template <Resizable H>
[[gnu::always_inline]] inline void* find_room(H& heap, void* block, size_t old_size, size_t size,
                                              size_t ample) {
    if (heap.resize(block, size)) return block;
    if constexpr (Remapping<H>) {
        if (void* moved = heap.remap(block, ample)) return moved;
    }
    if constexpr (Sliding<H>) {
        if (void* moved = heap.slide(block, ample)) return moved;
    }
    return move_block(heap, block, old_size, ample);
}

template <Resizable H>
[[gnu::noinline]] void* find_bare_room(H& heap, void* block, size_t old_size, size_t size) {
    return find_room(heap, block, old_size, size, size);
}

/// A block that moves to gain only a little is likely to creep on, so it gets an eighth more. The
/// calls that follow find that they have room already.
template <Resizable H>
void* change_size(H& heap, void* block, size_t old_size, size_t size) {
    const size_t slack = std::min(old_size / 8, 64 * kib);
    if (size <= old_size && old_size - size <= slack) return block;
    const size_t ample = size - old_size < slack ? old_size + slack : size;
    if (void* moved = find_room(heap, block, old_size, size, ample)) [[likely]]
        return moved;
    // A heap empties its cache before it fails, so the block may have new free neighbours.
    return ample != size || Caching<H> ? find_bare_room(heap, block, old_size, size) : nullptr;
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

/// The free bytes alone, which some allocators count more quickly.
template <Allocator A>
size_t free_bytes(const A& allocator) {
    if constexpr (requires { allocator.free_bytes(); })
        return allocator.free_bytes();
    else
        return allocator.stats().free;
}

/// True also for an allocator that has nothing to check.
template <Allocator A>
bool check(const A& allocator) {
    if constexpr (Checkable<A>) return allocator.check();
    return true;
}

template <Allocator A>
void trim([[maybe_unused]] A& allocator) {
    if constexpr (Caching<A>) allocator.trim();
}

template <Allocator A>
void flush([[maybe_unused]] A& allocator) {
    if constexpr (Flushing<A>) allocator.flush();
}

/// Calls `visit(address, size)` for each free piece; not at all if the allocator cannot tell.
template <Allocator A, class Visit>
void walk_free(const A& allocator, [[maybe_unused]] Visit visit) {
    if constexpr (Walkable<A>) allocator.walk_free(visit);
}

} // namespace mm
