// Growing a large block with page tables, where copying it would take too long. If its region can
// be lengthened, it stays. Otherwise its inner frames are mapped into a longer run of pages, and
// only its two ends are copied:
//
//     old pages   |  ..==|======|======|==..  |
//                    copy   map    map   copy
//     new pages   |  ..==|======|======|======|======|===.. |
export module mm.growth:mapping;
import mm.vocabulary;
import :pages;

export namespace mm {

/// Pages whose frames are to show in a new run too, `offset` bytes from its start.
struct Donor {
    uintptr_t first;
    size_t size;
    size_t offset;
};

/// A source with page tables. extend() lends the pages that follow a run, if they are vacant.
/// take() with a donor lends a run that takes over the donor's frames; the caller then gives the
/// donor back, and writes to it no more.
template <class S>
concept Remaps = TakesBack<S> && requires(S source, uintptr_t end, size_t size, Donor donor) {
    { source.extend(end, size) } -> std::same_as<Region>;
    { source.take(size, donor) } -> std::same_as<Region>;
};

/// Below this size, copying a block is about as quick as mapping it.
constexpr size_t least_remapped = 64 * kib;

/// A block's contents in new pages, as move_by_mapping() leaves them.
struct Moved {
    Region pages;
    uintptr_t block = 0;
    Region donor; // the old block's inner pages
};

/// Puts a block's contents in a run with room for `size` bytes. Headers fit between the block and
/// the run's ends, and between the old block's ends and the donor.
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

/// What a heap must do for its blocks to grow by mapping.
template <class A>
concept Relocating =
    TakesRegions<A> && Resizable<A> && requires(A heap, void* block, Region pages, size_t size) {
        // Where the heap's memory ends, if at most a free block lies between; or else 0.
        { heap.edge_after(block) } -> std::same_as<uintptr_t>;
        // Adds a region in which `size` bytes at `block` are live already.
        heap.add_region_around(pages, block, size);
        // Frees a block, and yields the whole pages of the free block that it is then part of.
        { heap.evict(block) } -> std::same_as<Region>;
    };

template <class Source>
constexpr bool keeps_a_ledger = !requires { requires !Source::keeps_a_ledger; };

/// Lengthens a block's region by what it lacks and by `step` bytes more, and then the block.
template <Relocating H, Remaps Source>
bool extend_block(H& heap, Source& source, void* block, size_t size, size_t step) {
    const uintptr_t edge = heap.edge_after(block);
    if (edge == 0 || (keeps_a_ledger<Source> && source.has_lent(edge))) return false;
    const size_t room = edge - address_of(block);
    if (room >= size + margin) return false;
    const Region pages = source.extend(edge, size + margin - room + step);
    return !pages.empty() && heap.add_region(pages) && heap.resize(block, size);
}

/// Returns where the block now is, or null.
template <Relocating H, Remaps Source>
void* relocate_block(H& heap, Source& source, void* block, size_t size) {
    const Moved moved = move_by_mapping(source, address_of(block), heap.size_of(block), size);
    if (moved.pages.empty()) return nullptr;
    heap.add_region_around(moved.pages, pointer_to(moved.block), size);
    // These include the donor.
    const Region old_pages = heap.evict(block);
    if (!old_pages.empty()) source.give_back(old_pages);
    return pointer_to(moved.block);
}

} // namespace mm::growth
