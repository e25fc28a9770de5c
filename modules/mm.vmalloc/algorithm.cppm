// An allocator of virtual addresses that keeps a two-bit mark for each page. It maps nothing.
//
//     00 free     01 first of a block     10 inside     11 last (or only)
//
//     at first              01 10 10 11 | 00 00 | 11 | 00 00 00 00 ...
//     allocate 3 pages      01 10 10 11 | 00 00 | 11 | 01 10 11 | 00 ...     the hole is too short
//     free the first block  00 00 00 00   00 00 | 11 | 01 10 11 | 00 ...     up to its 11
//
// The marks show where a block ends, so freeing it needs only its address. The high bits and the
// low bits are stored in separate arrays. A low bit is set only at the two ends of a block. The low
// bits form a BitTree, which finds the next set bit in a few steps, so finding the end of a block
// or of a free run is fast however long it is.
//
// The search is first fit. To avoid scanning thousands of live blocks, the pages are divided into
// groups of 128. Each group has an upper bound on the length of the free runs that start in it
// (support::Bounds), and the search skips a group whose bound is too small. A new free run raises
// its group's bound. A search that fails in a group lowers the bound to the exact value.
//
// Cost: 72 KiB of metadata for 880 MiB of addresses. An allocation usually searches one or two
// groups, however many blocks there are.
// Do not choose it for a 64-bit address space: the arrays grow with the range, not with its use.
export module mm.vmalloc:algorithm;
import mm.vocabulary;

export namespace mm::vmalloc {

using support::Bounds;

class Marks {
public:
    enum class Mark : uint8_t { free = 0b00, first = 0b01, inside = 0b10, last = 0b11 };

    static constexpr size_t words_needed(size_t count) {
        return support::words_for(count) + Bounds::words_needed(groups_for(count)) +
               support::BitTree::words_needed(count);
    }

    /// `storage` must hold words_needed(count) zeroed words. Every page starts free.
    constexpr Marks(Virtual first, size_t count, support::Word* storage)
        : range_{first, count}, high_(storage),
          longest_(groups_for(count), storage + support::words_for(count)),
          low_(count, storage + words_needed(count) - support::BitTree::words_needed(count)) {}

    Virtual allocate(size_t size, size_t align) {
        if (!is_sensible(size, align)) return {};
        if (used_ == 0) record_free_run(0, range_.count);
        const size_t count = pages_for(size);
        for (size_t from = 0;;) {
            const size_t group = longest_.first_from(from, count);
            if (group == Bounds::none) return {};
            if (const Virtual block = allocate_in_group(group, count, align)) return block;
            from = group + 1;
            preemption_point();
        }
    }

    /// Frees a block. `count` is its length, as find_length() returns it.
    void release_block(Virtual block, size_t count) {
        const size_t first = range_.index(block);
        const size_t end = first + count;
        low_.erase(first);
        low_.erase(end - 1);
        free_pages(first, end);
        record_free_run(low_.end_before(first), low_.next(end));
    }

    bool starts_block(Virtual address) const {
        const size_t page = range_.index(address);
        return range_.holds(address, 1) && low_.members().test(page) &&
               (page == 0 || !continues(page - 1));
    }

    /// Returns the length in pages of the block that starts at `block`, or 0 if none starts there.
    size_t find_length(Virtual block) const {
        if (!starts_block(block)) return 0;
        const size_t first = range_.index(block);
        return mark(first) == Mark::last ? 1 : low_.next(first + 1) - first + 1;
    }

protected:
    static constexpr size_t group_size = 128;

    static constexpr size_t groups_for(size_t count) {
        return (count + group_size - 1) / group_size;
    }

    inline Mark mark(size_t page) const {
        return static_cast<Mark>((high_.test(page) ? 0b10 : 0) |
                                 (low_.members().test(page) ? 0b01 : 0));
    }

    void mark_last(size_t page) {
        high_.set(page);
        low_.insert(page);
    }

    /// Whether this page's block goes on into the next page.
    inline bool continues(size_t page) const {
        return mark(page) == Mark::first || mark(page) == Mark::inside;
    }

    support::Word allocated_bits(size_t index) const {
        return low_.members().word(index) | high_.word(index);
    }

    size_t find_free(size_t from, size_t to) const {
        return support::find_set_bit(from, to,
                                     [this](size_t index) { return ~allocated_bits(index); });
    }

    /// Records a free run in its group's bound.
    void record_free_run(size_t begin, size_t end) {
        if (begin < end) longest_.raise(begin / group_size, end - begin);
    }

    /// The pages' low bits must be clear already.
    void free_pages(size_t begin, size_t end) {
        high_.fill(begin, end, false);
        used_ -= end - begin;
    }

    /// Allocates from the first free run that starts in the group and is long enough, if any.
    Virtual allocate_in_group(size_t group, size_t count, size_t align) {
        const size_t group_end = std::min((group + 1) * group_size, range_.count);
        size_t end = group * group_size;
        if (end != 0 && mark(end - 1) == Mark::free) end = low_.next(end);
        size_t longest = 0;
        for (size_t begin = 0; (begin = find_free(end, group_end)) < group_end;) {
            end = low_.next(begin);
            const size_t first = range_.aligned(begin, align);
            if (first + count <= end) {
                low_.insert(first);
                mark_rest(first + 1, first + count);
                ++used_;
                record_free_run(first + count, end);
                return range_.address(first);
            }
            longest = std::max(longest, end - begin);
        }
        longest_.set(group, longest);
        return {};
    }

    /// Marks the pages of a block that follow its first.
    void mark_rest(size_t begin, size_t end) {
        high_.fill(begin, end - 1, true);
        mark_last(end - 1);
        used_ += end - begin;
    }

    PageRange<Virtual> range_;
    support::Bits high_;
    Bounds longest_;
    support::BitTree low_;
    size_t used_ = 0;
};

} // namespace mm::vmalloc
