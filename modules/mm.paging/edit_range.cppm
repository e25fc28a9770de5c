// Changing leaf PTEs in place: those of a range, as mprotect does, or one, as a page fault does.
//
// Some changes need break-before-make (see DefaultRules). For those, the first pass stores the new
// PTE marked as broken, and not present. After the TLB flush, a second pass makes it present.
export module mm.paging:edit_range;
import mm.vocabulary;
import :walk;
import :format;
import :table_view;
import :live;
import :root;
import :slice;
import :batch;

namespace mm::paging {

template <Format F>
constexpr bool needs_break(typename F::Entry old, typename F::Entry wanted) {
    return F::needs_break(old, wanted) && (old & wanted & F::present) != 0;
}

/// An editor that compares each PTE with the last page's can save the test for a page.
template <Format F>
constexpr bool is_editable(typename F::Entry pte, const auto& editor) {
    if constexpr (requires { editor.is_like_last(pte); })
        if (editor.is_like_last(pte)) [[likely]]
            return true;
    return is_page<F>(pte);
}

/// Replaces a leaf PTE by `editor(leaf)`, and returns whether it has left the PTE broken. If the
/// processor sets the accessed or dirty bit meanwhile, the editor is called again.
template <Format F>
[[gnu::always_inline]] inline bool edit_pte(typename F::Entry& pte, PageOf<F> page, PageOf<F> size,
                                            auto& editor) {
    while (true) {
        const auto old = live::load(pte);
        if (!is_editable<F>(old, editor)) [[unlikely]]
            return false;
        const typename F::Entry wanted = editor(Leaf<F>{page, size, old});
        if (needs_break<F>(old, wanted)) [[unlikely]] {
            if (live::replace<F>(pte, old, make_inaccessible<F>(wanted) | F::broken)) return true;
        } else if (live::replace<F>(pte, old, wanted)) [[likely]] {
            return false;
        }
    }
}

/// Returns whether it has left any PTE broken.
template <Format F>
[[gnu::noinline]] bool edit_slice(const Slice<F>& slice, const auto& original) {
    auto editor = original; // A local copy can stay in registers.
    bool has_broken = false;
    PageOf<F> page = slice.leaf_page();
    const PageOf<F> size = slice.leaf_size();
#pragma GCC unroll 4
    for (auto& pte : slice.entries()) has_broken |= edit_pte<F>(pte, page++, size, editor);
    return has_broken;
}

/// The second half of break-before-make. It needs no flush, because the processors that have this
/// rule never cache an entry that is not present.
template <Format F, TableHost H>
void make_present(const Root<F, H>& root, Pages<PageOf<F>> pages) {
    const auto set_present = [](Leaf<F> leaf) -> F::Entry {
        const bool is_broken = (leaf.entry & (F::present | F::broken)) == F::broken;
        return is_broken ? (leaf.entry & ~(F::broken | F::inaccessible)) | F::present : leaf.entry;
    };
    while (!pages.empty()) {
        const Slice slice = take_slice(root, pages);
        edit_slice(slice, set_present);
        root.update_sharers(slice.at.level, slice.at.index);
    }
    F::complete_stores();
}

/// Replaces each leaf PTE by `editor(leaf)`, and skips holes and swap entries. No large page may
/// straddle an end of the range.
template <Format F, TableHost H>
void edit_range(const Root<F, H>& root, Pages<PageOf<F>> pages, auto editor) {
    FlushBatch batch(root);
    [[maybe_unused]] bool has_broken = false;
    for (Pages rest = pages; !rest.empty();) {
        const Slice slice = take_slice(root, rest);
        if (slice.at.level != 0 && !slice.is_large_page()) continue;
        has_broken |= edit_slice(slice, editor);
        root.update_sharers(slice.at.level, slice.at.index);
        batch.invalidate(slice.pages);
    }
    batch.flush();
    if constexpr (F::breaks_before_making)
        if (has_broken) make_present(root, pages);
}

/// Replaces the PTE of a 4 KiB page or a swap entry, flushes the TLB, and returns the old PTE with
/// its final accessed and dirty bits. If there is no such PTE, it changes nothing and returns 0.
template <Format F, TableHost H, class Entry = F::Entry>
Entry replace_pte(const Root<F, H>& root, PageOf<F> page, std::type_identity_t<Entry> wanted) {
    const Position at = walk(root, page);
    if (at.level != 0 || at.entry() == 0) return 0;
    live::publish();
    Entry old = 0;
    do old = live::load(at.entry());
    while (!live::replace<F>(at.entry(), old, needs_break<F>(old, wanted) ? 0 : wanted));
    if ((old & F::present) != 0)
        root.flush_tlb(page, 1, false);
    else
        root.finish_mapping(page, 1, false);
    if (needs_break<F>(old, wanted)) {
        live::set(at.entry(), wanted);
        F::complete_stores();
    }
    return old;
}

} // namespace mm::paging
