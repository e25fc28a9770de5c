export module mm.vocabulary:page_span;
import support;
import :address;

export namespace mm {

/// The pages that an allocator manages, and the arithmetic between their addresses and indices.
template <class Address>
struct PageSpan {
    /// Page indices [begin, end).
    struct Run {
        size_t begin;
        size_t end;
    };

    Address first;
    size_t count = 0;

    constexpr Address address(size_t index) const { return first + index * page_size; }

    /// Not below `count` for an address outside the span.
    constexpr size_t index(Address at) const { return (at - first) / page_size; }

    /// How many pages end at or below `limit`.
    constexpr size_t count_below(Address limit) const {
        return limit < first ? 0 : std::min(count, index(limit));
    }

    /// The first index from `from` on whose address, not the index itself, is aligned.
    constexpr size_t aligned(size_t from, size_t alignment) const {
        const size_t offset = first.value / page_size;
        return align_up(offset + from, pages_for(alignment)) - offset;
    }

    /// Whether `at` starts a run of `pages` pages that lies wholly in the span.
    constexpr bool holds(Address at, size_t pages) const {
        return at.value % page_size == 0 && index(at) < count && pages <= count - index(at);
    }

    /// The whole pages of [at, at + size) that lie in the span, less the null page.
    constexpr Run clip(Address at, size_t size) const {
        const size_t offset = first.value / page_size;
        const size_t begin = std::max({pages_for(at.value), offset, size_t{1}});
        const size_t end = at.value / page_size + size / page_size +
                           (at.value % page_size + size % page_size) / page_size;
        return {begin - offset, std::max(begin, std::min(end, offset + count)) - offset};
    }
};

} // namespace mm
