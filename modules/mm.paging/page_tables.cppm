// A 32-bit kernel's page tables: a tree whose pages may own their frames.
//
// It takes a frame for each page that it populates, and gives it back once the page is unmapped and
// flushed. Long ranges are dealt with in short runs, with a pause() between.
export module mm.paging:tables;
import mm;
import :format;
import :node;
import :change;
import :tree;
import :machine;
import :large;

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

    /// In bytes. It is page_size if the machine has no large pages.
    static constexpr size_t large_size = LargePages<M>::count * page_size;

    constexpr explicit PageTables(M& machine) : tree_({&machine}) {}

    /// Takes charge of a top table and those below it, which are never freed.
    void adopt(Physical directory) { tree_.adopt(directory.value / page_size); }

    /// Makes tables that are empty below `boundary` and follow `leader` from there on.
    bool create(PageTables& leader, Virtual boundary) {
        const Page first = Tree::Top::around(page_of(boundary)).begin;
        own_end_ = first;
        return tree_.create_following(leader.tree_, {first, Tree::half}) == Result::ok;
    }

    /// Undoes create() and unmaps every page of its own. The tables must not be in use.
    void destroy(PageTables& /*leader*/) {
        for (Page page = first_mapped({0, own_end_}); page != own_end_;) {
            const Page end = Node<Format, 1>::around(page).end;
            unmap(address_of_page(page), end - page);
            page = first_mapped({end, own_end_});
        }
        tree_.destroy();
        settle();
    }

    /// Replaces any mapping that the page has. False if there is no frame for a new table.
    bool map(Virtual page, Frame frame, Rights rights) {
        large_.split(tree_, page_of(page));
        const auto old = tree_.find(page_of(page));
        if (!old) return tree_.map(pages_of(page, 1), number_of(frame), rights) == Result::ok;
        if (tree_.remap(page_of(page), number_of(frame), rights) != Result::ok) return false;
        if (includes(old->rights(), Rights::owned) && old->frame() != number_of(frame))
            give_back_adjacent(old->frame(), 1);
        settle();
        return true;
    }

    /// Maps `count` vacant pages onto `frame_at(0)`, `frame_at(1)` and so on: all or none. If they
    /// are to be owned, a null frame means that there are no more.
    template <class FrameAt>
    bool map_each(Virtual first, size_t count, Rights rights, FrameAt frame_at) {
        return map_in_runs(pages_of(first, count), [&](Pages rest) -> size_t {
            const size_t done = rest.begin - page_of(first);
            if (includes(rights, Rights::owned))
                return map_owned(rest.begin, frame_at(done), rights);
            const auto number_at = [&](size_t index) { return number_of(frame_at(done + index)); };
            const Pages run = run_of(rest);
            return tree_.map_each(run, rights, number_at) == Result::ok ? run.count() : 0;
        });
    }

    /// Maps `count` vacant pages onto new frames, which keep their old contents: all or none.
    bool populate(Virtual first, size_t count, Rights rights) {
        rights = rights | Rights::owned;
        return map_in_runs(pages_of(first, count), [&](Pages rest) {
            if (large_.populate(tree_, rest, rights)) return LargePages<M>::count;
            return populate_run(rest, rights);
        });
    }

    /// Writable pages, of which some take over the donor's frames: all or none. The donor's pages
    /// stay mapped, but unmapping them no longer frees anything.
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
        settle();
        return true;
    }

    /// How many of `count` pages come before the first that is mapped, or the first that is not.
    size_t count_until(bool mapped, Virtual page, size_t count) const {
        for (Pages rest = pages_of(page, count); !rest.empty();) {
            const Pages part = Node<Format, 1>::take_part(rest);
            const Page found = mapped ? first_mapped(part) : first_vacant(part);
            if (found != part.end) return found - page_of(page);
            if (!rest.empty()) pause();
        }
        return count;
    }

    /// Pages that are not mapped are skipped.
    void unmap(Virtual page, size_t count = 1) {
        for (Pages rest = pages_of(page, count); !rest.empty();) {
            rest.begin += large_.unmap(tree_, rest) ? LargePages<M>::count : unmap_run(rest);
            if (!rest.empty()) pause();
        }
        settle();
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

    /// For work in page and frame numbers. It must leave alone the large pages that populate()
    /// made.
    Tree& tree() { return tree_; }
    const Tree& tree() const { return tree_; }

    /// A frame for a page: any, where the machine has some that a word cannot address. Inlining
    /// saves a tenth of populate().
    [[gnu::always_inline]] Frame take_frame() {
        if constexpr (WideMachine<M>)
            return machine().take_any_frame();
        else
            return machine().take_frame();
    }

    /// Ends any work on tree().
    void settle() {
        if constexpr (requires { machine().settle(); }) machine().settle();
    }

    static Tree::Frame number_of(Frame frame) { return frame.value / page_size; }

    static Frame frame_numbered(Tree::Frame number) {
        return Frame{static_cast<decltype(Frame::value)>(number) * page_size};
    }

private:
    using Page = Tree::Page;
    using Pages = Tree::Pages;

    /// Longer runs would cost fewer walks, but more stack, and keep interrupts waiting.
    static constexpr size_t longest_run = 64;

    /// A frame allocator may take hundreds of instructions, so there are pauses within a run too.
    static constexpr size_t frames_between_pauses = 8;
    using Run = std::array<typename Tree::Frame, longest_run>;

    static Page page_of(Virtual address) { return address.value / page_size; }
    static Virtual address_of_page(Page page) { return {uintptr_t{page} * page_size}; }

    static Pages pages_of(Virtual first, size_t count) {
        return {page_of(first), page_of(first) + static_cast<Page>(count)};
    }

    /// The pages at the front that are dealt with at once. They share a table.
    static Pages run_of(Pages rest) {
        rest.end = std::min<Page>(rest.end, rest.begin + longest_run);
        return Node<Format, 1>::take_part(rest);
    }

    /// Where every page may be executed, that is no right worth naming.
    static Mapping mapping_of(Leaf<Format> leaf, Page page) {
        const Rights implied = Format::rights_of(Format::permit(Rights::read));
        return {frame_numbered(leaf.frame() + (page - leaf.page)), without(leaf.rights(), implied)};
    }

    M& machine() const { return *tree_.host().machine; }

    /// These two return the end if there is none.
    Page first_mapped(Pages pages) const {
        Page found = pages.end;
        tree_.visit(pages, [&](Leaf<Format> leaf) {
            found = std::max(leaf.page, pages.begin);
            return false;
        });
        return found;
    }

    Page first_vacant(Pages pages) const {
        Page next = pages.begin;
        tree_.visit(pages, [&](Leaf<Format> leaf) {
            if (leaf.page > next) return false;
            next = leaf.page + leaf.count;
            return true;
        });
        return std::min(next, pages.end);
    }

    /// `map_some(rest)` maps the front of `rest`, and returns how many pages that was; 0 if it
    /// fails. Inlining this and map_run() saves 5% of a small kmmap.
    [[gnu::always_inline]] bool map_in_runs(Pages pages, auto map_some) {
        for (Pages rest = pages; !rest.empty();) {
            const size_t mapped = map_some(rest);
            if (mapped == 0) {
                unmap(address_of_page(pages.begin), rest.begin - pages.begin);
                return false;
            }
            rest.begin += mapped;
            if (!rest.empty()) pause();
        }
        return true;
    }

    size_t map_owned(Page page, Frame frame, Rights rights) {
        if (!frame) return 0;
        if (map(address_of_page(page), frame, rights)) return 1;
        give_back_adjacent(number_of(frame), 1);
        return 0;
    }

    size_t populate_run(Pages rest, Rights rights) {
        const Pages run = run_of(rest);
        Run frames;
        size_t count = 0;
        while (count < run.count()) {
            const Frame frame = take_frame();
            if (!frame) break;
            frames[count++] = number_of(frame);
            if (count % frames_between_pauses == 0) pause();
        }
        if (count == run.count() && map_run(run, frames, rights)) return count;
        give_back(frames, count);
        return 0;
    }

    [[gnu::always_inline]] bool map_run(Pages run, const Run& frames, Rights rights) {
        if (tree_.map_in_place(run.begin, std::span(frames.data(), run.count()), rights))
            return true;
        const auto frame_at = [&](size_t index) { return frames[index]; };
        return tree_.map_each(run, rights, frame_at) == Result::ok;
    }

    /// Only a large page that was adopted has no table put aside. If there is none to split it
    /// with, it stays mapped.
    size_t unmap_run(Pages rest) {
        const Pages run = run_of(rest);
        Run frames;
        size_t count = 0;
        const auto gather = [&](Leaf<Format> leaf) {
            if (includes(leaf.rights(), Rights::owned)) frames[count++] = leaf.frame();
        };
        if (!tree_.unmap_in_place(run, gather)) tree_.unmap(run, gather);
        give_back(frames, count);
        return run.count();
    }

    /// Frames that were taken together often lie together, and then go back at a third of the cost.
    void give_back(const Run& frames, size_t count) {
        Pace<frames_between_pauses> pace;
        for (size_t begin = 0, end = 1; begin < count; begin = end++, pace.step()) {
            while (end < count && frames[end] == frames[end - 1] + 1) ++end;
            give_back_adjacent(frames[begin], end - begin);
        }
    }

    void give_back_adjacent(Tree::Frame first, size_t count) {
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
            pause();
        }
    }

    Tree tree_;
    [[no_unique_address]] LargePages<M> large_;
    Page own_end_ = Tree::half;
};

} // namespace mm::paging
