// Adds regions of memory to the heap, and removes free pages from it again.
export module mm.freelist:regions;
import mm;
import :algorithm;
import :resizing;

export namespace mm::freelist {

/// Replaces mm::Regions in a heap that has a page source. A source never hands out a page twice,
/// and adjacent free blocks coalesce anyway. Such a heap therefore needs no metadata for its
/// regions, and can use every byte of its pages for blocks.
struct NoRegionRecords {
    struct Gain {
        uintptr_t start;
        uintptr_t stop;

        inline explicit operator bool() const { return start != stop; }
    };

    static constexpr size_t overhead = 0;
    static constexpr uintptr_t stop_of(uintptr_t end) { return end; }

    static inline Gain add(Region pages, size_t /*least*/) {
        return {address_of(pages.data()), address_of(pages.data()) + pages.size()};
    }
    static inline void remove(uintptr_t /*begin*/, uintptr_t /*end*/) {}
    static inline Region pages_in(uintptr_t start, uintptr_t stop, size_t least) {
        return growth::whole_pages_in(start, stop, least);
    }
};

template <size_t Alignment, class Records>
class WithRegions : public List<Alignment> {
    using Base = List<Alignment>;
    static constexpr bool has_records = !std::same_as<Records, NoRegionRecords>;

public:
    static constexpr bool joins_regions = has_records;

    bool add_region(Region region) { return adopt(region) != nullptr; }

    // The remaining public members are the hooks that mm.growth calls, and are described there.

    static constexpr size_t region_for(size_t size, size_t align) {
        const size_t gap = align > Alignment ? align + smallest_block : 0;
        return Records::overhead + gap + sizeof(Header) + Base::payload_for(size);
    }

    /// Counting needs a walk of the free list, so this returns 0 unless the last free may have
    /// emptied a page.
    size_t spare_bytes() const {
        if (sizeof(Header) + this->last_freed_size_ < page_size) return 0;
        size_t spare = 0;
        this->walk_free([&](uintptr_t payload, size_t /*size*/) {
            spare += pages_in(header_of(pointer_to(payload))).size();
        });
        return spare;
    }

    template <class Choose, class Take>
    void yield_pages(Choose choose, Take take, size_t runs = growth::all_runs) {
        Header** link = &this->head_;
        while (runs != 0 && *link && Base::check_magic(*link)) {
            const Region offered = pages_in(*link);
            const Region pages = offered.empty() ? offered : choose(offered);
            if (pages.empty()) {
                link = &(*link)->next;
                continue;
            }
            const uintptr_t place = (*link)->begin();
            cut_out(link, pages);
            take(pages);
            --runs;
            // Search again, because the list may have changed at a preemption point in take().
            link = this->first_ending_after(place);
        }
    }

    /// With no region records, the heap cannot tell the end of its memory from a live block that
    /// begins on a page boundary. extend_block() asks the source, which can.
    uintptr_t edge_after(const void* block)
        requires(!has_records)
    {
        const Header* header = header_of(block);
        const uintptr_t end = Base::end_of_room(header, *this->first_ending_after(header->begin()));
        return end % page_size == 0 ? end : 0;
    }

    void add_region_around(Region region, void* block, size_t size) {
        if (Header** link = adopt(region))
            this->take(link, address_of(block) - (*link)->payload(), Base::payload_for(size));
    }

    Region evict(void* block) {
        this->used_ -= header_of(block)->size;
        Header** link = this->insert(header_of(block));
        if (!link) return {};
        const Region pages = pages_in(*link);
        cut_out(link, pages);
        return pages;
    }

private:
    /// Returns the link to the free block that now contains the region, or null if it is refused.
    Header** adopt(Region region) {
        const auto gain = records_.add(region, smallest_block);
        return gain ? Base::adopt(gain.start, gain.stop) : nullptr;
    }

    Region pages_in(const Header* block) const {
        if (block->size < page_size / 2) return {};
        return records_.pages_in(block->begin(), block->end(), smallest_block);
    }

    /// Removes some pages of a free block from the heap. Whatever is left on either side becomes a
    /// free block.
    void cut_out(Header** link, Region pages) {
        const uintptr_t start = (*link)->begin();
        const uintptr_t stop = (*link)->end();
        const uintptr_t begin = address_of(pages.data());
        const uintptr_t end = begin + pages.size();
        *link = (*link)->next;
        records_.remove(begin, end);
        if (end < stop) *link = make_free_block(end, stop, *link);
        if (start < begin) *link = make_free_block(start, records_.stop_of(begin), *link);
    }

    [[no_unique_address]] Records records_;
};

} // namespace mm::freelist
