// A 32-bit kernel's page tables. PageTables wraps a Tree, takes addresses instead of page numbers,
// and can manage the pages' frames too. populate() allocates a frame for each page and sets
// Rights::owned in the PTE. unmap() frees such a frame after the TLB flush.
//
// A long range is handled in short runs, with a preemption point between them.
export module mm.paging:page_tables;
import mm;
import :walk;
import :format;
import :table_view;
import :root;
import :tree;
import :machine;
import :large;
import :compat;

export namespace mm::paging {

template <class Frame>
struct MappingTo {
    Frame address;
    Rights rights;
};

using Mapping = MappingTo<Physical>;

template <Machine M>
class PageTables {
public:
    using Format = TypesOf<M>::Format;
    using Frame = TypesOf<M>::Frame;
    using Mapping = MappingTo<Frame>;
    using Tree = paging::Tree<Format, MachineHost<M>>;

    /// The size of a large page in bytes, or page_size if the machine has no large pages.
    static constexpr size_t large_size = LargePages<M>::count * page_size;

    constexpr explicit PageTables(M& machine) : tree_({&machine}) {}

    /// Takes over an existing root table and the tables below it, which are never freed.
    /// Returns false, with nothing changed, if Tree::adopt() refuses them.
    bool adopt(Physical directory) {
        return tree_.adopt(directory.value / page_size) == Result::ok;
    }

    /// Creates a process's tables. They are empty below `boundary`, and share the kernel's above
    /// it.
    bool create(PageTables& kernel, Virtual boundary) {
        const Page first = Tree::RootTable::entry_range(page_of(boundary)).begin;
        own_end_ = first;
        return tree_.create_following(kernel.tree_, {first, Tree::half}) == Result::ok;
    }

    /// Unmaps the process's own pages and frees its tables. They must not be in use.
    void destroy(PageTables& /*kernel*/) {
        for (Page page = first_mapped({0, own_end_}); page != own_end_;) {
            const Page end = TableView<Format, 1>::entry_range(page).end;
            unmap(address_of_page(page), end - page);
            page = first_mapped({end, own_end_});
        }
        tree_.destroy();
        finish_shootdown();
    }

    /// Maps one 4 KiB page, and replaces any mapping that it has. Returns false if there is no
    /// frame for a new table.
    bool map(Virtual page, Frame frame, Rights rights) {
        const Result result = tree_.map_page(page_of(page), number_of(frame), rights);
        if (result != Result::occupied) return result == Result::ok;
        large_.split(tree_, page_of(page));
        const auto old = tree_.find(page_of(page));
        if (tree_.set(page_of(page), number_of(frame), rights) != Result::ok) return false;
        if (includes(old->rights(), Rights::owned) && old->frame() != number_of(frame))
            free_adjacent(old->frame(), 1);
        finish_shootdown();
        return true;
    }

    /// Maps `count` unmapped pages to `frame_at(0)`, `frame_at(1)` and so on, either all or none.
    /// With Rights::owned, a null frame means that memory has run out.
    template <class FrameAt>
    bool map_each(Virtual first, size_t count, Rights rights, FrameAt frame_at) {
        return map_in_runs(pages_of(first, count), [&](Pages rest) -> size_t {
            const size_t done = rest.begin - page_of(first);
            if (includes(rights, Rights::owned))
                return map_owned(rest.begin, frame_at(done), rights);
            const auto number_at = [&](size_t index) { return number_of(frame_at(done + index)); };
            const Pages run = run_of(rest);
            return tree_.map_run(run, rights, number_at) == Result::ok ? run.count() : 0;
        });
    }

    /// Maps `count` unmapped pages to new frames, either all or none. The frames are not zeroed.
    bool populate(Virtual first, size_t count, Rights rights) {
        rights = rights | Rights::owned;
        return map_in_runs(pages_of(first, count), [&](Pages rest) {
            if (large_.populate(tree_, rest, rights)) return LargePages<M>::count;
            return populate_run(rest, rights);
        });
    }

