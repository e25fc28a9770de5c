// One tree of page tables, with all the operations of the earlier files. It trusts its caller's
// arguments; CheckedTree, in checked.cppm, validates them.
//
// The operations on one 4 KiB page are those of walk.cppm. A page fault uses them, and they cost a
// quarter of what the general code for a range would.
export module mm.paging:tree;
import mm.vocabulary;
import :walk;
import :format;
import :table_view;
import :live;
import :root;
import :slice;
import :batch;
import :map_range;
import :split;
import :unmap_range;
import :edit_range;
import :clone;
import :lifetime;
import :adopt;
import :restrictions;

export namespace mm::paging {

template <Format F, TableHost H>
class CheckedTree;

template <Format F, TableHost H>
class Tree {
public:
    using Entry = F::Entry;
    using Page = PageOf<F>;
    using Frame = FrameOf<F>;
    using Pages = paging::Pages<Page>;
    template <unsigned Level>
    using Table = TableView<F, Level>;
    using RootTable = Table<F::top_level>;

    /// The number of pages in each half of the address space. A 32-bit format has only one half.
    static constexpr Page half = uint64_t{1} << (F::half_bits - 12);
    static constexpr bool has_upper_half = F::half_bits != 32;
    static constexpr Page end_page = has_upper_half ? uint64_t{1} << 52 : half;
    static constexpr Pages lower_half{0, half};
    static constexpr Pages upper_half{end_page - when(has_upper_half, half), end_page};

    constexpr explicit Tree(H host) : root_(host) {}

    /// The root table's frame, or 0 while there is no tree.
    Frame root() const { return root_.frame(); }
    const H& host() const { return root_.host(); }
    H& host() { return root_.host(); }

    // ---- One 4 KiB page ----

    Entry make_pte(Frame frame, Rights rights) const {
        return entry_for<F>(frame, F::leaf_flags(0) | permissions(rights));
    }

    /// Returns the leaf PTE of `page`, which may be that of a large page, or a swap entry.
    std::optional<Leaf<F>> find(Page page) const {
        const Position at = walk(root_, page);
        const Entry entry = live::load(at.entry());
        if (entry == 0) return std::nullopt;
        const Page count = F::highest_leaf == 0 ? 1 : pages_per_entry<F>[at.level];
        return Leaf<F>{page & ~(count - 1), count, entry};
    }

    /// Returns the page's PTE, present or not, or null if the page has no table at level 0. The
    /// pointer stays valid while any page of that table is mapped, if the host's reach() allows.
    Entry* find_pte(Page page) const {
        const Position at = walk(root_, page);
        return at.level == 0 ? &at.entry() : nullptr;
    }

    Result map_page(Page page, Frame frame, Rights rights) {
        return map_pte(page, make_pte(frame, rights));
    }

    /// Points a 4 KiB page, or a swap entry, at another frame. It needs no table.
    Result remap(Page page, Frame frame, Rights rights) {
        return remap_pte(page, make_pte(frame, rights));
    }

    // The same two, for a PTE that the caller has made.
    Result map_pte(Page page, Entry pte) { return paging::map_page(root_, page, pte); }
    Result remap_pte(Page page, Entry pte) {
        return replace_pte(root_, page, pte) != 0 ? Result::ok : Result::unmapped;
    }

    /// Maps a page, and replaces any mapping that it has.
    Result set(Page page, Frame frame, Rights rights) {
        const Result result = split({page, page + 1});
        if (result != Result::ok || remap(page, frame, rights) == Result::ok) return result;
        return map_page(page, frame, rights);
    }

    /// Turns a 4 KiB page, a swap entry or a hole into a swap entry that holds `number`. `old` gets
    /// the PTE from before, with its final accessed and dirty bits. Only a hole can need tables.
    Result set_swap_entry(Page page, Frame number, Leaf<F>& old) {
        old = {page, 1, replace_pte(root_, page, make_swap_entry<F>(number))};
        return old.entry != 0 ? Result::ok : map_pte(page, make_swap_entry<F>(number));
    }

    // ---- Ranges ----

    /// Maps pages that are not mapped yet to the contiguous frames from `first` on.
    Result map(Pages pages, Frame first, Rights rights) {
        return map(pages, first, leaf_flags(rights), includes(rights, Rights::small));
    }

    Result map(Pages pages, Frame first, const LeafFlags<F>& flags, bool is_small) {
        return map_contiguous(root_, pages, first, flags, is_small ? 1 : largest_);
    }

