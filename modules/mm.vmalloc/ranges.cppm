// Completes the marks of algorithm.cppm as an mm::Allocator. This class reports an address that
// starts no block, extends and cuts blocks, and provides statistics and a consistency check.
export module mm.vmalloc:ranges;
import mm;
import :algorithm;

export namespace mm::vmalloc {

class Ranges : public Marks {
public:
    using Address = Virtual;
    static constexpr std::string_view name = "vmalloc";
    static constexpr size_t alignment = page_size;

    using Marks::Marks;

    void deallocate(Virtual block) { release(block); }

    /// Frees a block and returns its length in pages. For a bad address it reports and returns 0.
    size_t release(Virtual block) {
        const size_t count = length_of(block);
        if (count != 0) release_block(block, count);
        return count;
    }

    /// Like find_length(), but it also reports an address that starts no block.
    size_t length_of(Virtual block) const {
        if (!block) return 0;
        const size_t count = find_length(block);
        if (count == 0) {
            const bool freed = range_.holds(block, 1) && mark_at(block) == Mark::free;
            report(freed ? Misuse::double_free : Misuse::invalid_free, block.value, name);
        }
        return count;
    }

    /// Frees pages of one or more blocks. What remains on each side becomes a separate block,
    /// even if `count` is 0.
    void release_part(Virtual address, size_t count) {
        const size_t first = range_.index(address);
        const size_t end = first + count;
        if (first != 0 && continues(first - 1)) mark_last(first - 1);
        if (end < range_.count && mark(end) == Mark::inside) mark_first(end);
        size_t next = low_.next(first);
        for (; next < end; next = low_.next(next)) low_.erase(next);
        free_pages(first, end);
        record_free_run(low_.end_before(first), next);
    }

    /// Extends a block by the `count` pages after its last one, if they are free.
    bool extend(Virtual last, size_t count) {
        const size_t next = range_.index(last) + 1;
        const size_t end = low_.next(next);
        if (mark_at(last) != Mark::last || end - next < count) return false;
        if (starts_block(last))
            mark_first(next - 1);
        else
            low_.erase(next - 1); // it is inside now
        mark_rest(next, next + count);
        record_free_run(next + count, end);
        return true;
    }

    /// Addresses outside the range count as free.
    Mark mark_at(Virtual address) const {
        return range_.index(address) < range_.count ? mark(range_.index(address)) : Mark::free;
    }

    Stats stats() const {
        Stats stats{.used = used_ * page_size};
        walk_free([&](uintptr_t, size_t size) { stats.count_free(size); });
        return stats;
    }

    template <class Visit>
    void walk_free(Visit visit) const {
        for (size_t begin = find_free(0, range_.count); begin < range_.count;) {
            const size_t end = find_allocated(begin, range_.count);
            visit(range_.address(begin).value, (end - begin) * page_size);
            begin = find_free(end, range_.count);
        }
    }

    bool check() const {
        size_t taken = 0;
        for (size_t page = find_allocated(0, range_.count); page < range_.count;) {
            const size_t count = find_length(range_.address(page));
            const size_t end = page + count;
            if (count == 0 || end > range_.count || high_.find_clear(page + 1, end) != end) break;
            taken += count;
            page = find_allocated(end, range_.count);
        }
        if (taken == used_ && stats().free == (range_.count - taken) * page_size) return true;
        report(Misuse::corruption, range_.first.value, name);
        return false;
    }

private:
    void mark_first(size_t page) {
        high_.clear(page);
        low_.insert(page);
    }

    size_t find_allocated(size_t from, size_t to) const {
        return support::find_set_bit(from, to,
                                     [this](size_t index) { return allocated_bits(index); });
    }
};

static_assert(Allocator<Ranges> && Walkable<Ranges> && Checkable<Ranges>);

} // namespace mm::vmalloc