    /// Like the above, but the pages are writable, and some take over the donor's frames, as in
    /// mremap. The donor's pages stay mapped, but they no longer own those frames.
    bool populate(Virtual first, size_t count, Donor donor) {
        const Virtual from{donor.first};
        const Virtual to = first + donor.offset;
        const size_t before = donor.offset / page_size;
        const size_t shared = donor.size / page_size;
        const auto frame_at = [&](size_t index) {
            return translate(from + index * page_size)->address;
        };
        if (!populate(first, before, Rights::write) ||
            !map_each(to, shared, Rights::write, frame_at) ||
            !populate(to + donor.size, count - before - shared, Rights::write)) {
            unmap(first, count);
            return false;
        }
        protect(pages_of(from, shared), Rights::write);
        protect(pages_of(to, shared), Rights::write | Rights::owned);
        finish_shootdown();
        return true;
    }

    /// Counts the pages before the first mapped one or, if `mapped` is false, before the first
    /// unmapped one. It looks at no more than `count` pages.
    size_t count_until(bool mapped, Virtual page, size_t count) const {
        for (Pages rest = pages_of(page, count); !rest.empty();) {
            const Pages part = TableView<Format, 1>::take_part(rest);
            const Page found = mapped ? first_mapped(part) : first_unmapped(part);
            if (found != part.end) return found - page_of(page);
            if (!rest.empty()) preemption_point();
        }
        return count;
    }

    /// Unmaps pages and frees the frames that they own. It skips pages that are not mapped.
    void unmap(Virtual page, size_t count = 1) {
        for (Pages rest = pages_of(page, count); !rest.empty();) {
            rest.begin += large_.unmap(tree_, rest) ? LargePages<M>::count : unmap_run(rest);
            if (!rest.empty()) preemption_point();
        }
        finish_shootdown();
    }

    std::optional<Mapping> translate(Virtual address) const {
        const auto leaf = tree_.find(page_of(address));
        if (!leaf) return std::nullopt;
        const Mapping page = mapping_of(*leaf, page_of(address));
        return Mapping{page.address + address.value % page_size, page.rights};
    }

    /// Calls `visit(page, mapping)` for every 4 KiB that is mapped, in address order.
    template <class Visit>
    void walk(Visit visit) const {
        tree_.visit(Tree::lower_half, [&](Leaf<Format> leaf) {
            for (Page page = leaf.page; page != leaf.page + leaf.count; ++page)
                visit(address_of_page(page), mapping_of(leaf, page));
            return true;
        });
    }

    Physical directory() const { return {static_cast<uintptr_t>(tree_.root() * page_size)}; }
    size_t table_count() const { return tree_.table_count(); }

    /// Gives direct access to the tree. The caller must not change a large page that populate()
    /// mapped, and must call finish_shootdown() after a change.
    Tree& tree() { return tree_; }
    const Tree& tree() const { return tree_; }

    /// Allocates a frame for a page, which may lie above 4 GiB. Inlining it saves a tenth of the
    /// cost of populate().
    [[gnu::always_inline]] Frame take_frame() {
        if constexpr (WideMachine<M>)
            return machine().take_any_frame();
        else
            return machine().take_frame();
    }

    /// Completes any TLB shootdown that the machine has deferred.
    void finish_shootdown() {
        if constexpr (requires { machine().finish_shootdown(); })
            machine().finish_shootdown();
        else
            finish_shootdown_by_old_name(machine());
    }

    static Tree::Frame number_of(Frame frame) { return frame.value / page_size; }

    static Frame frame_numbered(Tree::Frame number) {
        return Frame{static_cast<decltype(Frame::value)>(number) * page_size};
    }

private:
    using Page = Tree::Page;
    using Pages = Tree::Pages;

    /// Longer runs would need fewer walks, but they would use more stack and delay interrupts.
    static constexpr size_t longest_run = 64;

    /// Allocating a frame may take hundreds of instructions, so a run has preemption points too.
    static constexpr size_t frames_per_preemption_point = 8;
    using RunFrames = std::array<typename Tree::Frame, longest_run>;

    static Page page_of(Virtual address) { return address.value / page_size; }
    static Virtual address_of_page(Page page) { return {uintptr_t{page} * page_size}; }

    static Pages pages_of(Virtual first, size_t count) {
        return {page_of(first), page_of(first) + static_cast<Page>(count)};
    }

