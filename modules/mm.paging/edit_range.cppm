// Visiting the leaf PTEs of a range, and changing them in place, as mprotect does. Holes are
// skipped, and a large page that a change covers only in part is split first.
//
// Some changes need break-before-make (see DefaultRules). For those, the first pass stores the new
// PTE with its present bit clear. After the TLB flush, a second pass sets that bit.
export module mm.paging:edit_range;
import mm.vocabulary;
import :walk;
import :format;
import :table_view;
import :live;
import :root;
import :batch;
import :split;

namespace mm::paging {

/// Calls `visitor(leaf)` in address order until it returns false. Returns false if it did.
template <Format F, TableHost H, unsigned Level>
bool visit_range(const Root<F, H>& root, TableView<F, Level> table, Pages<PageOf<F>> pages,
                 auto& visitor) {
    if constexpr (Level == 0) {
        PageOf<F> page = pages.begin;
        for (const auto pte : table.ptes_of(pages)) {
            if (pte != 0 && !visitor(table.leaf_at(page, pte))) return false;
            ++page;
        }
    } else {
        while (!pages.empty()) {
            const Pages part = table.take_part(pages);
            const auto entry = live::load(table[part.begin]);
            if (entry == 0) continue;
            const bool goes_on = table.points_to_table(entry)
                                     ? visit_range(root, root.child(table, entry), part, visitor)
                                     : visitor(table.leaf_at(part.begin, entry));
            if (!goes_on) return false;
        }
    }
    return true;
}

// The next three functions replace each leaf PTE by `editor(leaf)`. They return whether they have
// left any PTE broken, which means that it has its new value but is not present.

/// If the processor sets the accessed or dirty bit meanwhile, the editor is called again.
template <Format F, unsigned Level>
bool edit_pte(TableView<F, Level> table, typename F::Entry& pte, PageOf<F> page,
              const auto& editor) {
    while (true) {
        const auto old = live::load(pte);
        if (old == 0) [[unlikely]]
            return false;
        const typename F::Entry wanted = editor(table.leaf_at(page, old));
        if (F::needs_break(old, wanted)) [[unlikely]] {
            if (live::replace<F>(pte, old, wanted & ~F::present)) return true;
        } else if (live::replace<F>(pte, old, wanted)) [[likely]] {
            return false;
        }
    }
}

template <Format F>
bool edit_ptes(TableView<F, 0> table, Pages<PageOf<F>> pages, auto editor) {
    bool has_broken = false;
    PageOf<F> page = pages.begin;
    for (auto& pte : table.ptes_of(pages)) has_broken |= edit_pte(table, pte, page++, editor);
    return has_broken;
}

template <Format F, TableHost H, unsigned Level>
bool edit_entries(FlushBatch<F, H>& batch, TableView<F, Level> table, Pages<PageOf<F>> pages,
                  PageOf<F> largest, const auto& editor) {
    bool has_broken = false;
    if constexpr (Level == 0) {
        has_broken = edit_ptes(table, pages, editor);
        batch.invalidate(pages);
    } else {
        const Root<F, H>& root = batch.root();
        while (!pages.empty()) {
            const Pages part = table.take_part(pages);
            auto& entry = table[part.begin];
            if (entry == 0) continue;
            if (!table.points_to_table(entry) && !table.fits_one_leaf(part, largest))
                split_large_page(batch, table, part.begin);
            if (table.points_to_table(entry)) {
                has_broken |= edit_entries(batch, root.child(table, entry), part, largest, editor);
                continue;
            }
            has_broken |= edit_pte(table, entry, part.begin, editor);
            root.update_sharers(Level, table.index_of(part.begin));
            batch.invalidate(part);
        }
    }
    return has_broken;
}

/// The second half of break-before-make. It needs no flush, because the processors that have this
/// rule never cache an entry that is not present.
template <Format F, TableHost H>
void make_present(const Root<F, H>& root, Pages<PageOf<F>> pages) {
    FlushBatch never_flushed(root);
    const auto editor = [](Leaf<F> leaf) { return leaf.entry | F::present; };
    edit_entries(never_flushed, root.table(), pages, largest_leaf<F>, editor);
    F::complete_stores();
}

/// The batch must hold a table for every split.
template <Format F, TableHost H>
void edit_and_flush(FlushBatch<F, H>& batch, Pages<PageOf<F>> pages, PageOf<F> largest,
                    auto editor) {
    [[maybe_unused]] const bool has_broken =
        edit_entries(batch, batch.root().table(), pages, largest, editor);
    batch.finish();
    if constexpr (F::breaks_before_making)
        if (has_broken) make_present(batch.root(), pages);
}

/// Replaces each leaf PTE by `editor(leaf)`, after splitting any that maps more than `largest`
/// pages. It fails, with nothing changed, only if it cannot allocate a table for a split.
template <Format F, TableHost H>
Result edit_range(const Root<F, H>& root, Pages<PageOf<F>> pages, PageOf<F> largest, auto editor) {
    FlushBatch batch(root);
    const Result result = batch.reserve_tables(count_splits(root, root.table(), pages, largest));
    if (result == Result::ok) edit_and_flush(batch, pages, largest, editor);
    return result;
}

} // namespace mm::paging
