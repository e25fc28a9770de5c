// Mapping a range of pages, with the largest pages that fit. With 2 MiB pages at level 1, mapping
// the range from 1.5 to 6 MiB gives:
//
//     level 1   |  table entry  |  2 MiB page  |  2 MiB page  |  not present  |
//     level 0   |       . . 4K..|
//
// This file and the next three walk a range in the same way. A function takes a table and the pages
// that fall in it, and cuts them into one part for each entry. If a part covers its whole entry,
// the function handles it there; otherwise it goes down a level. A range is thus walked once, and
// not once for each page.
//
// Mapping takes two passes. The first checks that no page is mapped and counts the missing tables.
// Those are then allocated, so the second pass, which writes the entries, cannot fail.
//
// Cost: a few instructions for each entry in the range, plus zeroing each new table.
export module mm.paging:map_range;
import mm.vocabulary;
import :walk;
import :format;
import :table_view;
import :live;
import :root;
import :batch;

namespace mm::paging {

/// What a range is to be mapped to.
template <Format F, class FrameOfPage>
struct Target {
    FrameOfPage frame_of;
    F::Entry permissions;
    PageOf<F> largest; // the most pages that one leaf PTE may map

    F::Entry make_pte(unsigned level, PageOf<F> page) const {
        return entry_for<F>(frame_of(page), F::leaf_flags(level) | permissions);
    }
};

/// The FrameOfPage for a range of contiguous frames.
template <Format F>
struct Contiguous {
    FrameOf<F> offset;
    FrameOf<F> operator()(PageOf<F> page) const { return page + offset; }
};

/// Counts the tables that it takes to map `part` below an entry at `Level` that has no table.
template <Format F, unsigned Level>
size_t count_new_tables(Pages<PageOf<F>> part, PageOf<F> largest) {
    if (TableView<F, Level>::fits_one_leaf(part, largest)) return 0;
    size_t count = 1;
    if constexpr (Level > 1)
        while (!part.empty())
            count +=
                count_new_tables<F, Level - 1>(TableView<F, Level - 1>::take_part(part), largest);
    return count;
}

template <Format F>
bool are_ptes_clear(TableView<F, 0> table, Pages<PageOf<F>> pages) {
    for (const auto pte : table.ptes_of(pages))
        if (pte != 0) return false;
    return true;
}

/// The first pass. Returns whether all the pages are unmapped, and adds to `missing_tables`.
template <Format F, TableHost H, unsigned Level>
bool check_unmapped(const Root<F, H>& root, TableView<F, Level> table, Pages<PageOf<F>> pages,
                    PageOf<F> largest, size_t& missing_tables) {
    if constexpr (Level == 0) {
        return are_ptes_clear(table, pages);
    } else {
        while (!pages.empty()) {
            const Pages part = table.take_part(pages);
            const auto entry = table[part.begin];
            if (entry == 0)
                missing_tables += count_new_tables<F, Level>(part, largest);
            else if (!table.points_to_table(entry) ||
                     !check_unmapped(root, root.child(table, entry), part, largest, missing_tables))
                return false;
        }
        return true;
    }
}

template <Format F, class FrameOfPage>
void set_ptes(TableView<F, 0> table, Pages<PageOf<F>> pages, Target<F, FrameOfPage> target) {
    PageOf<F> page = pages.begin;
    for (auto& pte : table.ptes_of(pages)) live::set(pte, target.make_pte(0, page++));
}

/// For contiguous frames each PTE is the previous one plus a constant. A 32-bit processor adds to a
/// 64-bit PTE in half the time that it takes to build one.
template <Format F>
void set_ptes(TableView<F, 0> table, Pages<PageOf<F>> pages, Target<F, Contiguous<F>> target) {
    auto value = target.make_pte(0, pages.begin);
    for (auto& pte : table.ptes_of(pages))
        live::set(pte, std::exchange(value, value + entry_for<F>(1, 0)));
}

/// The second pass. It fills a new table before it stores the table entry that points to it.
template <Format F, TableHost H, unsigned Level>
void set_entries(FlushBatch<F, H>& batch, TableView<F, Level> table, Pages<PageOf<F>> pages,
                 const auto& target) {
    if constexpr (Level == 0) {
        set_ptes(table, pages, target);
    } else {
        const Root<F, H>& root = batch.root();
        while (!pages.empty()) {
            const Pages part = table.take_part(pages);
            auto& entry = table[part.begin];
            if (entry != 0) {
                set_entries(batch, root.child(table, entry), part, target);
                continue;
            }
            if (table.fits_one_leaf(part, target.largest)) {
                live::set(entry, target.make_pte(Level, part.begin));
            } else {
                const FrameOf<F> frame = batch.take_reserved();
                const TableView<F, Level - 1> child{root.entries_at(frame)};
                const bool sets_every_pte = Level == 1 && part.count() == child.entry_count;
                if (!sets_every_pte) child.zero();
                set_entries(batch, child, part, target);
                live::publish();
                live::set(entry, root.make_table_entry(frame, Level));
            }
            root.update_sharers(Level, table.index_of(part.begin));
        }
    }
}

/// Both passes, for pages that are all in one existing table at level 0.
template <Format F, TableHost H>
[[gnu::always_inline]] inline Result map_ptes(const Root<F, H>& root, TableView<F, 0> table,
                                              Pages<PageOf<F>> pages, const auto& target) {
    if (!are_ptes_clear(table, pages)) return Result::occupied;
    live::publish();
    set_ptes(table, pages, target);
    root.finish_mapping(pages.begin, pages.count());
    return Result::ok;
}

/// Maps all the pages, or none. Both passes start at the lowest table that covers the whole range.
template <Format F, TableHost H, unsigned Level>
Result map_range(const Root<F, H>& root, TableView<F, Level> table, Pages<PageOf<F>> pages,
                 const auto& target) {
    const auto entry = table[pages.begin];
    if (table.points_to_table(entry) && pages.end <= table.entry_range(pages.begin).end) {
        if constexpr (Level == 1)
            return map_ptes(root, root.child(table, entry), pages, target);
        else
            return map_range(root, root.child(table, entry), pages, target);
    }
    size_t missing_tables = 0;
    if (!check_unmapped(root, table, pages, target.largest, missing_tables))
        return Result::occupied;
    FlushBatch batch(root);
    const Result result = batch.reserve_tables(missing_tables);
    if (result != Result::ok) return result;
    live::publish();
    set_entries(batch, table, pages, target);
    root.finish_mapping(pages.begin, pages.count());
    return Result::ok;
}

} // namespace mm::paging
