// The simplest allocator of mapped pages: a window of addresses whose only record is the page
// tables. A page is free if it is not mapped.
//
//     | mapped | mapped |        | mapped |        |        |
//                       ^ lowest_free_
//
// Cost: first fit over the tables' entries, from the lowest page that may be free. A search notes
// each 4 MiB that it finds full, and later ones step over it. Do not choose it if blocks must be
// freed by address alone, or need guard pages: see mm.vmalloc.
export module mm.paging:window;
import mm;
import :format;
import :machine;
import :tables;

export namespace mm::paging {

template <Machine M>
class Window {
public:
    using Address = Virtual;
    static constexpr std::string_view name = "window";
    static constexpr size_t alignment = page_size;

    constexpr Window(PageTables<M>& tables, Virtual first, size_t count)
        : tables_(&tables), span_{first, count} {}

    Virtual allocate(size_t size, size_t align) {
        static_assert(FreesRuns<Window> && Walkable<Window>);
        return make(size, align, [&](Virtual first, size_t count) {
            return tables_->populate(first, count, Rights::write);
        });
    }

    /// The same, but it takes over the frames of some pages, which the caller frees next.
    Virtual allocate(size_t size, Donor donor) {
        return make(size, page_size, [&](Virtual first, size_t count) {
            return tables_->populate(first, count, donor);
        });
    }

    /// Allocates the pages from `end` on, if they are free.
    bool extend(Virtual end, size_t size) {
        const size_t first = span_.index(end);
        const size_t count = pages_for(size);
        if (!span_.holds(end, count) || first < busy_end_) return false;
        const size_t outer = std::exchange(busy_end_, first + count);
        const bool done = find(first, busy_end_, true) == first + count &&
                          tables_->populate(end, count, Rights::write);
        finish(outer, first, count, done);
        return done;
    }

    void deallocate(Virtual address, size_t size = page_size) {
        if (!address) return;
        const size_t count = pages_for(size);
        if (!span_.holds(address, count)) return report(Misuse::invalid_free, address.value, name);
        const size_t first = span_.index(address);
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
        for (size_t begin = find(0, span_.count, false); begin < span_.count;) {
            const size_t end = find(begin, span_.count, true);
            visit(span_.address(begin).value, (end - begin) * page_size);
            begin = find(end, span_.count, false);
        }
    }

private:
    static constexpr size_t slot_pages = entries_per_table;

    template <class Map>
    Virtual make(size_t size, size_t align, Map map_pages) {
        if (!is_sensible(size, align)) return {};
        const size_t count = pages_for(size);
        const size_t outer = busy_end_;
        const size_t before = frees_;
        const size_t lowest = find_free(lowest_free_);
        if (frees_ == before) lowest_free_ = lowest; // unless a pause has outdated it
        size_t first = span_.aligned(std::max(lowest, outer), align);
        for (Pace<32> pace; first + count <= span_.count; pace.step()) {
            busy_end_ = first + count;
            const size_t obstacle = find(first, first + count, true);
            if (obstacle == first + count) break;
            first = span_.aligned(find_free(obstacle), align);
        }
        const bool done = first + count <= span_.count && map_pages(span_.address(first), count);
        finish(outer, first, count, done);
        return done ? span_.address(first) : Virtual{};
    }

    void finish(size_t outer_busy_end, size_t first, size_t count, bool is_mapped) {
        busy_end_ = outer_busy_end;
        if (is_mapped)
            used_ += count;
        else if (first + count <= span_.count)
            note_free(first, count);
    }

    void note_free(size_t first, size_t count) {
        ++frees_;
        lowest_free_ = std::min(lowest_free_, first);
        full_slots().fill(first / slot_pages, (first + count - 1) / slot_pages + 1, false);
    }

    size_t find_free(size_t from) {
        for (size_t slot = from / slot_pages; slot * slot_pages < span_.count; ++slot) {
            if (full_slots().test(slot)) continue;
            const size_t begin = std::max(from, slot * slot_pages);
            const size_t end = std::min((slot + 1) * slot_pages, span_.count);
            const size_t before = frees_;
            const size_t found = find(begin, end, false);
            if (found != end) return found;
            if (begin % slot_pages == 0 && frees_ == before) full_slots().set(slot);
            pause();
        }
        return span_.count;
    }

    support::Bits full_slots() { return support::Bits(full_.data()); }

    size_t find(size_t from, size_t to, bool mapped) const {
        return from + tables_->count_until(mapped, span_.address(from), to - from);
    }

    PageTables<M>* tables_;
    PageSpan<Virtual> span_;
    size_t lowest_free_ = 0;
    size_t busy_end_ = 0; // a call that has paused is about to map the pages just below this
    size_t frees_ = 0;
    size_t used_ = 0;
    std::array<support::Word, support::words_for(entries_per_table)> full_{};
};

} // namespace mm::paging
