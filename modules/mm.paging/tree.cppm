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
import :batch;
import :map_range;
import :split;
import :unmap_range;
import :edit_range;
import :lifetime;

export namespace mm::paging {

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

    // ---- One 4 KiB page ----

    Entry make_pte(Frame frame, Rights rights) const {
        return entry_for<F>(frame, F::leaf_flags(0) | permissions(rights));
    }

    /// Returns the leaf PTE that maps `page`, which may be that of a large page.
    std::optional<Leaf<F>> find(Page page) const {
        const Position at = walk(root_, page);
        const Entry entry = live::load(at.entry());
        if (entry == 0) return std::nullopt;
        const Page count = F::highest_leaf == 0 ? 1 : pages_per_entry[at.level];
        return Leaf<F>{page & ~(count - 1), count, entry};
    }

    /// Returns the page's PTE, present or not, or null if the page has no table at level 0. The
    /// pointer stays valid while any page of that table is mapped, if the host's reach() allows.
    Entry* find_pte(Page page) const {
        const Position at = walk(root_, page);
        return at.level == 0 ? &at.entry() : nullptr;
    }

    Result map_page(Page page, Frame frame, Rights rights) {
        return paging::map_page(root_, page, make_pte(frame, rights));
    }

    /// Moves a page to another frame. It does nothing if the page is not mapped.
    Result remap(Page page, Frame frame, Rights rights) {
        const Entry pte = make_pte(frame, rights);
        live::publish();
        return edit_range(root_, {page, page + 1}, 1, [=](Leaf<F> /*leaf*/) { return pte; });
    }

    /// Maps a page, and replaces any mapping that it has.
    Result set(Page page, Frame frame, Rights rights) {
        Entry* pte = find_pte(page);
        if (!pte || *pte == 0 || F::breaks_before_making) {
            const Result result = map_page(page, frame, rights);
            return result == Result::occupied ? remap_out_of_line(page, frame, rights) : result;
        }
        live::publish();
        live::overwrite<F>(*pte, make_pte(frame, rights));
        root_.flush_tlb(page, 1);
        return Result::ok;
    }

    // ---- Ranges ----

    /// Maps pages that are not mapped yet to the contiguous frames from `first` on.
    Result map(Pages pages, Frame first, Rights rights) {
        const Frame offset = first - pages.begin;
        // A large page and its frames must both be aligned to its size, so that size must divide
        // the offset between them.
        const Page sizes =
            static_cast<Page>(offset) | (includes(rights, Rights::small) ? 1 : largest_);
        const Page largest = sizes & (0 - sizes); // the lowest bit that is set
        return map_range(root_, root_.table(), pages,
                         Target<F, Contiguous<F>>{{offset}, permissions(rights), largest});
    }

    /// Maps pages that are not mapped yet to `frame_at(0)`, `frame_at(1)` and so on. It uses no
    /// large pages.
    template <class FrameAt>
    Result map_each(Pages pages, Rights rights, FrameAt frame_at) {
        return map_range(root_, root_.table(), pages, scattered(pages, rights, frame_at));
    }

    /// Skips holes, and calls `removed(leaf)` for each leaf PTE. That call may come before the TLB
    /// flush, so it must not reuse the frame yet.
    template <class Removed>
    Result unmap(Pages pages, Removed removed) {
        const Entry pte = pages.count() == 1 ? unmap_page(root_, pages.begin) : 0;
        if (pte == 0) return unmap_range(root_, pages, removed);
        removed(Leaf<F>{pages.begin, 1, pte});
        return Result::ok;
    }

    Result unmap(Pages pages) {
        return unmap(pages, [](Leaf<F> /*leaf*/) {});
    }

    /// Calls `visitor(leaf)` in address order until it returns false, and returns false if it did.
    /// The visitor sees the whole of a large page, even if that extends beyond the range.
    template <class Visitor>
    bool visit(Pages pages, Visitor visitor) const {
        return visit_range(root_, root_.table(), pages, visitor);
    }

    /// With Rights::small it also splits every large page in the range.
    Result protect(Pages pages, Rights rights) {
        const Entry flags = permissions(rights);
        return edit_range(root_, pages, includes(rights, Rights::small) ? 1 : largest_leaf<F>,
                          [=](Leaf<F> leaf) { return F::with_permissions(leaf.entry, flags); });
    }

    /// Gives each leaf PTE the permissions `rights_for(leaf)`, which may be called more than once.
    template <class RightsFor>
    Result protect_each(Pages pages, RightsFor rights_for) {
        return edit_range(root_, pages, largest_leaf<F>, [&](Leaf<F> leaf) {
            return F::with_permissions(leaf.entry, permissions(rights_for(leaf)));
        });
    }

    /// Adds each leaf PTE's accessed and dirty bits to `found`, and clears those in `unwanted`. No
    /// bit is lost if a processor sets it concurrently.
    Result collect(Pages pages, AccessBits unwanted, AccessBits& found) {
        return edit_range(root_, pages, largest_leaf<F>, [&](Leaf<F> leaf) {
            found = found | leaf.access_bits();
            return F::clear_access_bits(leaf.entry, unwanted);
        });
    }

    /// Splits the large page at level 1 that contains `page`. It cannot fail, because the caller
    /// supplies the table.
    void split_into(Frame table, Page page) {
        FlushBatch batch(root_);
        batch.add_reserved(table);
        edit_and_flush(batch, {page, page + 1}, 1, [](Leaf<F> leaf) { return leaf.entry; });
    }

