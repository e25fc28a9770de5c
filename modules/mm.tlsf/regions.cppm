// Adds regions of memory to the heap, and removes free pages from it again. A region ends in a
// sentinel, a tag of size 0 that is never free, so coalescing never runs past the end.
//
//     a region:  | pad | block | block | ... | block | tag of size 0 | the region's record |
export module mm.tlsf:regions;
import mm;
import :algorithm;
import :resizing;

export namespace mm::tlsf {

template <Shape S, class Index>
class WithRegions : public Resizing<S, Index> {
    using Base = Resizing<S, Index>;
    using RegionTree = Regions<S.alignment, Block::tag_size>;
    static constexpr bool counts_spare = requires(Index index) { index.loose; };

public:
    static constexpr bool joins_regions = true;

    bool add_region(Region region) { return adopt(region) != nullptr; }

    // The remaining public members are the hooks that mm.growth calls, and are described there.

    static constexpr size_t region_for(size_t size, size_t align) {
        return RegionTree::overhead + Base::with_room_to_align(Base::size_for(size), align);
    }

    size_t spare_bytes() const
        requires counts_spare
    {
        return this->index_.loose;
    }

    /// Gives up the smallest free blocks first, because a large one can serve any request.
    template <class Choose, class Take>
    void yield_pages(Choose choose, Take take, size_t runs = growth::all_runs) {
        Block* unwanted = nullptr; // allocated for now, so that find() skips them
        while (Block* block = runs != 0 ? this->index_.find(least_offered) : nullptr) {
            const Region pages = choose(pages_in(block));
            if (pages.empty()) {
                this->claim_after(block, 0, block->size());
                block->next = unwanted;
                unwanted = block;
            } else {
                cut_out(block, pages);
                take(pages);
                --runs;
            }
        }
        while (unwanted) this->release_out_of_line(std::exchange(unwanted, unwanted->next));
    }

    uintptr_t edge_after(const void* payload) const {
        const Block* block = Block::of(payload);
        const bool is_last = block->plus(Base::room_at(block))->size() == 0;
        return is_last ? region_of(block).end : 0;
    }

    void add_region_around(Region region, void* payload, size_t size) {
        Block* hole = adopt(region);
        this->claim_after(hole, address_of(payload) - address_of(hole), Base::size_for(size));
    }

    Region evict(void* payload) {
        Block* hole = this->release_out_of_line(Block::of(payload));
        const Region pages = pages_in(hole);
        cut_out(hole, pages);
        return pages;
    }

protected:
    const RegionTree::Record& region_of(const Block* block) const {
        return *regions_.first_ending_after(address_of(block));
    }

    /// Removes some pages from the heap. They lie within a free block, or reach from it to the edge
    /// of its region. What is left of the block on either side stays free.
    void cut_out(Block* block, Region pages) {
        const uintptr_t begin = address_of(pages.data());
        const uintptr_t end = begin + pages.size();
        Block* next = block->following();
        this->index_.remove(block);
        this->all_.remove(block->size());
        const auto region = regions_.remove(begin, end);
        if (begin != region.begin) {
            Block* stop = Block::at(RegionTree::stop_of(begin));
            stop->tag() = 0;
            block->tag() = 0;
            add_free_block(block, stop);
        }
        if (end != region.end) {
            Block* start = Block::at(RegionTree::start_of(end));
            start->tag() = 0;
            add_free_block(start, next);
        }
    }

    RegionTree regions_;

private:
    /// The smallest free block that may contain a page is one that fills a one-page region.
    static constexpr size_t least_with_a_page = page_size - page_size / 8;
    static constexpr size_t least_offered = counts_spare ? growth::least_spare : least_with_a_page;

    /// Returns the free block that now contains the region, or null if the region is refused.
    Block* adopt(Region region) {
        const auto gain = regions_.add(region, Block::smallest);
        if (!gain) return nullptr;
        Block* start = Block::at(gain.start);
        Block* stop = Block::at(gain.stop);
        if (!gain.joins_lower) start->tag() = 0;
        if (!gain.joins_higher) stop->tag() = 0;
        return add_free_block(start, stop);
    }

    /// Turns new memory, from `block` up to `next`, into a free block. It does so by making a live
    /// block and freeing it, which also coalesces it with its neighbours.
    Block* add_free_block(Block* block, const Block* next) {
        const size_t size = address_of(next) - address_of(block);
        block->set_live(size);
        this->all_.add(size);
        this->taken_.add(size);
        return this->release_out_of_line(block);
    }

    Region pages_in(const Block* block) const {
        const uintptr_t stop = address_of(block->following());
        return regions_.pages_in(address_of(block), stop, Block::smallest);
    }
};

} // namespace mm::tlsf
