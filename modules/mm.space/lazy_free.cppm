// Lazy freeing, as with MADV_FREE. A program says that it no longer needs the contents of some
// private anonymous pages. They keep their frames until memory runs short, so using them again is
// usually free of page faults. The PTE's dirty bit tells whether the program has done so:
//
//                          the frame      its PTE        a read returns
//     program writes 7     needed         dirty          7
//     free_lazily()        lazily freed   clean          7
//     then either
//       program writes 8   lazily freed   dirty          8
//       reclaim            needed         dirty          8
//     or
//       reclaim            free           not present    0
//
// Invariant: if a lazily freed frame has been written since, its only PTE is dirty. Whatever writes
// to a frame without that PTE, or replaces or copies the PTE, must first mark the frame as needed.
// Cost: reclaiming examines every PTE of anonymous memory, but only if a page has been lazily freed
// since the last time.
export module mm.space:lazy_free;
import mm.paging;
import :vma;
import :system;

namespace mm::space {

/// Calls `visit(pte)` for each PTE of a lazily freed frame. The visitor may unmap that page.
template <Machine M>
void for_each_lazy_page(AddressSpace<M>& space, Pages pages, auto visit) {
    const auto is_needed = [&](auto pte) {
        pages.begin = pte.page;
        return pte.is_swap_entry() || !space.system.frames.is_lazily_freed(pte.frame());
    };
    while (!pages.empty() && !space.tables.visit(for_tables<typename M::Tree>(pages), is_needed)) {
        visit(*space.tables.find(pages.begin++));
        preemption_point();
    }
}

constexpr bool is_dirty(auto pte) {
    return !pte.is_swap_entry() && includes(pte.access_bits(), paging::AccessBits::dirty);
}

} // namespace mm::space

export namespace mm::space {

template <Machine M>
bool has_dirty_page(AddressSpace<M>& space, Pages pages) {
    const auto is_clean = [](auto pte) { return !is_dirty(pte); };
    return !space.tables.visit(for_tables<typename M::Tree>(pages), is_clean);
}

/// The range must be private and anonymous. A frame that is still shared after a fork is skipped,
/// because the other process needs its contents.
template <Machine M>
void free_lazily(AddressSpace<M>& space, Pages pages) {
    const auto range = for_tables<typename M::Tree>(pages);
    auto& frames = space.system.frames;
    space.tables.visit(range, [&](auto pte) {
        if (!pte.is_swap_entry() && frames.is_exclusive(pte.frame()))
            frames.mark_lazily_freed(pte.frame());
        return true;
    });
    paging::AccessBits found{};
    space.tables.collect(range, paging::AccessBits::dirty, found);
    space.system.may_have_lazy_pages = true;
}

/// Marks the pages that have been written again as needed. It must come before a copy of their
/// PTEs, because the copies start clean.
template <Machine M>
void keep_written_pages(AddressSpace<M>& space, Pages pages) {
    if (!space.system.may_have_lazy_pages) return;
    for_each_lazy_page(space, pages, [&](auto pte) {
        if (is_dirty(pte)) space.system.frames.mark_needed(pte.frame());
    });
}

/// Returns how many pages of the range are lazily freed and have not been written since.
template <Machine M>
Page count_lazy_pages(AddressSpace<M>& space, Pages pages) {
    Page count = 0;
    for_each_lazy_page(space, pages, [&](auto pte) { count += is_dirty(pte) ? 0 : 1; });
    return count;
}

/// Unmaps the lazily freed pages of a range in `vma`, unless they have been written or locked.
template <Machine M>
void reclaim(AddressSpace<M>& space, const Vma& vma, Pages pages) {
    for_each_lazy_page(space, pages, [&](auto pte) {
        if (is_dirty(pte) || vma.flags.is_locked())
            space.system.frames.mark_needed(pte.frame());
        else
            space.discard({pte.page, pte.page + 1});
    });
}

/// Reclaims in every address space, and returns whether that freed a frame. It frees page tables
/// too, so it must not be called while a page table is being allocated.
template <Machine M>
[[gnu::noinline]] bool reclaim(System<M>& system) {
    if (!std::exchange(system.may_have_lazy_pages, false)) return false;
    const size_t in_use = system.frames.in_use();
    system.for_each_vma([](AddressSpace<M>& space, const Vma& vma) {
        if (vma.may_have_ptes && !vma.object) reclaim(space, vma, vma.pages);
    });
    system.machine.finish_freeing();
    return system.frames.in_use() < in_use;
}

} // namespace mm::space
