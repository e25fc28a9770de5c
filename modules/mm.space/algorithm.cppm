// Lazy pages and copy on write. Areas say what a program may do; page tables say only what has been
// done so far, and may allow less. The difference is made up when the processor faults.
//
//                          parent's entry    child's entry     owners of 7     outcome
//     parent maps a page   none
//     parent reads it      zeros, read                                         shared
//     parent writes it     7, write                                1           zeroed
//     fork                 7, read           7, read               2
//     child writes it      7, read           9, write              1           copied
//     parent writes it     7, write          9, write              1           reused
//
// A private page of a file is the same, with the file's object as one more owner that never writes.
// A page of a shared area is the object's own frame, with all the area's rights.
//
// Invariants: every entry lies in an area, and has no right that the area lacks. In a private area
// an entry is writable only if it is its frame's one owner.
// Cost: a fault is one search of the areas, and at most one page cleared or copied. A fork copies
// each area and each private entry, and no page.
// A space has one thread. While one of these functions runs, no other processor uses its tables.
export module mm.space:algorithm;
import mm.paging;
import :object;
import :areas;
import :system;

export namespace mm::space {

template <Machine M>
class Algorithm {
public:
    using Tree = M::Tree;

    /// As Linux's vm.max_map_count.
    static constexpr size_t most_areas = 65530;

    /// A stack stops this many pages short of the area below it, so that it cannot run into that.
    static constexpr Page stack_gap = 256;

    /// `tree` stays the caller's, and maps nothing within `bounds`. Room is found below `ceiling`.
    Algorithm(System<M>& shared, Tree& tree, Pages bounds, Page ceiling)
        : system(shared), tables(tree), areas(bounds, ceiling) {}

    ~Algorithm() {
        for (Area* area = areas.first_from(0); !areas.is_end(area);) area = remove(*area);
    }

    /// Makes an access possible, if it is allowed. It is the handler of page faults.
    Outcome touch(Page page, Rights access) {
        const Outcome outcome = resolve(page, access);
        if (outcome != Outcome::present) system.machine.note_fault(page, access, outcome);
        return outcome;
    }

    /// Fork: makes this empty space a copy of `parent`. If memory runs out it returns false;
    /// destroy this space then, and the parent is as good as before.
    bool inherit(Algorithm& parent) {
        Area& end = *areas.first_from(0);
        for (Area* area = parent.areas.first_from(0); !parent.areas.is_end(area);
             area = area->next) {
            const Terms& terms = area->terms;
            if (terms.on_fork == OnFork::omit) continue;
            Area* copy = make_area(area->pages, terms);
            if (!copy) return false;
            areas.insert(*copy, end);
            // The child will find shared pages in their object.
            if (!area->is_touched || terms.is_shared || terms.on_fork == OnFork::wipe) continue;
            if (includes(terms.rights, writing)) parent.protect(area->pages, read_only(terms));
            if (!share_pages(parent.tables, area->pages, *copy)) return false;
        }
        return true;
    }

    System<M>& system;
    Tree& tables;
    Areas areas;

protected:
    static Rights read_only(const Terms& terms) { return without(terms.rights, Rights::write); }

    static Tree::Pages for_tables(Pages pages) {
        return {static_cast<Tree::Page>(pages.begin), static_cast<Tree::Page>(pages.end)};
    }

    /// Calls `work(slice)` for a table's worth of pages at a time, with a pause between.
    static void in_slices(Pages pages, auto work) {
        constexpr Page slice = 1024;
        while (pages.count() > slice) {
            const Page end = align_down(pages.begin, slice) + slice;
            work(for_tables({std::exchange(pages.begin, end), end}));
            pause();
        }
        work(for_tables(pages));
    }

    /// It is not yet among the areas. Null if there are too many, or memory has run out.
    inline Area* make_area(Pages pages, const Terms& terms) {
        Area* area = areas.count() < most_areas ? system.records.make(Area{pages, terms}) : nullptr;
        if (area && terms.object) ++terms.object->users;
        return area;
    }

    inline void destroy_area(Area& area) {
        if (area.terms.object) system.release(*area.terms.object);
        system.records.destroy(&area);
    }

    /// Takes away an area and its pages, and returns the next.
    inline Area* remove(Area& area) {
        Area* next = area.next;
        if (area.is_touched) release_pages(area.pages);
        areas.erase(area);
        destroy_area(area);
        return next;
    }

