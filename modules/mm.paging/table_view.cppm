// A view of one table at a known level, with the arithmetic that operations on ranges need.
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

/// A leaf PTE, and the page that it maps, which may be a large page.
template <Format F>
struct Leaf {
    PageOf<F> page;  // the first 4 KiB page
    PageOf<F> count; // the size in 4 KiB pages
    F::Entry entry;

    constexpr FrameOf<F> frame() const { return frame_in<F>(entry) & ~FrameOf<F>{count - 1}; }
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

template <Format F, unsigned Level>
struct TableView {
    using Entry = F::Entry;
    using Page = PageOf<F>;

    static constexpr size_t entry_count = page_size / sizeof(Entry);
    static constexpr Page pages_per_entry = Page{1} << Level * std::countr_zero(entry_count);

    /// A loop over a whole table handles this many entries at a time, which the compiler unrolls.
    static constexpr size_t chunk = 16;

    Entry* entries;

    static constexpr size_t index_of(Page page) { return page / pages_per_entry % entry_count; }
    Entry& operator[](Page page) const { return entries[index_of(page)]; }

    /// Returns the PTEs of `pages`, which must all be in this table. Only for level 0.
    std::span<Entry> ptes_of(Pages<Page> pages) const {
        return {&entries[index_of(pages.begin)], static_cast<size_t>(pages.count())};
    }

    /// Returns all the pages that have the same entry as `page`.
    static constexpr Pages<Page> entry_range(Page page) {
        const Page first = page / pages_per_entry * pages_per_entry;
        return {first, first + pages_per_entry};
    }

    /// Removes from the front of `rest` the pages that have the same entry, and returns them. It
    /// does the job of Linux's pmd_addr_end().
    static constexpr Pages<Page> take_part(Pages<Page>& rest) {
        const Page end = std::min(rest.end, entry_range(rest.begin).end);
        return {std::exchange(rest.begin, end), end};
    }

    /// Whether one leaf PTE at this level can map `part`, if a leaf may map up to `largest` pages.
    static constexpr bool fits_one_leaf(Pages<Page> part, Page largest) {
        return Level <= F::highest_leaf && part.count() == pages_per_entry &&
               pages_per_entry <= largest;
    }

    static constexpr bool points_to_table(Entry entry) { return is_table_entry<F>(entry, Level); }

    static constexpr Leaf<F> leaf_at(Page page, Entry entry) {
        return {entry_range(page).begin, pages_per_entry, entry};
    }

    /// Only for a table that no processor can see yet. Clearing it in chunks saves 1,800
    /// instructions on i386, during which a kernel holds its lock.
    void zero() const {
        for (size_t first = 0; first < entry_count; first += chunk)
            std::fill_n(&entries[first], chunk, 0);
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

private:
    /// ORing the entries together takes a third of the instructions of testing each one.
    bool is_chunk_empty(size_t first) const {
        Entry any = 0;
        for (size_t index = 0; index < chunk; ++index) any |= entries[first + index];
        return any == 0;
    }
};

} // namespace mm::paging
