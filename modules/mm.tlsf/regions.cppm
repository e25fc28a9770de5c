// Where the blocks come from: regions that are added, and pages that are cut out of them again.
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
    using Books = Regions<S.alignment, Block::tag_size>;
    static constexpr bool counts_spare = requires(Index index) { index.loose; };

public:
    static constexpr bool joins_regions = true;

    bool add_region(Region region) { return adopt(region) != nullptr; }

    // The rest is what mm.growth asks of a heap.

    static constexpr size_t region_for(size_t size, size_t align) {
        return Books::overhead + Base::with_room_to_align(Base::size_for(size), align);
    }

    size_t spare_bytes() const
        requires counts_spare
    {
        return this->index_.loose;
    }

    /// The smallest free blocks go first, because a large one serves any request.
    template <class Choose, class Take>
    void yield_pages(Choose choose, Take take, size_t runs = growth::all_runs) {
        Block* unwanted = nullptr; // held live for now, so that find() moves on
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
        while (unwanted) this->release_apart(std::exchange(unwanted, unwanted->next));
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
        Block* hole = this->release_apart(Block::of(payload));
        const Region pages = pages_in(hole);
        cut_out(hole, pages);
        return pages;
    }

protected:
    const Books::Record& region_of(const Block* block) const {
        return *regions_.first_ending_after(address_of(block));
    }

    /// Takes some pages out of the heap. They lie in a free block, or reach from it to the edge of
    /// its region. What is left of the block on either side stays free.
    void cut_out(Block* block, Region pages) {
        const uintptr_t begin = address_of(pages.data());
        const uintptr_t end = begin + pages.size();
        Block* next = block->following();
        this->index_.remove(block);
        this->all_.remove(block->size());
        const auto region = regions_.remove(begin, end);
        if (begin != region.begin) {
            Block* stop = Block::at(Books::stop_of(begin));
            stop->tag() = 0;
            block->tag() = 0;
            enter(block, stop);
        }
        if (end != region.end) {
            Block* start = Block::at(Books::start_of(end));
            start->tag() = 0;
            enter(start, next);
        }
    }

    Books regions_;

private:
    /// The least free block that may have a page in it: one that fills a region of one page.
    static constexpr size_t least_with_a_page = page_size - page_size / 8;
    static constexpr size_t least_offered = counts_spare ? growth::least_spare : least_with_a_page;

    /// Returns the free block that the region is now part of; null if it is refused.
    Block* adopt(Region region) {
        const auto gain = regions_.add(region, Block::smallest);
        if (!gain) return nullptr;
        Block* start = Block::at(gain.start);
        Block* stop = Block::at(gain.stop);
        if (!gain.joins_lower) start->tag() = 0;
        if (!gain.joins_higher) stop->tag() = 0;
        return enter(start, stop);
    }

    /// Makes a free block of memory that was not the heap's, up to the block `next`.
    Block* enter(Block* block, const Block* next) {
        const size_t size = address_of(next) - address_of(block);
        block->set_live(size);
        this->all_.add(size);
        this->taken_.add(size);
        return this->release_apart(block);
    }

    Region pages_in(const Block* block) const {
        const uintptr_t stop = address_of(block->following());
        return regions_.pages_in(address_of(block), stop, Block::smallest);
    }
};

} // namespace mm::tlsf