    /// Maps pages that are not mapped yet to `frame_at(0)`, `frame_at(1)` and so on. It uses no
    /// large pages.
    template <class FrameAt>
    Result map_each(Pages pages, Rights rights, FrameAt frame_at) {
        return map_range(root_, pages, scattered(pages, rights, frame_at));
    }

    /// Skips holes, and calls `removed(leaf)` for each page and swap entry. That call may come
    /// before the TLB flush, so it must not reuse a frame that a processor can still reach.
    template <class Removed = IgnoreLeaves>
    Result unmap(Pages pages, Removed removed = {}) {
        const Entry pte = pages.count() == 1 ? unmap_page(root_, pages.begin) : 0;
        if (pte != 0) {
            removed(Leaf<F>{pages.begin, 1, pte});
            return Result::ok;
        }
        const Result result = split_range(root_, pages, largest_leaf<F>);
        if (result == Result::ok) unmap_range(root_, pages, removed);
        return result;
    }

    /// Calls `visitor(leaf)` for each page and swap entry, in address order, until it returns
    /// false, and returns false if it did. It sees the whole of a large page that extends beyond
    /// the range.
    template <class Visitor>
    bool visit(Pages pages, Visitor visitor) const {
        return visit_range(root_, pages, visitor);
    }

    /// Splits the large pages that overlap the range, until it has only 4 KiB pages.
    Result split(Pages pages) { return split_range(root_, pages, 1); }

    /// Replaces each page's PTE by `editor(leaf)`, which may be called more than once. It first
    /// splits any large page that is only partly in the range.
    template <class Editor>
    Result edit(Pages pages, Editor editor) {
        const Result result = split_range(root_, pages, largest_leaf<F>);
        if (result == Result::ok) edit_range(root_, pages, editor);
        return result;
    }

    /// Returns the editor that gives a page these permissions.
    auto protector(Rights rights) const {
        return [flags = permissions(rights)](Leaf<F> leaf) {
            return F::with_permissions(leaf.entry, flags);
        };
    }

    /// With Rights::small it also splits every large page in the range.
    Result protect(Pages pages, Rights rights) {
        const Result result = includes(rights, Rights::small) ? split(pages) : Result::ok;
        return result == Result::ok ? edit(pages, protector(rights)) : result;
    }

    /// Gives each page the permissions `rights_for(leaf)`.
    template <class RightsFor>
    Result protect_each(Pages pages, RightsFor rights_for) {
        return edit(pages, [&](Leaf<F> leaf) { return protector(rights_for(leaf))(leaf); });
    }

    /// Adds each page's accessed and dirty bits to `found`, and clears those in `unwanted`. No bit
    /// is lost if a processor sets it concurrently.
    Result collect(Pages pages, AccessBits unwanted, AccessBits& found) {
        return edit(pages, [&](Leaf<F> leaf) {
            found = found | leaf.access_bits();
            return F::clear_access_bits(leaf.entry, unwanted);
        });
    }

    /// Gives `child` the pages and swap entries of a range, at `first` onwards, where it must have
    /// none yet. In both trees, each page's PTE becomes `editor(leaf)`. It does all this or
    /// nothing.
    template <class Editor>
    Result clone(Tree& child, Pages pages, Page first, Editor editor) {
        return Cloner<F, H, Editor>(child.root_, first - pages.begin, child.largest_, editor)
            .clone(root_, pages);
    }

    /// Splits the large page at level 1 that contains `page`. It cannot fail, because the caller
    /// supplies the table.
    void split_into(Frame table, Page page) {
        FlushBatch batch(root_);
        batch.add_reserved(table);
        make_splits(batch, {page, page + 1}, 1);
    }

    // ---- Runs: ranges that lie within one table at level 0 ----

    /// The fast path of map_each(). If the run's table exists, it goes straight there.
    template <class FrameAt>
    [[gnu::always_inline]] Result map_run(Pages run, Rights rights, FrameAt frame_at) {
        if (run.count() == 1) return map_page(run.begin, frame_at(0), rights);
        const Position at = walk(root_, run.begin);
        if (at.level != 0) return map_each(run, rights, frame_at);
        if (!is_hole(Slice<F>{at, run})) return Result::occupied;
        live::publish();
        set_ptes(&at.entry(), run, scattered(run, rights, frame_at));
        root_.finish_mapping(run.begin, run.count(), false);
        return Result::ok;
    }

