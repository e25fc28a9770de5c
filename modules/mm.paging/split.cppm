// Splitting a large page, so that part of it can be unmapped or changed. The large page's leaf PTE
// is replaced by a table of smaller pages, which map the same frames with the same flags:
//
//     before   level 1   |  2 MiB page   |
//     after    level 1   |  table entry  |
//              level 0   |4K 4K  ...  4K |
//
// The TLB is flushed before any of the smaller pages is changed. Otherwise it could hold two
// translations of one address that differ both in size and in attributes, which Intel leaves
// undefined (SDM, volume 3, "Recommended Invalidation"). Linux's __split_large_page() does the
// same.
export module mm.paging:split;
import mm.vocabulary;
import :walk;
import :format;
import :table_view;
import :live;
import :root;
import :slice;
import :batch;
import :map_range;

namespace mm::paging {

/// Splits the slice's large page by one level, using one of the batch's reserved tables.
template <Format F, TableHost H>
void split_large_page(FlushBatch<F, H>& batch, const Slice<F>& slice) {
    using Entry = F::Entry;
    const Position at = slice.at;
    const FrameOf<F> frame = batch.take_reserved();
    const std::span table(batch.root().entries_at(frame), entry_count<F>);
    const Entry table_entry = Root<F, H>::make_table_entry(frame, at.level);
    const Entry step = entry_for<F>(pages_per_entry<F>[at.level - 1], 0);

    // If the processor sets the accessed or dirty bit meanwhile, the table is filled again.
    Entry large = 0;
    do {
        large = live::load(at.entry());
        Entry subpage = F::first_subpage(large, at.level);
        for (Entry& entry : table) entry = std::exchange(subpage, subpage + step);
        live::publish();
    } while (!live::replace<F>(at.entry(), large, F::breaks_before_making ? 0 : table_entry));

    batch.invalidate_tables({slice.leaf_page(), slice.leaf_page() + slice.leaf_size()});
    if constexpr (F::breaks_before_making) {
        batch.flush();
        live::set(at.entry(), table_entry);
    }
    batch.root().update_sharers(at.level, at.index);
}

/// Counts the tables that it takes to split large pages until no leaf straddles an end of `pages`,
/// and none inside it maps more than `largest` pages.
template <Format F, TableHost H>
size_t count_splits(const Root<F, H>& root, Pages<PageOf<F>> pages, PageOf<F> largest) {
    size_t count = 0;
    while (F::highest_leaf != 0 && !pages.empty()) {
        const Slice slice = take_slice(root, pages);
        if (slice.is_large_page())
            count += count_new_tables<F>(slice.pages, slice.at.level, largest);
        // If a leaf may have any size, only one at the other end can still need a split.
        if (largest == largest_leaf<F>)
            pages.begin = std::max(pages.begin, pages.end & ~(largest - 1));
    }
    return count;
}

/// Makes those splits. The batch must hold that many tables.
template <Format F, TableHost H>
void make_splits(FlushBatch<F, H>& batch, Pages<PageOf<F>> pages, PageOf<F> largest) {
    while (batch.has_reserved()) {
        const Slice slice = take_slice(batch.root(), pages);
        if (!slice.is_large_page() || fits_one_leaf<F>(slice.pages, slice.at.level, largest))
            continue;
        split_large_page(batch, slice);
        pages.begin = slice.pages.begin; // The smaller pages may have to be split too.
    }
    batch.flush();
}

/// It fails, with nothing changed, only if it cannot allocate a table.
template <Format F, TableHost H>
Result split_range(const Root<F, H>& root, Pages<PageOf<F>> pages, PageOf<F> largest) {
    const size_t count = count_splits(root, pages, largest);
    if (count == 0) return Result::ok;
    FlushBatch batch(root);
    const Result result = batch.reserve_tables(count);
    if (result == Result::ok) make_splits(batch, pages, largest);
    return result;
}

} // namespace mm::paging
