// Moving a large block by mapping its frames elsewhere, where copying would take too long.
export module mm.growth:mapping;
import mm.vocabulary;

export namespace mm {

/// Below this size, copying a block is about as quick as mapping it.
constexpr size_t least_remapped = 64 * kib;

/// A block's contents in new pages, as move_by_mapping() leaves them.
struct Moved {
    Region pages;
    uintptr_t block = 0;
    Region donor; // the old block's inner pages
};

/// Puts a block's contents in a run with room for `size` bytes, copying only its two ends. Headers
/// fit between the block and the run's ends, and between the old block's ends and the donor.
template <Remaps S>
Moved move_by_mapping(S& source, uintptr_t block, size_t old_size, size_t size) {
    constexpr size_t margin = 32 * sizeof(void*);
    const uintptr_t base = align_down(block - margin, page_size);
    const uintptr_t low = align_up(block + margin, page_size);
    const uintptr_t high = align_down(block + old_size - margin, page_size);
    const Region pages = source.take(block - base + size + margin, {low, high - low, low - base});
    if (pages.empty()) return {};
    __builtin_memcpy(&pages[block - base], pointer_to(block), low - block);
    __builtin_memcpy(&pages[high - base], pointer_to(high), block + old_size - high);
    return {pages, address_of(&pages[block - base]), {pointer_to(low), high - low}};
}

} // namespace mm