    void release_pages(Pages pages) {
        const auto drop = [&shared = system](auto leaf) { shared.drop(leaf.frame()); };
        in_slices(pages, [&](Tree::Pages slice) { tables.unmap(slice, drop); });
    }

    void protect(Pages pages, Rights rights) {
        in_slices(pages, [&](Tree::Pages slice) { tables.protect(slice, rights); });
    }

    /// Maps into `target`, read-only, the frames that `source` has for `pages`. If memory runs out
    /// it returns false, and has mapped some.
    bool share_pages(const Tree& source, Pages pages, Area& target) {
        target.is_touched = true;
        const Page distance = target.pages.begin - pages.begin;
        while (true) {
            const auto run = source.first_run(for_tables(pages));
            if (run.pages.empty()) return true;
            const Pages place{run.pages.begin + distance, run.pages.end + distance};
            if (!share_run(run, place, read_only(target.terms))) return false;
            pages.begin = run.pages.end;
            pause();
        }
    }

private:
    // The inlining here saves 8% of what a fault costs besides its page.

    [[gnu::always_inline]] Outcome resolve(Page page, Rights access) {
        Area& area = *areas.first_from(page);
        if (page >= area.pages.end || !includes(area.terms.rights, access)) return Outcome::refused;
        if (page < area.pages.begin && !grow_stack(area, page)) return Outcome::refused;
        area.is_touched = true;
        const auto leaf = tables.find(page);
        if (!leaf) return touch_first(area.terms, page, access);
        if (includes(leaf->rights(), access)) return Outcome::present;
        return make_writable(area.terms, page, leaf->frame());
    }

    bool grow_stack(Area& area, Page page) {
        if (area.pages.end - page > area.terms.stack_limit) return false;
        if (page < areas.gap_begin(area) + stack_gap) return false;
        areas.extend_down(area, page);
        return true;
    }

    [[gnu::always_inline]] Outcome touch_first(const Terms& terms, Page page, Rights access) {
        Frame source = system.zero_frame;
        Outcome outcome = Outcome::shared;
        if (Object* object = terms.object) {
            const Page index = page + terms.shift;
            if (index >= object->pages()) return Outcome::beyond_end;
            source = object->frame_at(index);
            if (source == 0) {
                source = system.load(*object, index);
                outcome = object->file ? Outcome::loaded : Outcome::zeroed;
            }
            if (source == 0) return Outcome::no_memory;
        }
        if (access == writing && !terms.is_shared) {
            const Frame copy = system.copy_of(source);
            if (copy == 0 || !enter(page, copy, terms.rights)) return Outcome::no_memory;
            return outcome_of_copying(source);
        }
        const Rights rights = terms.is_shared ? terms.rights : read_only(terms);
        if (!system.share(source) || !enter(page, source, rights)) return Outcome::no_memory;
        return outcome;
    }

    /// Copy on write.
    Outcome make_writable(const Terms& terms, Page page, Frame frame) {
        if (system.has_one_owner(frame)) {
            tables.set(page, frame, terms.rights);
            return Outcome::reused;
        }
        const Frame copy = system.copy_of(frame);
        if (copy == 0) return Outcome::no_memory;
        tables.set(page, copy, terms.rights);
        system.drop(frame);
        return outcome_of_copying(frame);
    }

    Outcome outcome_of_copying(Frame source) const {
        return source == system.zero_frame ? Outcome::zeroed : Outcome::copied;
    }

    /// The entry has been counted as an owner. If there is no table for it, that is undone.
    [[gnu::always_inline]] bool enter(Page page, Frame frame, Rights rights) {
        if (tables.set(page, frame, rights) == paging::Result::ok) return true;
        system.drop(frame);
        return false;
    }

    /// All or none.
    bool share_run(Tree::Run run, Pages place, Rights rights) {
        const auto frame_at = [=](size_t index) { return run.frame_at(index); };
        size_t shared = 0;
        while (shared < place.count() && system.share(frame_at(shared))) ++shared;
        if (shared == place.count() &&
            tables.map_each(for_tables(place), rights, frame_at) == paging::Result::ok)
            return true;
        while (shared != 0) system.drop(frame_at(--shared));
        return false;
    }
};

} // namespace mm::space
