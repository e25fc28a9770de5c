// An allocator of virtual addresses with two bits for each page. It maps nothing.
//
//     00 free     01 first of a block     10 inside     11 last (or only)
//
//     01 10 10 11 | 00 00 | 11 | 01 11 | 00 ...
//
// The marks tell where a block ends, so freeing needs only its address. The high and low bits are
// kept in two arrays. The low bits mark the two ends of each block, and they are a BitTree, so a
// few steps lead to the end of any block or free run, however long.
//
// The search is first fit. To keep it from crawling over thousands of live blocks, each group of
// 128 pages has an upper bound on the free runs that start in it (bounds.cppm). A new run raises
// its group's bound, and a search of the group that fails makes it exact.
//
// Cost: 72 KiB for 880 MiB of addresses; a search of a group or two, however many blocks there are.
// Do not choose it for a 64-bit address space: the arrays grow with the range, not with its use.
export module mm.vmalloc:ranges;
import mm;
import :bounds;

export namespace mm::vmalloc {

class Ranges {
public:
    using Address = Virtual;
    static constexpr std::string_view name = "vmalloc";
    static constexpr size_t alignment = page_size;

    enum class Mark : uint8_t { free = 0b00, first = 0b01, inside = 0b10, last = 0b11 };

    static constexpr size_t words_needed(size_t count) {
        return support::words_for(count) + Bounds::words_needed(groups_for(count)) +
               support::BitTree::words_needed(count);
    }

    /// `storage` holds words_needed(count) words of zero. Every page starts free.
    constexpr Ranges(Virtual first, size_t count, support::Word* storage)
        : span_{first, count}, high_(storage),
          longest_(groups_for(count), storage + support::words_for(count)),
          low_(count, storage + words_needed(count) - support::BitTree::words_needed(count)) {}

    Virtual allocate(size_t size, size_t align) {
        if (!is_sensible(size, align)) return {};
        if (used_ == 0) note_run(0, span_.count);
        const size_t count = pages_for(size);
        for (size_t group = 0; (group = longest_.first_from(group, count)) != Bounds::none;
             ++group) {
            if (const Virtual block = take_from(group, count, align)) return block;
            pause();
        }
        return {};
    }

    /// Lengthens a block by the `count` pages after its last one, if they are free.
    bool extend(Virtual last, size_t count) {
        const size_t next = span_.index(last) + 1;
        const size_t end = low_.next(next);
        if (mark_at(last) != Mark::last || end - next < count) return false;
        set_mark(next - 1, starts_block(last) ? Mark::first : Mark::inside);
        mark_rest(next, next + count);
        note_run(next + count, end);
        return true;
    }

    void deallocate(Virtual block) { release(block); }

    /// Frees a block and returns its length in pages, or reports and returns 0.
    size_t release(Virtual block) {
        const size_t count = length_of(block);
        if (count != 0) release_part(block, count);
        return count;
    }

    /// Frees pages of one or more blocks. What remains on either side is a block of its own.
    void release_part(Virtual address, size_t count) {
        const size_t first = span_.index(address);
        const size_t end = first + count;
        if (first != 0 && continues(first - 1)) set_mark(first - 1, Mark::last);
        if (end < span_.count && mark(end) == Mark::inside) set_mark(end, Mark::first);
        for (size_t page = first; (page = low_.next(page)) < end;) low_.erase(page);
        high_.fill(first, end, false);
        used_ -= count;
        note_run(low_.end_before(first), low_.next(end));
    }

    bool starts_block(Virtual address) const {
        const size_t page = span_.index(address);
        return span_.holds(address, 1) && low_.members().test(page) &&
               (page == 0 || !continues(page - 1));
    }

    /// The pages in the block that starts at `block`; for any other address, a report and 0.
    size_t length_of(Virtual block) const {
        if (!block) return 0;
        const size_t count = find_length(block);
        if (count == 0) {
            const bool freed = span_.holds(block, 1) && mark_at(block) == Mark::free;
            report(freed ? Misuse::double_free : Misuse::invalid_free, block.value, name);
        }
        return count;
    }

