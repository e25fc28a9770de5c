// How a tree begins and ends. It is either created empty or adopted from a boot loader.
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

namespace mm::paging {

template <Format F>
constexpr size_t fixed_table_count =
    F::has_fixed_root
        ? (uint64_t{1} << (F::half_bits - 12)) / TableView<F, F::top_level>::pages_per_entry
        : 0;

/// A fixed root table has only a few entries. The rest of its frame is not part of it.
template <Format F, unsigned Level>
std::span<typename F::Entry> all_entries(TableView<F, Level> table) {
    const bool is_fixed_root = F::has_fixed_root && Level == F::top_level;
    return {table.entries, is_fixed_root ? fixed_table_count<F> : table.entry_count};
}

template <Format F, TableHost H>
std::span<typename F::Entry> fixed_entries(const Root<F, H>& root) {
    return {root.table().entries, fixed_table_count<F>};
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
                                   : batch.reserve_tables(fixed_table_count<F> - shared_tables);
        if (result != Result::ok) {
            root.free_table(table);
            return result;
        }
    }
    root.set_frame(table);
    root.table().zero();
    if (kernel) root.start_sharing(*kernel, shared);
    add_fixed_tables(batch);
    batch.finish();
    return Result::ok;
}

/// Brings a boot loader's table into the form that this module expects, without changing any
/// translation. An entry that is not present becomes zero. A table entry is pinned, and passes its
/// restrictions down to the leaf PTEs. `parent` is the entry that points to `table`, or 0.
template <Format F, TableHost H, unsigned Level>
void adopt_table(const Root<F, H>& root, TableView<F, Level> table, typename F::Entry parent) {
    using Entry = F::Entry;
    for (Entry& entry : all_entries(table)) {
        if (entry == 0) continue;
        if ((entry & F::present) == 0) {
            live::clear(entry);
            continue;
        }
        const bool is_table = table.points_to_table(entry);
        if (parent != 0) {
            Entry old = 0;
            do old = live::load(entry);
            while (!live::replace<F>(entry, old,
                                     F::inherit_restrictions(parent, Level + 1, old, is_table)));
        }
        if constexpr (Level != 0) {
            if (!is_table) continue;
            const FrameOf<F> frame = frame_in<F>(entry);
            if (frame == root.frame()) { // a recursive mapping, which must not be followed
                live::overwrite<F>(entry, entry | F::pinned);
                continue;
            }
            adopt_table(root, root.child(table, entry), entry);
            live::overwrite<F>(entry, root.make_table_entry(frame, Level) | F::pinned);
        }
    }
}

template <Format F, TableHost H>
Result adopt_tree(Root<F, H>& root, FrameOf<F> table) {
    const typename F::Entry* entries = root.entries_at(table);
    size_t missing = 0;
    for (const auto entry : std::span(entries, fixed_table_count<F>))
        missing += (entry & F::present) == 0;
    FlushBatch batch(root);
    const Result result = batch.reserve_tables(missing);
    if (result != Result::ok) return result;
    root.set_frame(table);
    adopt_table(root, root.table(), 0);
    add_fixed_tables(batch);
    batch.finish();
    return Result::ok;
}

/// Frees what is left of a tree once all its pages are unmapped.
template <Format F, TableHost H>
void free_tree(Root<F, H>& root, bool owns_root_table) {
    FlushBatch batch(root);
    for (auto& entry : fixed_entries(root))
        if (entry != 0 && (entry & F::pinned) == 0)
            batch.free_after_flush(frame_in<F>(std::exchange(entry, 0)));
    if (owns_root_table) batch.free_after_flush(root.frame());
    root.set_frame(0);
    batch.finish();
}

} // namespace mm::paging
