// Unmapping a range of pages. Holes are skipped, and a table that becomes empty is freed.
// Continuing the example of map_range.cppm, splitting at 3 MiB and unmapping everything below
// gives:
//
//     level 1   |  not present  |  table entry  |  2 MiB page  |  not present  |
//     level 0    (table freed)  |       . . 4K..|
//
// These functions call `removed(leaf)` for each page and swap entry that they clear. That happens
// before the TLB flush, so the callback must not reuse a frame that was present.
export module mm.paging:unmap_range;
import mm.vocabulary;
import :walk;
import :format;
import :table_view;
import :live;
import :root;
import :slice;
import :batch;

namespace mm::paging {

/// Returns the old entries, ORed together. The caller flushes the TLB.
template <Format F>
[[gnu::always_inline]] inline F::Entry clear_entries(const Slice<F>& slice, auto& removed) {
    typename F::Entry any = 0;
    PageOf<F> page = slice.leaf_page();
    const PageOf<F> size = slice.leaf_size();
    for (auto& entry : slice.entries()) {
        const auto old = entry;
        live::clear(entry);
        if (old != 0) removed(Leaf<F>{page, size, old});
        any |= old;
        ++page;
    }
    return any;
}

/// Detaches the table of a slice that has been cleared, if it is now empty, then its parent if that
/// is now empty, and so on.
template <Format F, TableHost H>
void detach_empty_tables(FlushBatch<F, H>& batch, const Slice<F>& slice) {
    const Root<F, H>& root = batch.root();
    for (Position at = slice.at; at.level != F::top_level;) {
        const Position parent = walk(root, slice.pages.begin, at.level + 1);
        const bool is_whole_table = slice.pages.count() == pages_per_entry<F>[parent.level];
        if (root.is_pinned(parent) || !(is_whole_table || root.is_table_empty(at))) return;
        const FrameOf<F> table = frame_in<F>(parent.entry());
        root.clear_entry(parent);
        batch.invalidate_tables(slice.pages);
        batch.free_after_flush(table);
        at = parent;
    }
}

/// No large page may straddle an end of the range.
template <Format F, TableHost H>
void unmap_range(const Root<F, H>& root, Pages<PageOf<F>> pages, auto removed) {
    FlushBatch batch(root);
    while (!pages.empty()) {
        const Slice slice = take_slice(root, pages);
        const auto cleared = clear_entries(slice, removed);
        if (cleared == 0) continue;
        root.update_sharers(slice.at.level, slice.at.index);
        if ((cleared & F::present) != 0) batch.invalidate(slice.pages);
        detach_empty_tables(batch, slice);
    }
    batch.finish();
}

/// The callback for an unmap that needs none.
struct IgnoreLeaves {
    void operator()(const auto& /*leaf*/) const {}
};

} // namespace mm::paging
