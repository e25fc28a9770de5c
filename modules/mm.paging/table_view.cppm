// The arithmetic of tables and ranges, the kinds of entry, and a view of one table.
//
// Pages and frames are identified by number, not by address. The end of a range therefore always
// fits in its type, even if it is 2^64, and most 32-bit formats need no 64-bit arithmetic.
export module mm.paging:table_view;
import mm.vocabulary;
import :format;

export namespace mm::paging {

template <Format F>
using PageOf = std::conditional_t<F::half_bits == 32, uint32_t, uint64_t>;

template <Format F>
using FrameOf = F::Entry;

/// The pages from `begin` up to, but not including, `end`.
template <class Page>
struct Pages {
    Page begin = 0;
    Page end = 0;

    constexpr Page count() const { return end - begin; }
    constexpr bool empty() const { return begin == end; }
};

/// The first frame number that does not fit in an entry.
template <Format F>
constexpr FrameOf<F> frame_limit = uint64_t{1} << (F::physical_bits - 12);

template <Format F>
constexpr FrameOf<F> frame_in(typename F::Entry entry) {
    return entry >> F::frame_shift & (frame_limit<F> - 1);
}

template <Format F>
constexpr F::Entry entry_for(FrameOf<F> frame, typename F::Entry flags) {
    return frame << F::frame_shift | flags;
}

/// A leaf PTE, and the page that it maps, which may be a large page. For a swap entry, frame() is
/// the number that it holds, and the rights and access bits mean nothing.
template <Format F>
struct Leaf {
    PageOf<F> page;  // the first 4 KiB page
    PageOf<F> count; // the size in 4 KiB pages
    F::Entry entry;

    constexpr FrameOf<F> frame() const { return frame_in<F>(entry) & ~FrameOf<F>{count - 1}; }
    constexpr bool is_swap_entry() const {
        return F::inaccessible != 0 && (entry & (F::present | F::inaccessible)) == 0;
    }
    constexpr Rights rights() const { return F::rights_of(entry); }
    constexpr AccessBits access_bits() const { return F::access_bits_of(entry); }
};

} // namespace mm::paging

namespace mm::paging {

/// Whether an entry at `level` is a table entry, as opposed to a leaf PTE or one that is not
/// present.
template <Format F>
constexpr bool is_table_entry(typename F::Entry entry, unsigned level) {
    return level != 0 && entry != 0 && (level > F::highest_leaf || F::points_to_table(entry));
}

/// Whether a leaf PTE maps a page, accessible or not, as opposed to being zero or a swap entry.
template <Format F>
constexpr bool is_page(typename F::Entry pte) {
    return F::inaccessible == 0 ? pte != 0 : (pte & (F::present | F::inaccessible)) != 0;
}

template <Format F>
constexpr F::Entry make_inaccessible(typename F::Entry pte) {
    return (pte & ~(F::present | F::broken)) | F::inaccessible;
}

template <Format F>
constexpr F::Entry make_swap_entry(FrameOf<F> number) {
    constexpr typename F::Entry not_zero = 1
                                           << 2; // neither present nor inaccessible, in any format
    return entry_for<F>(number, not_zero);
}

template <Format F>
constexpr size_t entry_count = page_size / sizeof(typename F::Entry);

/// By level. A 64-bit shift would be a library call on some 32-bit processors.
template <Format F>
constexpr auto pages_per_entry = [] {
    std::array<PageOf<F>, F::top_level + 1> counts{1};
    for (unsigned level = 1; level <= F::top_level; ++level)
        counts[level] = counts[level - 1] * entry_count<F>;
    return counts;
}();

/// The size of the format's largest page, in 4 KiB pages.
template <Format F>
constexpr PageOf<F> largest_leaf = pages_per_entry<F>[F::highest_leaf];

/// The valid pages: the lower half of the address space and, in a 64-bit format, the upper half.
template <Format F>
constexpr auto halves = [] {
    using Half = Pages<PageOf<F>>;
    constexpr uint64_t size = uint64_t{1} << (F::half_bits - 12);
    constexpr uint64_t end = uint64_t{1} << (64 - 12);
    if constexpr (F::half_bits == 32)
        return std::array<Half, 1>{Half{0, size}};
    else
        return std::array<Half, 2>{Half{0, size}, Half{end - size, end}};
}();

/// A fixed root table has only a few entries. The rest of its frame is not part of it.
template <Format F>
constexpr size_t root_entry_count =
    F::has_fixed_root ? halves<F>[0].end / pages_per_entry<F>[F::top_level] : entry_count<F>;

/// Removes from the front of `rest` the pages that have the same entry at `level`, and returns
/// them. It does the job of Linux's pmd_addr_end().
template <Format F>
constexpr Pages<PageOf<F>> take_part(Pages<PageOf<F>>& rest, unsigned level) {
    const PageOf<F> size = pages_per_entry<F>[level];
    const PageOf<F> end = std::min(rest.end, (rest.begin | (size - 1)) + 1);
    return {std::exchange(rest.begin, end), end};
}

/// Whether one leaf PTE at `level` can map `part`, if a leaf may map up to `largest` pages.
template <Format F>
constexpr bool fits_one_leaf(Pages<PageOf<F>> part, unsigned level, PageOf<F> largest) {
    return level <= F::highest_leaf && part.count() == pages_per_entry<F>[level] &&
           part.count() <= largest;
}

template <Format F, unsigned Level>
struct TableView {
    using Entry = F::Entry;
    using Page = PageOf<F>;

    static constexpr size_t entry_count = paging::entry_count<F>;
    static constexpr Page pages_per_entry = paging::pages_per_entry<F>[Level];

    /// A loop over a whole table handles this many entries at a time, in an unrolled loop.
    static constexpr size_t chunk = 16;

    Entry* entries;

    static constexpr size_t index_of(Page page) { return page / pages_per_entry % entry_count; }
    Entry& operator[](Page page) const { return entries[index_of(page)]; }

    /// Returns all the pages that have the same entry as `page`.
    static constexpr Pages<Page> entry_range(Page page) {
        const Page first = page / pages_per_entry * pages_per_entry;
        return {first, first + pages_per_entry};
    }

    static constexpr Pages<Page> take_part(Pages<Page>& rest) {
        return paging::take_part<F>(rest, Level);
    }

    static constexpr bool points_to_table(Entry entry) { return is_table_entry<F>(entry, Level); }

    /// Only for a table that no processor can see yet. Clearing it in chunks saves 1,800
    /// instructions on i386, during which a kernel holds its lock.
    void zero() const {
        for (Entry* first = entries; first != entries + entry_count; first += chunk) {
#pragma GCC unroll 16
            for (size_t index = 0; index < chunk; ++index) first[index] = 0;
        }
    }

    /// Mapped pages tend to be close together. So the search starts with the chunk that holds
    /// `index`, tries the chunk above it, and then goes downwards and wraps around.
    bool is_empty(size_t index) const {
        const size_t start = align_down(index, chunk);
        if (!is_chunk_empty(start)) return false;
        if (!is_chunk_empty((start + chunk) % entry_count)) return false;
        for (size_t back = chunk; back < entry_count - chunk; back += chunk)
            if (!is_chunk_empty((start - back) % entry_count)) return false;
        return true;
    }

    /// ORing the entries together takes a third of the instructions of testing each one.
    bool is_chunk_empty(size_t first) const {
        Entry any = 0;
#pragma GCC unroll 16
        for (size_t index = 0; index < chunk; ++index) any |= entries[first + index];
        return any == 0;
    }
};

} // namespace mm::paging
