// A realloc that preserves an alignment. When a heap's own realloc moves a block, the new block has
// only the heap's default alignment.
export module mm.kmalloc:aligned;
import config;
import mm;
import :heap;

export namespace mm::configured {

/// Checks, fault injection and recording must see every call, so with any of them this fails and
/// the block moves.
template <class Heap = Strategy>
bool resize_in_place(void* block, size_t size) {
    constexpr bool is_instrumented = config::debug_heap || config::debug_faults || config::record;
    if constexpr (Resizable<Heap> && !is_instrumented)
        return with_heap([=](Stack& stack) { return layer<Heap>(stack).resize(block, size); });
    return false;
}

/// `block` is not null, and `align` is a power of two. It is inlined, so that the debug heap sees
/// the program's call.
[[gnu::always_inline]] inline void* reallocate_aligned(void* block, size_t size, size_t align) {
    if (align <= Stack::alignment || size == 0)
        return call_heap([=](auto& top) { return mm::reallocate(top, block, size); });

    size_t old_size = size;
    if constexpr (Sized<Stack>) {
        old_size = call_heap([=](auto& top) { return mm::size_of(top, block); });
        if (old_size == 0) return nullptr; // size_of() has reported the misuse
        const bool may_stay = align_down(address_of(block), align) == address_of(block);
        if (may_stay && resize_in_place(block, size)) return block;
    }
    void* moved = call_heap([=](auto& top) { return top.allocate(size, align); });
    if (!moved) return nullptr;
    if constexpr (!Sized<Stack>) {
        // Only the heap knows how much may be read, so it first makes a block of the new size.
        block = call_heap([=](auto& top) { return mm::reallocate(top, block, size); });
    }
    if (block) __builtin_memcpy(moved, block, std::min(old_size, size));
    call_heap([=](auto& top) { top.deallocate(block ? block : moved); });
    return block ? moved : nullptr;
}

} // namespace mm::configured
