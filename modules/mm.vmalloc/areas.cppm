// vmalloc areas, like Linux's vm_struct: contiguous virtual pages on frames that may be scattered.
//
//     | page | page | page | guard | page | guard |        free        |
//        v      v      v              v
//      frame  frame  frame          frame
//
// Ranges finds the addresses and the page tables map them. Every area ends in a guard page that is
// reserved but never mapped, so running off the end of one faults before it reaches the next.
//
// Cost: each guard page uses 4 KiB of addresses but no frame. Time grows with the area's length.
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

    /// `storage` must hold Ranges::words_needed(count) zeroed words.
    constexpr Areas(paging::PageTables<M>& tables, Virtual first, size_t count,
                    support::Word* storage)
        : tables_(&tables), ranges_(first, count, storage) {}

    /// Allocates an area and its frames. On failure nothing stays mapped or allocated.
    Virtual allocate(size_t size, size_t align) {
        static_assert(FreesRuns<Areas> && Checkable<Areas>);
        return make(size, align, [&](Virtual first, size_t count) {
            return tables_->populate(first, count, paging::Rights::write);
        });
    }

    /// Like the above, but some pages take over the donor's frames. The caller then frees the
    /// donor.
    Virtual allocate(size_t size, Donor donor) {
        return make(size, page_size, [&](Virtual first, size_t count) {
            return tables_->populate(first, count, donor);
        });
    }

    /// Extends the area whose guard page is at `end`, if the addresses after it are free.
    bool extend(Virtual end, size_t size) {
        const size_t count = pages_for(size);
        preemption_point_if_many(count);
        if (!ranges_.extend(end, count)) return false;
        preemption_point_if_many(count);
        if (tables_->populate(end, count, paging::Rights::write)) return true;
        release_part(end, count);
        return false;
    }

    /// Maps the frames `frame_at(0)`, `frame_at(1)` and so on as a new area, like vmap(). The
    /// caller still owns them.
    template <class FrameAt>
    Virtual map(size_t size, paging::Rights rights, FrameAt frame_at) {
        return make(size, page_size, [&](Virtual first, size_t count) {
            return tables_->map_each(first, count, rights, frame_at);
        });
    }

    void deallocate(Virtual area) { release(area); }

    /// Frees an area and the frames that it owns. Returns its length in pages. For a bad address
    /// it reports and returns 0.
    size_t release(Virtual area) {
        const size_t reserved = ranges_.length_of(area);
        if (reserved == 0) return 0;
        // Unmapping has preemption points, so the addresses must stay reserved until it is done.
        tables_->unmap(area, reserved - 1);
        free_area(area, reserved);
        return reserved - 1;
    }

    /// Unmaps an area but keeps its addresses reserved, so that touching it faults until release().
    void vacate(Virtual area) { vacate(area, ranges_.length_of(area) * page_size); }

    /// Like the above, for a caller that knows the area's size.
    void vacate(Virtual area, size_t size) { tables_->unmap(area, pages_for(size)); }

    /// A faster release() for an area that vacate() has unmapped. It frees only the addresses.
    void release_vacant(Virtual area) {
        const size_t reserved = ranges_.length_of(area);
        if (reserved != 0) free_area(area, reserved);
    }

    /// Frees some mapped pages of one area. What remains on each side becomes a separate area with
    /// its own guard page.
    void deallocate(Virtual first, size_t size) {
        tables_->unmap(first, pages_for(size));
        release_part(first, pages_for(size));
    }

    bool is_guard(Virtual address) const { return ranges_.mark_at(address) == Ranges::Mark::last; }

    /// The statistics count virtual addresses, including the guard pages.
    Stats stats() const { return ranges_.stats(); }
    bool check() const { return ranges_.check(); }

private:
    void release_part(Virtual first, size_t count) {
        preemption_point_if_many(count);
        const Virtual end = first + count * page_size;
        const Virtual from = ranges_.starts_block(first) ? first : first + page_size;
        const Virtual to = is_guard(end) ? end + page_size : end;
        ranges_.release_part(from, (to - from) / page_size);
        preemption_point_if_many(count);
    }

    void free_area(Virtual area, size_t reserved) {
        preemption_point_if_many(reserved);
        ranges_.release_block(area, reserved);
        preemption_point_if_many(reserved);
    }

    /// Reserves the addresses. An area that can hold a large page is aligned for one if possible.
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
        preemption_point_if_many(count);
        const Virtual first = reserve(count + 1, align);
        preemption_point_if_many(count);
        if (!first || map_pages(first, count)) return first;
        free_area(first, count + 1);
        return {};
    }

    paging::PageTables<M>* tables_;
    Ranges ranges_;
};

} // namespace mm::vmalloc
