// Grows a large block by changing page tables, as mremap does, where copying would take too long.
// If the block's region can be extended, the block stays in place. Otherwise the frames in the
// middle of the block are mapped into a longer run of pages, and only its two ends are copied:
//
//     old pages   |  ..==|======|======|==..  |
//                    copy   map    map   copy
//     new pages   |  ..==|======|======|======|======|===.. |
export module mm.growth:mapping;
import mm.vocabulary;
import :pages;

export namespace mm {

/// A range of existing pages whose frames are to be mapped into a new run as well, `offset` bytes
/// from the start of that run.
struct Donor {
    uintptr_t first;
    size_t size;
    size_t offset;
};

/// A source that has page tables. extend() hands out the pages that directly follow a run, if they
/// are unused. take() with a donor hands out a new run that takes over the donor's frames. The
/// caller must then give the donor's pages back, and must not write to them again.
template <class S>
concept Remaps = TakesBack<S> && requires(S source, uintptr_t end, size_t size, Donor donor) {
    { source.extend(end, size) } -> std::same_as<Region>;
    { source.take(size, donor) } -> std::same_as<Region>;
};

/// Below this size, copying a block is about as quick as mapping it.
constexpr size_t least_remapped = 64 * kib;

/// The result of move_by_mapping(): the new pages, and the block's address within them.
struct Moved {
    Region pages;
    uintptr_t block = 0;
    Region donor; // the old block's inner pages
};

/// Moves a block's contents to a new run of pages with room for `size` bytes. It leaves room for
/// heap metadata at both ends of the new run, and between the old block's ends and the donor.
template <Remaps S>
Moved move_by_mapping(S& source, uintptr_t block, size_t old_size, size_t size) {
    using growth::margin;
    const uintptr_t base = align_down(block - margin, page_size);
    const uintptr_t low = align_up(block + margin, page_size);
    const uintptr_t high = align_down(block + old_size - margin, page_size);
    const Donor donor{.first = low, .size = high - low, .offset = low - base};
    const Region pages = source.take(block - base + size + margin, donor);
    if (pages.empty()) return {};
    __builtin_memcpy(&pages[block - base], pointer_to(block), low - block);
    __builtin_memcpy(&pages[high - base], pointer_to(high), block + old_size - high);
    return {pages, address_of(&pages[block - base]), {pointer_to(low), high - low}};
}

} // namespace mm

export namespace mm::growth {

/// The hooks that a heap needs for its blocks to grow by remapping.
template <class A>
concept Relocating =
    TakesRegions<A> && Resizable<A> && requires(A heap, void* block, Region pages, size_t size) {
        // Returns the end of the block's region, if at most a free block lies between the block and
        // that end. Otherwise it returns 0.
        { heap.edge_after(block) } -> std::same_as<uintptr_t>;
        // Adds a region in which the `size` bytes at `block` are already a live block.
        heap.add_region_around(pages, block, size);
        // Frees a block, then removes and returns the whole pages of the coalesced free block.
        { heap.evict(block) } -> std::same_as<Region>;
    };

/// Whether the source tracks each page that it has handed out, so that has_lent() is exact.
template <class Source>
constexpr bool keeps_a_ledger = !requires { requires !Source::keeps_a_ledger; };

/// Grows a block in place. It first extends the block's region by the missing bytes plus `step`.
template <Relocating H, Remaps Source>
bool extend_block(H& heap, Source& source, void* block, size_t size, size_t step) {
    const uintptr_t edge = heap.edge_after(block);
    if (edge == 0 || (keeps_a_ledger<Source> && source.has_lent(edge))) return false;
    const size_t room = edge - address_of(block);
    if (room >= size + margin) return false;
    const Region pages = source.extend(edge, size + margin - room + step);
    return !pages.empty() && heap.add_region(pages) && heap.resize(block, size);
}

/// Grows a block by remapping it to new pages. Returns its new address, or null.
template <Relocating H, Remaps Source>
void* relocate_block(H& heap, Source& source, void* block, size_t size) {
    const Moved moved = move_by_mapping(source, address_of(block), heap.size_of(block), size);
    if (moved.pages.empty()) return nullptr;
    heap.add_region_around(moved.pages, pointer_to(moved.block), size);
    // The old pages include the donor's.
    const Region old_pages = heap.evict(block);
    if (!old_pages.empty()) source.give_back(old_pages);
    return pointer_to(moved.block);
}

} // namespace mm::growth