    // ---- Runs: ranges that lie within one table at level 0 ----

    /// The fast path of map_each(). If the run's table exists, it goes straight there.
    template <class FrameAt>
    [[gnu::always_inline]] Result map_run(Pages run, Rights rights, FrameAt frame_at) {
        if (run.count() == 1) return map_page(run.begin, frame_at(0), rights);
        const Position at = walk(root_, run.begin);
        if (at.level != 0) return map_each(run, rights, frame_at);
        return map_ptes(root_, Table<0>{at.table}, run, scattered(run, rights, frame_at));
    }

    /// The fast path of unmap(), which does for several PTEs what unmap_page() does for one.
    template <class Removed>
    [[gnu::always_inline]] Result unmap_run(Pages run, Removed removed) {
        const Position last = walk(root_, run.end - 1);
        if (run.count() == 1 || last.level != 0) return unmap(run, removed);
        clear_ptes(Table<0>{last.table}, run, removed);
        flush_and_free_tables(root_, last, run.begin, run.count());
        return Result::ok;
    }

    /// A run of mapped pages with no hole. It refers to their PTEs, and holds no copy.
    struct Run {
        Pages pages;
        const Entry* ptes;

        Frame frame_at(size_t index) const { return frame_in<F>(ptes[index]); }
    };

    /// Returns the first such run in `pages`, or an empty one if no page is mapped. The range must
    /// have no large pages.
    Run first_run(Pages pages) const {
        const auto skip_to = [&](Leaf<F> leaf) {
            pages.begin = leaf.page;
            return false;
        };
        if (visit(pages, skip_to)) return {};
        const Pages part = Table<1>::take_part(pages);
        const Entry* first = find_pte(part.begin);
        const Entry* end =
            std::find_if(first, first + part.count(), [](Entry pte) { return pte == 0; });
        return {{part.begin, part.begin + static_cast<Page>(end - first)}, first};
    }

    // ---- The whole tree ----

    /// Creates a tree that maps nothing.
    Result create() {
        owns_root_table_ = true;
        return create_tree<F, H>(root_, nullptr, {});
    }

    /// Creates a process's tree, whose range `shared` shows whatever `kernel` maps there, now or
    /// later. That range must cover whole entries of the root table. The new tree inherits the
    /// kernel's limit(). Neither tree may be moved afterwards.
    Result create_following(Tree& kernel, Pages shared) {
        const bool is_whole =
            (shared.begin | shared.end) % RootTable::pages_per_entry == 0 && !shared.empty();
        if (!is_whole || kernel.root_.is_sharer() || kernel.root() == 0) return Result::invalid;
        owns_root_table_ = true;
        const Result result = create_tree(root_, &kernel.root_, shared);
        if (result == Result::ok) limit(kernel.largest_, kernel.always_);
        return result;
    }

    /// Takes over existing tables, such as a boot loader's, and pins them so that they are never
    /// freed. No translation changes, but entries do, so reload the root register afterwards.
    Result adopt(Frame root) {
        owns_root_table_ = false;
        return adopt_tree(root_, root);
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
        unmap(lower_half); // This splits no large page, so it cannot fail.
        if (has_upper_half) unmap(upper_half);
        destroy_empty();
    }

    /// A faster destroy(), for a tree that has no sharers and whose own pages are all unmapped.
    void destroy_empty() {
        if (root() == 0) return;
        root_.stop_sharing();
        free_tree(root_, owns_root_table_);
    }

    /// Whether any of the pages is in the range that this tree shares with the kernel's.
    bool is_any_shared(Pages pages) const { return root_.is_any_shared(pages); }

    /// Counts the tables below the root table, except those that are shared with the kernel's tree.
    size_t table_count() const { return count_below(root_.table()); }

    /// The name that earlier releases gave to destroy_empty().
    void destroy_vacant() { destroy_empty(); }

private:
    /// By level. A 64-bit shift would be a library call on some 32-bit processors.
    static constexpr auto pages_per_entry = [] {
        std::array<Page, F::top_level + 1> counts{};
        for (unsigned level = 0; level <= F::top_level; ++level)
            counts[level] = Page{1} << level * Root<F, H>::index_bits;
        return counts;
    }();

    Entry permissions(Rights rights) const { return F::permission_flags(rights | always_); }

    auto scattered(Pages pages, Rights rights, auto frame_at) const {
        const auto frame_of = [=](Page page) { return frame_at(page - pages.begin); };
        return Target<F, decltype(frame_of)>{frame_of, permissions(rights), 1};
    }

    /// Keeps the code for ranges out of set(), which is on the path of every page fault.
    [[gnu::noinline]] Result remap_out_of_line(Page page, Frame frame, Rights rights) {
        return remap(page, frame, rights);
    }

    template <unsigned Level>
    size_t count_below([[maybe_unused]] Table<Level> table) const {
        size_t count = 0;
        if constexpr (Level != 0) {
            for (const Entry& entry : all_entries(table)) {
                const bool is_shared =
                    Level == F::top_level && root_.is_shared(&entry - table.entries);
                if (table.points_to_table(entry) && !is_shared)
                    count += 1 + count_below(root_.child(table, entry));
            }
        }
        return count;
    }

    Root<F, H> root_;
    Page largest_ = largest_leaf<F>;
    Rights always_ = Rights::read;
    bool owns_root_table_ = false;
};

} // namespace mm::paging