    /// Like length_of(), but silent.
    size_t find_length(Virtual block) const {
        if (!starts_block(block)) return 0;
        const size_t first = span_.index(block);
        return mark(first) == Mark::last ? 1 : low_.next(first + 1) - first + 1;
    }

    /// Addresses outside the range count as free.
    Mark mark_at(Virtual address) const {
        return span_.index(address) < span_.count ? mark(span_.index(address)) : Mark::free;
    }

    Stats stats() const {
        Stats stats{.used = used_ * page_size};
        walk_free([&](uintptr_t, size_t size) { stats.count_free(size); });
        return stats;
    }

    template <class Visit>
    void walk_free(Visit visit) const {
        for (size_t begin = find_free(0, span_.count); begin < span_.count;) {
            const size_t end = find_taken(begin, span_.count);
            visit(span_.address(begin).value, (end - begin) * page_size);
            begin = find_free(end, span_.count);
        }
    }

    bool check() const {
        size_t taken = 0;
        for (size_t page = find_taken(0, span_.count); page < span_.count;) {
            const size_t count = find_length(span_.address(page));
            const size_t end = page + count;
            if (count == 0 || end > span_.count || high_.find_clear(page + 1, end) != end) break;
            taken += count;
            page = find_taken(end, span_.count);
        }
        if (taken == used_ && stats().free == (span_.count - taken) * page_size) return true;
        report(Misuse::corruption, span_.first.value, name);
        return false;
    }

private:
    static constexpr size_t group_size = 128;

    static constexpr size_t groups_for(size_t count) {
        return (count + group_size - 1) / group_size;
    }

    Mark mark(size_t page) const {
        return static_cast<Mark>((high_.test(page) ? 0b10 : 0) |
                                 (low_.members().test(page) ? 0b01 : 0));
    }

    void set_mark(size_t page, Mark value) {
        high_.fill(page, page + 1, (static_cast<unsigned>(value) & 0b10) != 0);
        if ((static_cast<unsigned>(value) & 0b01) != 0)
            low_.insert(page);
        else
            low_.erase(page);
    }

    bool continues(size_t page) const {
        return mark(page) == Mark::first || mark(page) == Mark::inside;
    }
    support::Word taken_word(size_t index) const {
        return low_.members().word(index) | high_.word(index);
    }

    size_t find_taken(size_t from, size_t to) const {
        return support::find_set_bit(from, to, [this](size_t index) { return taken_word(index); });
    }

    size_t find_free(size_t from, size_t to) const {
        return support::find_set_bit(from, to, [this](size_t index) { return ~taken_word(index); });
    }

    void note_run(size_t begin, size_t end) {
        if (begin < end) longest_.raise(begin / group_size, end - begin);
    }

    /// Tries the free runs that start in a group.
    Virtual take_from(size_t group, size_t count, size_t align) {
        const size_t group_end = std::min((group + 1) * group_size, span_.count);
        size_t end = group * group_size;
        if (end != 0 && mark(end - 1) == Mark::free) end = low_.next(end);
        size_t longest = 0;
        for (size_t begin = 0; (begin = find_free(end, group_end)) < group_end;) {
            end = low_.next(begin);
            const size_t first = span_.aligned(begin, align);
            if (first + count <= end) {
                low_.insert(first);
                mark_rest(first + 1, first + count);
                ++used_;
                note_run(first + count, end);
                return span_.address(first);
            }
            longest = std::max(longest, end - begin);
        }
        longest_.set(group, longest);
        return {};
    }

    /// Marks the pages of a block that follow its first.
    void mark_rest(size_t begin, size_t end) {
        high_.fill(begin, end - 1, true);
        high_.set(end - 1);
        low_.insert(end - 1);
        used_ += end - begin;
    }

    PageSpan<Virtual> span_;
    support::Bits high_;
    Bounds longest_;
    support::BitTree low_;
    size_t used_ = 0;
};

static_assert(Allocator<Ranges> && Walkable<Ranges> && Checkable<Ranges>);

} // namespace mm::vmalloc