    /// The fast path of unmap(), which does for several PTEs what unmap_page() does for one.
    template <class Removed>
    [[gnu::always_inline]] Result unmap_run(Pages run, Removed removed) {
        const Position first = walk(root_, run.begin);
        if (run.count() == 1 || first.level != 0) return unmap(run, removed);
        clear_entries(Slice<F>{first, run}, removed);
        const Position last{first.table, first.index + static_cast<size_t>(run.count()) - 1, 0U};
        flush_and_free_tables(root_, last, run.begin, run.count());
        return Result::ok;
    }

    // ---- The whole tree ----

    /// Creates a tree that maps nothing.
    Result create() {
        is_adopted_ = false;
        return create_tree<F, H>(root_, nullptr, {});
    }

    /// Creates a process's tree, whose range `shared` shows whatever `kernel` maps there, now or
    /// later. That range must cover whole entries of the root table. The new tree inherits the
    /// kernel's limit(). Neither tree may be moved afterwards.
    Result create_following(Tree& kernel, Pages shared) {
        const bool is_whole =
            (shared.begin | shared.end) % RootTable::pages_per_entry == 0 && !shared.empty();
        if (!is_whole || kernel.root_.is_sharer() || kernel.root() == 0) return Result::invalid;
        is_adopted_ = false;
        const Result result = create_tree(root_, &kernel.root_, shared);
        if (result == Result::ok) limit(kernel.largest_, kernel.always_);
        return result;
    }

    /// Takes over existing tables, such as a boot loader's, as adopt.cppm describes, and lifts
    /// their restrictions. Entries change, so reload the root register afterwards.
    Result adopt(Frame root) {
        is_adopted_ = true;
        const Result result = Adoption(root_, root, [](Leaf<F> /*leaf*/) { return true; }).run();
        if (result == Result::ok) lift_all_restrictions(root_);
        return result;
    }

    /// Adapts the tree to a processor that lacks a feature. From now on no leaf PTE maps more than
    /// `largest` pages, a power of two, and every page gets the permissions `always`.
    void limit(Page largest, Rights always) {
        largest_ = std::min(largest, largest_leaf<F>);
        always_ = always;
    }

    /// Unmaps everything and frees the tree's own tables. No processor may be using the tree.
    void destroy() {
        if (root() == 0) return;
        root_.stop_sharing();
        root_.detach_sharers();
        for (const Pages pages : halves<F>) unmap_half(root_, pages, is_adopted_);
        destroy_empty();
    }

    /// A faster destroy(), for a tree that has no sharers and whose own pages are all unmapped.
    void destroy_empty() {
        if (root() == 0) return;
        root_.stop_sharing();
        free_tree(root_, is_adopted_);
    }

    /// Whether any of the pages is in the range that this tree shares with the kernel's.
    bool is_any_shared(Pages pages) const { return root_.is_any_shared(pages); }

    /// Counts the tables below the root table, except those that are shared with the kernel's tree.
    size_t table_count() const { return count_below(root(), F::top_level); }

    /// The name that earlier releases gave to destroy_empty().
    void destroy_vacant() { destroy_empty(); }

private:
    template <Format, TableHost>
    friend class CheckedTree;

    Entry permissions(Rights rights) const { return F::permission_flags(rights | always_); }

    LeafFlags<F> leaf_flags(Rights rights) const {
        LeafFlags<F> flags{};
        for (unsigned level = 0; level <= F::highest_leaf; ++level)
            flags[level] = F::leaf_flags(level) | permissions(rights);
        return flags;
    }

    auto scattered(Pages pages, Rights rights, auto frame_at) const {
        const auto frame_of = [=](Page page) { return frame_at(page - pages.begin); };
        return Target<F, decltype(frame_of)>{frame_of, leaf_flags(rights), 1};
    }

    size_t count_below(Frame table, unsigned level) const {
        size_t count = 0;
        const std::span entries = root_.all_entries(table, level);
        for (size_t index = 0; level != 0 && index < entries.size(); ++index) {
            const Position at{entries.data(), index, level};
            const bool is_shared = level == F::top_level && root_.is_shared(index);
            if (root_.points_to_table(at) && !root_.is_recursive(at) && !is_shared)
                count += 1 + count_below(frame_in<F>(at.entry()), level - 1);
        }
        return count;
    }

    // A `struct kpt` has no room for padding.
    [[no_unique_address]] Root<F, H> root_;
    uint32_t largest_ = largest_leaf<F>;
    Rights always_ = Rights::read;
    bool is_adopted_ = false;
};

} // namespace mm::paging
