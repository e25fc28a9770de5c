// Walking a range of pages. A range is cut into slices, so that it takes one walk for each table,
// and not one for each page. With 2 MiB pages at level 1, the range from 1 to 10 MiB might give:
//
//     level 1   |  table entry  |  2 MiB page  |  not present  |  not present  |  table entry  |
//     level 0   |       |. . 4K.|                                              |4K . . . . . 4K|
//     slices            '-- 1 --'----- 2 ------'-------------- 3 --------------'------ 4 ------'
//
// Every operation on a range is a loop that takes one slice after another, like visit_range().
export module mm.paging:slice;
import mm.vocabulary;
import :walk;
import :format;
import :table_view;
import :live;
import :root;

namespace mm::paging {

/// Some pages whose walks end in the same table. At level 0 they have one PTE each. At a higher
/// level they are either all or part of one large page, or a hole.
template <Format F>
struct Slice {
    using Entry = F::Entry;

    Position<Entry> at; // where the walk for the first page ends
    Pages<PageOf<F>> pages;

    bool is_large_page() const { return F::highest_leaf != 0 && at.level != 0 && at.entry() != 0; }

    /// For a hole above level 0, this is only its first entry.
    std::span<Entry> entries() const {
        return {&at.entry(), at.level == 0 ? static_cast<size_t>(pages.count()) : 1};
    }

    /// The number of pages that each leaf PTE maps, and the first page that the first one maps.
    PageOf<F> leaf_size() const { return F::highest_leaf == 0 ? 1 : pages_per_entry<F>[at.level]; }
    PageOf<F> leaf_page() const { return pages.begin & ~(leaf_size() - 1); }
};

/// Returns the page at which a run of zero entries ends, or `end` if that comes first. The run
/// begins at `at`, above level 0, whose first page is `page`.
template <Format F>
PageOf<F> end_of_hole(Position<typename F::Entry> at, PageOf<F> page, PageOf<F> end) {
    using View = TableView<F, 0>;
    const size_t count = at.level == F::top_level ? root_entry_count<F> : entry_count<F>;
    const PageOf<F> size = pages_per_entry<F>[at.level];
    while (page < end && at.index < count && at.entry() == 0) {
        const bool skips_chunk = at.index % View::chunk == 0 && count >= View::chunk &&
                                 View{at.table}.is_chunk_empty(at.index);
        at.index += skips_chunk ? View::chunk : 1;
        page += skips_chunk ? size * View::chunk : size;
    }
    return std::min(page, end);
}

/// Removes the first slice from `rest`, and returns it.
template <Format F, TableHost H>
Slice<F> take_slice(const Root<F, H>& root, Pages<PageOf<F>>& rest) {
    const Position at = walk(root, rest.begin);
    Pages pages = take_part<F>(rest, std::max(at.level, 1U));
    if (!rest.empty() && at.level != 0 && at.entry() == 0)
        pages.end = rest.begin =
            end_of_hole<F>({at.table, at.index + 1, at.level}, rest.begin, rest.end);
    return {at, pages};
}

/// Calls `visitor(leaf)` for each page and swap entry, in address order, until it returns false.
/// Returns false if it did.
template <Format F, TableHost H>
bool visit_range(const Root<F, H>& root, Pages<PageOf<F>> pages, auto visitor) {
    while (!pages.empty()) {
        const Slice slice = take_slice(root, pages);
        PageOf<F> page = slice.leaf_page();
        for (const auto& entry : slice.entries()) {
            const auto pte = live::load(entry);
            if (pte != 0 && !visitor(Leaf<F>{page, slice.leaf_size(), pte})) return false;
            ++page;
        }
    }
    return true;
}

template <Format F>
bool is_hole(const Slice<F>& slice) {
    for (const auto entry : slice.entries())
        if (entry != 0) return false;
    return true;
}

template <Format F, TableHost H>
bool is_unmapped(const Root<F, H>& root, Pages<PageOf<F>> pages) {
    while (!pages.empty())
        if (!is_hole(take_slice(root, pages))) return false;
    return true;
}

} // namespace mm::paging
