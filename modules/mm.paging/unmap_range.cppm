// Unmapping a range of pages. Holes are skipped, a large page that is only partly in the range is
// split first, and a table that becomes empty is freed. Continuing the example of map_range.cppm,
// unmapping the range from 0 to 3 MiB gives:
//
//     level 1   |  not present  |  table entry  |  2 MiB page  |  not present  |
//     level 0    (table freed)  |       . . 4K..|
//
// These functions call `removed(leaf)` for each leaf PTE that they clear. That happens before the
// TLB flush, so the callback must not reuse the frame yet.
export module mm.paging:unmap_range;
import mm.vocabulary;
import :walk;
import :format;
import :table_view;
import :live;
import :root;
import :batch;
import :split;

namespace mm::paging {

/// Returns whether any of the pages was mapped. The caller flushes the TLB.
template <Format F>
bool clear_ptes(TableView<F, 0> table, Pages<PageOf<F>> pages, auto& removed) {
    typename F::Entry any = 0;
    PageOf<F> page = pages.begin;
    for (auto& pte : table.ptes_of(pages)) {
        const auto old = pte;
        live::clear(pte);
        if (old != 0) removed(table.leaf_at(page, old));
        any |= old;
        ++page;
    }
    return any != 0;
}

/// Returns whether it has cleared any entry of `table` itself, which may then be empty.
template <Format F, TableHost H, unsigned Level>
bool clear_entries(FlushBatch<F, H>& batch, TableView<F, Level> table, Pages<PageOf<F>> pages,
                   auto& removed) {
    bool has_cleared = false;
    if constexpr (Level == 0) {
        has_cleared = clear_ptes(table, pages, removed);
        if (has_cleared) batch.invalidate(pages);
    } else {
        const Root<F, H>& root = batch.root();
        while (!pages.empty()) {
            const Pages part = table.take_part(pages);
            const Position<typename F::Entry> at{table.entries, table.index_of(part.begin), Level};
            if (at.entry() == 0) continue;
            if (!root.points_to_table(at) && !table.fits_one_leaf(part, largest_leaf<F>))
                split_large_page(batch, table, part.begin);

            const auto old = at.entry();
            if (table.points_to_table(old)) {
                const TableView child = root.child(table, old);
                if (!clear_entries(batch, child, part, removed) || root.is_pinned(at)) continue;
                const bool is_whole = part.count() == table.pages_per_entry;
                if (!is_whole && !child.is_empty(child.index_of(part.end - 1))) continue;
                root.clear_entry(at);
                batch.free_after_flush(frame_in<F>(old));
            } else {
                root.clear_entry(at);
                removed(table.leaf_at(part.begin, old));
            }
            batch.invalidate(part);
            has_cleared = true;
        }
    }
    return has_cleared;
}

/// It fails, with nothing changed, only if it cannot allocate a table for a split.
template <Format F, TableHost H>
Result unmap_range(const Root<F, H>& root, Pages<PageOf<F>> pages, auto removed) {
    FlushBatch batch(root);
    const Result result =
        batch.reserve_tables(count_splits(root, root.table(), pages, largest_leaf<F>));
    if (result != Result::ok) return result;
    clear_entries(batch, root.table(), pages, removed);
    batch.finish();
    return Result::ok;
}

} // namespace mm::paging