    /// Returns the run at the front of `rest`. Its pages are all in one table.
    static Pages run_of(Pages rest) {
        rest.end = std::min<Page>(rest.end, rest.begin + longest_run);
        return TableView<Format, 1>::take_part(rest);
    }

    /// In a format where every page is executable, the mapping does not list that permission.
    static Mapping mapping_of(Leaf<Format> leaf, Page page) {
        const Rights implied = Format::rights_of(Format::permission_flags(Rights::read));
        return {frame_numbered(leaf.frame() + (page - leaf.page)), without(leaf.rights(), implied)};
    }

    M& machine() const { return *tree_.host().machine; }

    /// This function and the next return `pages.end` if there is no such page.
    Page first_mapped(Pages pages) const {
        Page found = pages.end;
        tree_.visit(pages, [&](Leaf<Format> leaf) {
            found = std::max(leaf.page, pages.begin);
            return false;
        });
        return found;
    }

    Page first_unmapped(Pages pages) const {
        Page next = pages.begin;
        tree_.visit(pages, [&](Leaf<Format> leaf) {
            if (leaf.page > next) return false;
            next = leaf.page + leaf.count;
            return true;
        });
        return std::min(next, pages.end);
    }

    /// `map_some(rest)` maps pages at the front of `rest`, and returns how many, or 0 if it fails.
    /// Inlining this function and Tree::map_run() saves 5% of a small kmmap.
    [[gnu::always_inline]] bool map_in_runs(Pages pages, auto map_some) {
        for (Pages rest = pages; !rest.empty();) {
            const size_t mapped = map_some(rest);
            if (mapped == 0) {
                unmap(address_of_page(pages.begin), rest.begin - pages.begin);
                return false;
            }
            rest.begin += mapped;
            if (!rest.empty()) preemption_point();
        }
        return true;
    }

    size_t map_owned(Page page, Frame frame, Rights rights) {
        if (!frame) return 0;
        if (map(address_of_page(page), frame, rights)) return 1;
        free_adjacent(number_of(frame), 1);
        return 0;
    }

    size_t populate_run(Pages rest, Rights rights) {
        const Pages run = run_of(rest);
        RunFrames frames;
        size_t count = 0;
        while (count < run.count()) {
            const Frame frame = take_frame();
            if (!frame) break;
            frames[count++] = number_of(frame);
            if (count % frames_per_preemption_point == 0) preemption_point();
        }
        const auto frame_at = [&](size_t index) { return frames[index]; };
        if (count == run.count() && tree_.map_run(run, rights, frame_at) == Result::ok)
            return count;
        free_frames(frames, count);
        return 0;
    }

    /// An adopted large page has no deposited table. If no table can be allocated to split it, it
    /// stays mapped.
    size_t unmap_run(Pages rest) {
        const Pages run = run_of(rest);
        RunFrames frames;
        size_t count = 0;
        const auto gather = [&](Leaf<Format> leaf) {
            if (includes(leaf.rights(), Rights::owned)) frames[count++] = leaf.frame();
        };
        tree_.unmap_run(run, gather);
        free_frames(frames, count);
        return run.count();
    }

    /// Frames that were allocated together are often adjacent. Freeing those in one call costs a
    /// third as much.
    void free_frames(const RunFrames& frames, size_t count) {
        Pace<frames_per_preemption_point> pace;
        for (size_t begin = 0, end = 1; begin < count; begin = end++, pace.step()) {
            while (end < count && frames[end] == frames[end - 1] + 1) ++end;
            free_adjacent(frames[begin], end - begin);
        }
    }

    void free_adjacent(Tree::Frame first, size_t count) {
        if constexpr (requires { machine().give_back(Frame{}, count); })
            machine().give_back(frame_numbered(first), count);
        else
            while (count-- != 0) machine().give_back(frame_numbered(first++));
    }

    void protect(Pages rest, Rights rights) {
        while (!rest.empty()) {
            const Pages run = run_of(rest);
            large_.split(tree_, run.begin);
            tree_.protect(run, rights);
            rest.begin = run.end;
            preemption_point();
        }
    }

    Tree tree_;
    [[no_unique_address]] LargePages<M> large_;
    Page own_end_ = Tree::half;
};

} // namespace mm::paging
