// The simplest allocator of mapped pages. It manages a window of virtual addresses, and the page
// tables are its only metadata: a page is free if it is not mapped.
//
//     | mapped | mapped |        | mapped |        |        |
//                       ^ lowest_free_
//
// Cost: the search is first fit over the PTEs, starting at the lowest page that may be free. It
// records each 4 MiB chunk that it finds full, and later searches skip that chunk.
// Do not choose it if blocks must be freed by address alone, or need guard pages: see mm.vmalloc.
export module mm.paging:window;
import mm;
import :format;
import :machine;
import :page_tables;

export namespace mm::paging {

template <Machine M>
class Window {
public:
    using Address = Virtual;
    static constexpr std::string_view name = "window";
    static constexpr size_t alignment = page_size;

    constexpr Window(PageTables<M>& tables, Virtual first, size_t count)
        : tables_(&tables), range_{first, count} {}

    Virtual allocate(size_t size, size_t align) {
        static_assert(FreesRuns<Window> && Walkable<Window>);
        return make(size, align, [&](Virtual first, size_t count) {
            return tables_->populate(first, count, Rights::write);
        });
    }

    /// Like the above, but some pages take over the donor's frames. The caller then frees the
    /// donor.
    Virtual allocate(size_t size, Donor donor) {
        return make(size, page_size, [&](Virtual first, size_t count) {
            return tables_->populate(first, count, donor);
        });
    }

    /// Allocates the pages from `end` on, if they are free.
    bool extend(Virtual end, size_t size) {
        const size_t first = range_.index(end);
        const size_t count = pages_for(size);
        if (!range_.holds(end, count) || first < busy_end_) return false;
        const size_t outer = std::exchange(busy_end_, first + count);
        const bool done = find(first, busy_end_, true) == first + count &&
                          tables_->populate(end, count, Rights::write);
        finish(outer, first, count, done);
        return done;
    }

    void deallocate(Virtual address, size_t size = page_size) {
        if (!address) return;
        const size_t count = pages_for(size);
        if (!range_.holds(address, count)) return report(Misuse::invalid_free, address.value, name);
        const size_t first = range_.index(address);
        if (find(first, first + count, false) != first + count)
            return report(Misuse::double_free, address.value, name);
        tables_->unmap(address, count);
        used_ -= count;
        note_free(first, count);
    }

    Stats stats() const {
        Stats stats{.used = used_ * page_size};
        walk_free([&](uintptr_t, size_t size) { stats.count_free(size); });
        return stats;
    }

    template <class Visit>
    void walk_free(Visit visit) const {
        for (size_t begin = find(0, range_.count, false); begin < range_.count;) {
            const size_t end = find(begin, range_.count, true);
            visit(range_.address(begin).value, (end - begin) * page_size);
            begin = find(end, range_.count, false);
        }
    }

private:
    static constexpr size_t chunk_pages = entries_per_table;

    template <class Map>
    Virtual make(size_t size, size_t align, Map map_pages) {
        if (!is_sensible(size, align)) return {};
        const size_t count = pages_for(size);
        const size_t outer = busy_end_;
        const size_t before = free_calls_;
        const size_t lowest = find_free(lowest_free_);
        // An interrupt handler may have freed a lower page during the search.
        if (free_calls_ == before) lowest_free_ = lowest;
        size_t first = range_.aligned(std::max(lowest, outer), align);
        for (Pace<32> pace; first + count <= range_.count; pace.step()) {
            busy_end_ = first + count;
            const size_t obstacle = find(first, first + count, true);
            if (obstacle == first + count) break;
            first = range_.aligned(find_free(obstacle), align);
        }
        const bool done = first + count <= range_.count && map_pages(range_.address(first), count);
        finish(outer, first, count, done);
        return done ? range_.address(first) : Virtual{};
    }

    void finish(size_t outer_busy_end, size_t first, size_t count, bool is_mapped) {
        busy_end_ = outer_busy_end;
        if (is_mapped)
            used_ += count;
        else if (first + count <= range_.count)
            note_free(first, count);
    }

    void note_free(size_t first, size_t count) {
        ++free_calls_;
        lowest_free_ = std::min(lowest_free_, first);
        full_chunks().fill(first / chunk_pages, (first + count - 1) / chunk_pages + 1, false);
    }

    size_t find_free(size_t from) {
        for (size_t chunk = from / chunk_pages; chunk * chunk_pages < range_.count; ++chunk) {
            if (full_chunks().test(chunk)) continue;
            const size_t begin = std::max(from, chunk * chunk_pages);
            const size_t end = std::min((chunk + 1) * chunk_pages, range_.count);
            const size_t before = free_calls_;
            const size_t found = find(begin, end, false);
            if (found != end) return found;
            if (begin % chunk_pages == 0 && free_calls_ == before) full_chunks().set(chunk);
            preemption_point();
        }
        return range_.count;
    }

    support::Bits full_chunks() { return support::Bits(full_.data()); }

    size_t find(size_t from, size_t to, bool mapped) const {
        return from + tables_->count_until(mapped, range_.address(from), to - from);
    }

    PageTables<M>* tables_;
    PageRange<Virtual> range_;
    size_t lowest_free_ = 0;
    size_t busy_end_ = 0;   // a preempted call is about to map the pages just below this index
    size_t free_calls_ = 0; // lets a search detect that pages were freed while it was preempted
    size_t used_ = 0;
    std::array<support::Word, support::words_for(entries_per_table)> full_{};
};

} // namespace mm::paging
