// What madvise asks of swap. As in Linux, a page that is mapped more than once is left alone,
// because the advice speaks for only one of its users.
export module mm.swap:advice;
import mm.space;
import :slots;
import :reverse_map;

namespace mm::swap {

/// Calls `visit(pte)` for each PTE and swap entry of the range. The visitor may unmap that page.
template <class M>
void for_each_entry(AddressSpace<M>& space, Pages pages, auto visit) {
    const auto skip_to = [&](auto pte) {
        pages.begin = pte.page;
        return false;
    };
    while (!pages.empty() &&
           !space.tables.visit(space::for_tables<typename M::Tree>(pages), skip_to)) {
        visit(*space.tables.find(pages.begin++));
        preemption_point();
    }
}

/// Calls `visit(frame)` for each resident page of the range that has no other mapping.
template <class M>
void for_each_own_frame(AddressSpace<M>& space, Pages pages, auto visit) {
    auto& frames = space.system.frames;
    for_each_entry(space, pages, [&](auto pte) {
        if (pte.is_swap_entry() || pte.frame() == frames.zero_frame) return;
        if (frames.swap().pages.mapping_count(pte.frame()) == 1) visit(pte.frame());
    });
}

export template <class M>
struct Advice {
    /// MADV_PAGEOUT evicts the pages now, as far as it can.
    static void page_out(AddressSpace<M>& space, Pages pages) {
        auto& swap = space.system.frames.swap();
        for_each_own_frame(space, pages, [&](Frame frame) { swap.evict_now(frame); });
    }

    /// MADV_COLD makes them the next victims.
    static void make_cold(AddressSpace<M>& space, Pages pages) {
        auto& swap = space.system.frames.swap();
        for_each_own_frame(space, pages, [&](Frame frame) { swap.victims.make_cold(frame); });
    }

    /// MADV_FREE says that the contents are not needed, so their copies in swap go at once.
    static void free_lazily(AddressSpace<M>& space, Pages pages) {
        auto& swap = space.system.frames.swap();
        for_each_entry(space, pages, [&](auto pte) {
            if (pte.is_swap_entry()) space.discard({pte.page, pte.page + 1});
        });
        for_each_own_frame(space, pages, [&](Frame frame) {
            if (swap.pages[frame].slot != 0) swap.cache.remove(frame);
            swap.victims.make_cold(frame);
        });
        space::free_lazily(space, pages);
    }
};

} // namespace mm::swap
