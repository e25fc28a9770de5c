// Areas of the kernel heap: contiguous pages, mapped onto frames that may be scattered.
//
//     | page | page | page | guard | page | guard |        free        |
//        v      v      v              v
//      frame  frame  frame          frame
//
// Ranges finds the addresses and the page tables map them. Every area ends in a guard page that is
// reserved but never mapped, so running off the end of one faults before it reaches the next.
//
// Cost: one page of addresses, and no frame, for each guard; time grows with the area's length.
export module mm.vmalloc:areas;
import mm;
import mm.paging;
import :ranges;

export namespace mm::vmalloc {

template <paging::Machine M>
class Areas {
public:
    using Address = Virtual;
    static constexpr std::string_view name = Ranges::name;
    static constexpr size_t alignment = page_size;

    /// `storage` holds Ranges::words_needed(count) words of zero.
    constexpr Areas(paging::PageTables<M>& tables, Virtual first, size_t count,
                    support::Word* storage)
        : tables_(&tables), ranges_(first, count, storage) {}

    /// A new area on new frames. On failure nothing stays mapped or taken.
    Virtual allocate(size_t size, size_t align) {
        static_assert(FreesRuns<Areas> && Checkable<Areas>);
        return make(size, align, [&](Virtual first, size_t count) {
            return tables_->populate(first, count, paging::Rights::write);
        });
    }

    /// The same, but it takes over the frames of some pages, which the caller frees next.
    Virtual allocate(size_t size, Donor donor) {
        return make(size, page_size, [&](Virtual first, size_t count) {
            return tables_->populate(first, count, donor);
        });
    }

    /// Lengthens the area whose guard is at `end`, if the addresses after it are free.
    bool extend(Virtual end, size_t size) {
        const size_t count = pages_for(size);
        pause_if_many(count);
        if (!ranges_.extend(end, count)) return false;
        pause_if_many(count);
        if (tables_->populate(end, count, paging::Rights::write)) return true;
        release_part(end, count);
        return false;
    }

    /// A new area on frames that stay the caller's: `frame_at(0)`, `frame_at(1)` and so on.
    template <class FrameAt>
    Virtual map(size_t size, paging::Rights rights, FrameAt frame_at) {
        return make(size, page_size, [&](Virtual first, size_t count) {
            return tables_->map_each(first, count, rights, frame_at);
        });
    }

    void deallocate(Virtual area) { release(area); }

    /// Frees an area and the frames that it owns. Returns its pages, or reports and returns 0.
    size_t release(Virtual area) {
        const size_t reserved = ranges_.length_of(area);
        if (reserved == 0) return 0;
        // Unmapping may pause, so the addresses are not free until it is done.
        tables_->unmap(area, reserved - 1);
        free_area(area, reserved);
        return reserved - 1;
    }

    /// Unmaps an area but keeps its addresses reserved, so that touching it faults until release().
    void vacate(Virtual area) { vacate(area, ranges_.length_of(area) * page_size); }

    /// The same, for a caller who knows the area's size.
    void vacate(Virtual area, size_t size) { tables_->unmap(area, pages_for(size)); }

    /// release() for an area that has been vacated, and so has only addresses to free.
    void release_vacant(Virtual area) {
        const size_t reserved = ranges_.length_of(area);
        if (reserved != 0) free_area(area, reserved);
    }

    /// Frees some mapped pages of one area. What remains on either side is an area with a guard.
    void deallocate(Virtual first, size_t size) {
        tables_->unmap(first, pages_for(size));
        release_part(first, pages_for(size));
    }

    bool is_guard(Virtual address) const { return ranges_.mark_at(address) == Ranges::Mark::last; }

    /// Counts addresses, guards included.
    Stats stats() const { return ranges_.stats(); }
    bool check() const { return ranges_.check(); }

private:
    void release_part(Virtual first, size_t count) {
        pause_if_many(count);
        const Virtual end = first + count * page_size;
        const Virtual from = ranges_.starts_block(first) ? first : first + page_size;
        const Virtual to = is_guard(end) ? end + page_size : end;
        ranges_.release_part(from, (to - from) / page_size);
        pause_if_many(count);
    }

    void free_area(Virtual area, size_t reserved) {
        pause_if_many(reserved);
        ranges_.release_block(area, reserved);
        pause_if_many(reserved);
    }

    /// An area that could have a large page starts where one can, if there is such a place.
    Virtual reserve(size_t count, size_t align) {
        constexpr size_t large = paging::PageTables<M>::large_size;
        const size_t size = count * page_size;
        if (large != page_size && size > large && align < large)
            if (const Virtual first = ranges_.allocate(size, large)) return first;
        return ranges_.allocate(size, align);
    }

    template <class Map>
    Virtual make(size_t size, size_t align, Map map_pages) {
        if (!is_sensible(size, align)) return {};
        const size_t count = pages_for(size);
        pause_if_many(count);
        const Virtual first = reserve(count + 1, align);
        pause_if_many(count);
        if (!first || map_pages(first, count)) return first;
        free_area(first, count + 1);
        return {};
    }

    paging::PageTables<M>* tables_;
    Ranges ranges_;
};

} // namespace mm::vmalloc
