// Splitting a large page, so that part of it can be unmapped or changed. The large page's leaf PTE
// is replaced by a table of smaller pages, which map the same frames with the same flags:
//
//     before   level 1   |  2 MiB page   |
//     after    level 1   |  table entry  |
//              level 0   |4K 4K  ...  4K |
export module mm.paging:split;
import mm.vocabulary;
import :format;
import :table_view;
import :live;
import :root;
import :batch;
import :map_range;

namespace mm::paging {

/// The size of the format's largest page, in 4 KiB pages.
template <Format F>
constexpr PageOf<F> largest_leaf = TableView<F, F::highest_leaf>::pages_per_entry;

/// Counts the tables that it takes to split large pages until no leaf straddles an end of `pages`,
/// and none inside it maps more than `largest` pages.
template <Format F, TableHost H, unsigned Level>
size_t count_splits(const Root<F, H>& root, TableView<F, Level> table, Pages<PageOf<F>> pages,
                    PageOf<F> largest) {
    size_t count = 0;
    if constexpr (Level != 0 && F::highest_leaf != 0) {
        while (!pages.empty()) {
            const Pages part = table.take_part(pages);
            const auto entry = table[part.begin];
            if (entry == 0) continue;
            if (!table.points_to_table(entry))
                count += count_new_tables<F, Level>(part, largest);
            else if (Level > 1)
                count += count_splits(root, root.child(table, entry), part, largest);
        }
    }
    return count;
}

/// Splits the large page that contains `page`, using one of the batch's reserved tables.
template <Format F, TableHost H, unsigned Level>
void split_large_page(FlushBatch<F, H>& batch, TableView<F, Level> table, PageOf<F> page) {
    using Entry = F::Entry;
    const FrameOf<F> frame = batch.take_reserved();
    const TableView<F, Level - 1> child{batch.root().entries_at(frame)};
    const Entry table_entry = Root<F, H>::make_table_entry(frame, Level);
    Entry& entry = table[page];

    // If the processor sets the accessed or dirty bit meanwhile, the table is filled again.
    Entry large = 0;
    do {
        large = live::load(entry);
        for (size_t index = 0; index < child.entry_count; ++index)
            child.entries[index] =
                F::first_subpage(large, Level) + entry_for<F>(index * child.pages_per_entry, 0);
        live::publish();
    } while (!live::replace<F>(entry, large, F::breaks_before_making ? 0 : table_entry));

    batch.invalidate(table.entry_range(page));
    if constexpr (F::breaks_before_making) {
        batch.flush();
        live::set(entry, table_entry);
    }
    batch.root().update_sharers(Level, table.index_of(page));
}

} // namespace mm::paging
