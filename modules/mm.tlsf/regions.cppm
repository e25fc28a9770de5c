// The members of BasicHeap that add regions of memory to the heap, and remove free pages from it
// again. A region ends in a sentinel, a tag of size 0 that is never free, so coalescing never runs
// past the end. The first block never has previous_free_flag, so it never runs past the start.
//
//     a region:  | pad | block | block | ... | block | tag of size 0 | the region's record |
export module mm.tlsf:regions;
import mm;
import :algorithm;
import :basic_heap;

namespace mm::tlsf {

/// Returns the free block that now contains the region, or null if the region is refused.
template <Shape S, class Index>
Block* BasicHeap<S, Index>::insert_region(Region region) {
    const auto gain = regions_.add(region, Block::smallest);
    if (!gain) return nullptr;
    Block* start = Block::at(gain.start);
    Block* stop = Block::at(gain.stop);
    // Where the region joins another, the tag at that end exists already.
    if (!gain.joins_lower) start->tag() = 0;
    if (!gain.joins_higher) stop->tag() = 0;
    return add_free_block(start, stop);
}

/// Turns new memory, from `block` up to `next`, into a free block. It does so by making a live
/// block and freeing it, which also coalesces it with its neighbours.
template <Shape S, class Index>
Block* BasicHeap<S, Index>::add_free_block(Block* block, const Block* next) {
    const size_t size = address_of(next) - address_of(block);
    block->set_live(size);
    all_.add(size);
    taken_.add(size);
    return release_out_of_line(block);
}

/// Returns the whole pages that can be removed from a free block, which may be none.
template <Shape S, class Index>
Region BasicHeap<S, Index>::pages_in(const Block* block) const {
    const uintptr_t stop = address_of(block->following());
    return regions_.pages_in(address_of(block), stop, Block::smallest);
}

/// Removes some pages from the heap. They lie within a free block, or reach from it to the edge of
/// its region. What is left of the block on either side stays free.
template <Shape S, class Index>
void BasicHeap<S, Index>::cut_out(Block* block, Region pages) {
    const uintptr_t begin = address_of(pages.data());
    const uintptr_t end = begin + pages.size();
    Block* next = block->following();
    index_.remove(block);
    all_.remove(block->size());
    const auto region = regions_.remove(begin, end);
    if (begin != region.begin) {
        Block* sentinel = Block::at(RegionTree::stop_of(begin));
        sentinel->tag() = 0;
        block->tag() = 0;
        add_free_block(block, sentinel);
    }
    if (end != region.end) {
        Block* first = Block::at(RegionTree::start_of(end));
        first->tag() = 0;
        add_free_block(first, next);
    }
}

/// Offers the whole pages of each free block to `choose`. The pages that it picks are removed from
/// the heap and passed to `take`. The smallest free blocks are offered first, because a large one
/// can serve any request.
template <Shape S, class Index>
template <class Choose, class Take>
void BasicHeap<S, Index>::yield_pages(Choose choose, Take take, size_t runs) {
    // The smallest free block that may contain a page is one that fills a one-page region.
    constexpr size_t least_with_a_page = page_size - page_size / 8;
    constexpr size_t least_offered = counts_spare ? growth::least_spare : least_with_a_page;

    Block* unwanted = nullptr; // allocated for now, so that find() skips them
    while (Block* block = runs != 0 ? index_.find(least_offered) : nullptr) {
        const Region pages = choose(pages_in(block));
        if (pages.empty()) {
            claim_after(block, 0, block->size());
            block->next = unwanted;
            unwanted = block;
        } else {
            cut_out(block, pages);
            take(pages);
            --runs;
        }
    }
    while (unwanted) release_out_of_line(std::exchange(unwanted, unwanted->next));
}

/// Returns the address at which new pages would let the block grow in place, or 0.
template <Shape S, class Index>
uintptr_t BasicHeap<S, Index>::edge_after(const void* payload) const {
    const Block* block = Block::of(payload);
    const bool is_last = block->plus(room_at(block))->size() == 0;
    return is_last ? region_of(block).end : 0;
}

/// Adds a region that a live block has been remapped into.
template <Shape S, class Index>
void BasicHeap<S, Index>::add_region_around(Region region, void* payload, size_t size) {
    Block* block = insert_region(region);
    claim_after(block, address_of(payload) - address_of(block), size_for(size));
}

/// Frees a block that has been remapped elsewhere, and removes and returns its whole pages.
template <Shape S, class Index>
Region BasicHeap<S, Index>::evict(void* payload) {
    Block* block = release_out_of_line(Block::of(payload));
    const Region pages = pages_in(block);
    cut_out(block, pages);
    return pages;
}

} // namespace mm::tlsf
