// Walking the page tables, and mapping and unmapping one 4 KiB page.
//
// Page tables are a tree that translates page numbers to frame numbers. (Each number is an address
// divided by 4096.) A table fills one frame, and each level of the tree uses some bits of the page
// number as its index. An entry is either zero, which means not present, or a frame number with
// flags. At level 0 the entry is a PTE, and its frame holds the page. At a higher level it is a
// table entry, and its frame holds the next table down.
//
// i386 has two levels of 1,024 entries. This is how it translates 0x00403025, in page 0x403:
//
//     | level 1 index: 1 | level 0 index: 3 | offset: 0x025 |       10, 10 and 12 bits
//
//                root table              table in frame 7
//     CR3 --> 0 |            |     .--> 0 |            |            flags: 1 present,
//             1 | 0x00007007 | ----'      |    ...     |                   2 writable, 4 user
//               |    ...     |          3 | 0x00009003 | --> frame 9: physical address 0x9025
//
// Starting with an empty root table, and passing page numbers and PTEs:
//
//     map_page(0x403, 0x9003)    root[1] is zero: allocates table 7, sets its PTE 3, sets root[1]
//     map_page(0x404, 0xA003)    the table exists: sets its PTE 4
//     unmap_page(0x403)          clears PTE 3, and flushes the page from the TLB
//     unmap_page(0x404)          clears PTE 4 and root[1], flushes, and frees the empty table 7
//
// Invariant: no table is empty, except the root table and pinned ones, such as a boot loader's.
// Cost: one read for each level, plus a pass over any table that is allocated or freed.
export module mm.paging:walk;
import mm.vocabulary;

namespace mm::paging {

export enum class Result : int {
    ok = 0,
    invalid = -1,   // a bad argument
    no_memory = -2, // a table could not be allocated
    occupied = -3,  // a page is mapped already
    unmapped = -4,  // a page is not mapped
};

/// Identifies one entry of one table.
template <class Entry>
struct Position {
    Entry* table;
    size_t index;
    unsigned level;

    Entry& entry() const { return table[index]; }
};

// In these functions `root` stands for one tree, like xv6's `pagetable`. Its class, in root.cppm,
// hides what depends on the processor: the bits of an entry, and how to store one safely.

/// Returns the position of the entry for `page` in the table that is in `frame`.
template <class Root, class Entry = Root::Entry>
inline Position<Entry> position_in(const Root& root, typename Root::Frame frame, unsigned level,
                                   typename Root::Page page) {
    return {root.entries_at(frame), Root::index_of(page, level), level};
}

/// Follows the table entries down from the root, as the MMU does, and returns the position of the
/// page's entry at `last_level`. The walk stops earlier, at a higher level, if it meets an entry
/// that points to no table: one that is not present, or that maps a large page.
template <class Root, class Entry = Root::Entry>
Position<Entry> walk(const Root& root, typename Root::Page page, unsigned last_level = 0) {
    Position at = position_in(root, root.frame(), Root::top_level, page);
    while (at.level != last_level && Root::points_to_table(at))
        at = position_in(root, Root::frame_in(at.entry()), at.level - 1, page);
    return at;
}

/// The slow path of map_page(), for a walk that stopped at `at` because tables are missing. It
/// builds them from the bottom up and attaches them last, so no processor sees a partial path.
template <class Root, class Entry = Root::Entry>
[[gnu::noinline]] Result map_with_new_tables(Root& root, Position<Entry> at,
                                             typename Root::Page page, Entry pte) {
    std::array<typename Root::Frame, Root::top_level> tables;
    const Result result = root.allocate_tables({tables.data(), at.level}); // zeroed; all or none
    if (result != Result::ok) return result;
    Entry entry = pte;
    for (unsigned level = 0; level < at.level; ++level) {
        position_in(root, tables[level], level, page).entry() = entry;
        entry = Root::make_table_entry(tables[level], level + 1);
    }
    root.set_entry(at, page, entry);
    return Result::ok;
}

/// Maps a page that is not mapped yet. If it fails, nothing has changed.
template <class Root>
Result map_page(Root& root, typename Root::Page page, typename Root::Entry pte) {
    const Position at = walk(root, page);
    if (at.entry() != 0) return Result::occupied;
    if (at.level != 0) return map_with_new_tables(root, at, page, pte);
    root.set_entry(at, page, pte);
    return Result::ok;
}

/// Finishes unmapping `count` pages, whose PTEs have been cleared; `at` is the last PTE. It
/// detaches each table that is now empty, but frees it only after the TLB flush, because until then
/// a processor may still be walking it.
template <class Root, class Entry = Root::Entry>
void flush_and_free_tables(Root& root, Position<Entry> at, typename Root::Page page, size_t count) {
    std::array<typename Root::Frame, Root::top_level> detached;
    while (at.level != Root::top_level) {
        const Position parent = walk(root, page, at.level + 1);
        if (Root::is_pinned(parent) || !Root::is_table_empty(at)) break;
        detached[at.level] = Root::frame_in(parent.entry());
        root.clear_entry(parent);
        at = parent;
    }
    root.flush_tlb(page, count, /*has_changed_tables=*/at.level != 0);
    for (unsigned level = 0; level < at.level; ++level) root.free_table(detached[level]);
}

/// Unmaps a 4 KiB page and returns its old PTE, so that the caller can free the frame. Returns 0,
/// and changes nothing, if the page is not mapped or is part of a large page.
template <class Root, class Entry = Root::Entry>
Entry unmap_page(Root& root, typename Root::Page page) {
    const Position at = walk(root, page);
    const Entry pte = at.entry();
    if (at.level != 0 || pte == 0) return 0;
    root.clear_entry(at);
    flush_and_free_tables(root, at, page, 1);
    return pte;
}

} // namespace mm::paging
