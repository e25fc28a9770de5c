export module mm.vocabulary:page_range;
import support;
import :address;

export namespace mm {

/// The contiguous range of pages that an allocator manages. It converts between a page's address
/// and its index in the range.
template <class Address>
struct PageRange {
    /// Page indices [begin, end).
    struct Run {
        size_t begin;
        size_t end;
    };

    Address first;
    size_t count = 0;

    constexpr Address address(size_t index) const { return first + index * page_size; }

    /// For an address outside the range, the result is `count` or more.
    constexpr size_t index(Address at) const { return (at - first) / page_size; }

    /// How many pages end at or below `limit`.
    constexpr size_t count_below(Address limit) const {
        return limit < first ? 0 : std::min(count, index(limit));
    }

    /// Returns the first index at or after `from` whose address is aligned. The index itself need
    /// not be.
    constexpr size_t aligned(size_t from, size_t alignment) const {
        const size_t offset = first.value / page_size;
        return align_up(offset + from, pages_for(alignment)) - offset;
    }

    /// Whether `at` starts a run of `pages` pages that lies entirely in the range.
    constexpr bool holds(Address at, size_t pages) const {
        return at.value % page_size == 0 && index(at) < count && pages <= count - index(at);
    }

    /// Returns the whole pages of [at, at + size) that lie in the range, excluding page 0.
    constexpr Run clip(Address at, size_t size) const {
        const size_t offset = first.value / page_size;
        const size_t begin = std::max({pages_for(at.value), offset, size_t{1}});
        const size_t end = at.value / page_size + size / page_size +
                           (at.value % page_size + size % page_size) / page_size;
        return {begin - offset, std::max(begin, std::min(end, offset + count)) - offset};
    }
};

} // namespace mm
