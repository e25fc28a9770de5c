// A boot loader's table entry may restrict everything below it, say to read-only. This module's
// own table entries restrict nothing, so that a leaf PTE alone decides its page's permissions.
// Lifting a restriction moves it down to the next level, which changes no page's permissions:
//
//     before   level 1   | table entry, read |       after   | table entry, write |
//              level 0   | write, write, ... |               | read, read, ...    |
//
// But through a recursive entry, every table entry is also the leaf PTE of the page that shows its
// table. Lifting would change that page's permissions. A tree with a recursive entry therefore
// keeps its restrictions until something below them is to be changed.
export module mm.paging:restrictions;
import mm.vocabulary;
import :walk;
import :format;
import :table_view;
import :live;
import :root;

namespace mm::paging {

/// Passes the restrictions of a table entry on to the table below it. Returns whether it had any.
template <Format F, TableHost H>
[[gnu::cold]] bool lift_entry(const Root<F, H>& root, Position<typename F::Entry> at) {
    using Entry = F::Entry;
    const Entry old = at.entry();
    const Entry lifted = (old & ~F::inherited) | F::table_flags(at.level);
    if (lifted == old) return false;
    for (Entry& entry : root.all_entries(frame_in<F>(old), at.level - 1)) {
        if ((entry & F::present) == 0) continue;
        const bool is_table = is_table_entry<F>(entry, at.level - 1);
        Entry seen = 0;
        do seen = live::load(entry);
        while (
            !live::replace<F>(entry, seen, F::inherit_restrictions(old, at.level, seen, is_table)));
    }
    live::overwrite<F>(at.entry(), lifted);
    root.update_sharers(at.level, at.index);
    return true;
}

/// Calls `visit(position, pages)` for each table entry on the paths to `pages`, with all the pages
/// below that entry. It does so from the top down, and does not follow a recursive entry.
template <Format F, TableHost H>
[[gnu::cold]] void visit_table_entries(const Root<F, H>& root, FrameOf<F> table, unsigned level,
                                       Pages<PageOf<F>> pages, const auto& visit) {
    while (level != 0 && !pages.empty()) {
        const Pages part = take_part<F>(pages, level);
        const Position at = position_in(root, table, level, part.begin);
        if (!root.points_to_table(at)) continue;
        const PageOf<F> first = part.begin & ~(pages_per_entry<F>[level] - 1);
        visit(at, Pages<PageOf<F>>{first, first + pages_per_entry<F>[level]});
        if (!root.is_recursive(at))
            visit_table_entries(root, frame_in<F>(at.entry()), level - 1, part, visit);
    }
}

/// Lifts the restrictions on the paths to `pages`, and calls `lifted(pages)` for each entry that
/// had any. A processor may still have the old entry in its cache.
template <Format F, TableHost H>
void lift_restrictions(const Root<F, H>& root, Pages<PageOf<F>> pages, auto lifted) {
    visit_table_entries(root, root.frame(), F::top_level, pages, [&](auto at, auto below) {
        if (!root.is_recursive(at) && lift_entry(root, at)) lifted(below);
    });
}

/// The caller must have the root register reloaded.
template <Format F, TableHost H>
void lift_all_restrictions(const Root<F, H>& root) {
    for (const Pages half : halves<F>) lift_restrictions(root, half, [](auto /*pages*/) {});
    F::complete_stores();
}

/// Whether any of the pages lies below a recursive entry.
template <Format F, TableHost H>
bool shows_tables(const Root<F, H>& root, Pages<PageOf<F>> pages) {
    bool found = false;
    visit_table_entries(root, root.frame(), F::top_level, pages,
                        [&](auto at, auto /*below*/) { found = found || root.is_recursive(at); });
    return found;
}

/// Returns the leaf PTE with the restrictions of all the table entries above it.
template <Format F, TableHost H>
[[gnu::cold]] F::Entry with_restrictions(const Root<F, H>& root, Leaf<F> leaf) {
    Position at = position_in(root, root.frame(), F::top_level, leaf.page);
    while (root.points_to_table(at)) {
        leaf.entry = F::inherit_restrictions(at.entry(), at.level, leaf.entry, false);
        at = position_in(root, frame_in<F>(at.entry()), at.level - 1, leaf.page);
    }
    return leaf.entry;
}

} // namespace mm::paging
