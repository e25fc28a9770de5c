// How a tree begins and ends.
//
// A format with a fixed root, which is PAE, needs a table below every root entry from the start.
// Those are the fixed tables, and they last as long as the tree.
export module mm.paging:lifetime;
import mm.vocabulary;
import :walk;
import :format;
import :table_view;
import :live;
import :root;
import :batch;
import :unmap_range;

namespace mm::paging {

template <Format F, TableHost H>
std::span<typename F::Entry> fixed_entries(const Root<F, H>& root) {
    if constexpr (!F::has_fixed_root) return {};
    return root.all_entries(root.frame(), F::top_level);
}

template <Format F, TableHost H>
void add_fixed_tables(FlushBatch<F, H>& batch) {
    for (auto& entry : fixed_entries(batch.root())) {
        if (entry != 0) continue;
        const FrameOf<F> table = batch.take_reserved();
        TableView<F, 0>{batch.root().entries_at(table)}.zero();
        live::publish();
        live::set(entry, Root<F, H>::make_table_entry(table, F::top_level));
    }
}

/// Creates a tree that maps nothing of its own. If `kernel` is not null, the tree shares the range
/// `shared` with it.
template <Format F, TableHost H>
Result create_tree(Root<F, H>& root, Root<F, H>* kernel, Pages<PageOf<F>> shared) {
    constexpr FrameOf<F> four_gib = 1 << 20;
    FrameOf<F> table = 0;
    Result result = root.allocate_table(table);
    if (result != Result::ok) return result;
    FlushBatch batch(root);
    if constexpr (F::has_fixed_root) {
        // The address of PAE's root table must fit in the 32 bits of CR3.
        const size_t shared_tables = shared.count() / Root<F, H>::RootTable::pages_per_entry;
        result = table >= four_gib ? Result::invalid
                                   : batch.reserve_tables(root_entry_count<F> - shared_tables);
        if (result != Result::ok) {
            root.free_table(table);
            return result;
        }
    }
    root.set_frame(table);
    root.table().zero();
    if (kernel) root.start_sharing(*kernel, shared);
    add_fixed_tables(batch);
    F::complete_stores();
    return Result::ok;
}

/// Prepares an adopted tree for unmapping everything. It removes the recursive entries, which would
/// make the tables look like pages, and the copies of shared tables that are empty.
template <Format F, TableHost H>
[[gnu::cold]] void prune(FlushBatch<F, H>& batch, FrameOf<F> table, unsigned level,
                         Pages<PageOf<F>> pages) {
    const Root<F, H>& root = batch.root();
    while (level != 0 && !pages.empty()) {
        const Pages part = take_part<F>(pages, level);
        const Position at = position_in(root, table, level, part.begin);
        if (!root.points_to_table(at)) continue;
        const FrameOf<F> child = frame_in<F>(at.entry());
        const bool is_recursive = root.is_recursive(at);
        if (!is_recursive) {
            prune(batch, child, level - 1, part);
            if (root.is_pinned(at) || !root.is_table_empty({root.entries_at(child), 0, 0}))
                continue;
        }
        root.clear_entry(at);
        batch.invalidate_tables(part);
        if (!is_recursive) batch.free_after_flush(child);
    }
}

/// Unmaps one half of the address space, which splits no large page and so cannot fail.
template <Format F, TableHost H>
void unmap_half(const Root<F, H>& root, Pages<PageOf<F>> half, bool is_adopted) {
    if (is_adopted) {
        FlushBatch batch(root);
        prune(batch, root.frame(), F::top_level, half);
        batch.finish();
    }
    unmap_range(root, half, IgnoreLeaves{});
}

/// Frees what is left of a tree once all its pages are unmapped.
template <Format F, TableHost H>
void free_tree(Root<F, H>& root, bool is_adopted) {
    for (auto& entry : fixed_entries(root))
        if (entry != 0 && (entry & F::pinned) == 0)
            root.free_table(frame_in<F>(std::exchange(entry, 0)));
    if (!is_adopted) root.free_table(root.frame());
    root.set_frame(0);
}

} // namespace mm::paging
