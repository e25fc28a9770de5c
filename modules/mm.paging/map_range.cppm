// Mapping and unmapping ranges, in any format. With leaves of 2 MiB at level 1:
//
//     map 1.5 to 6 MiB       level 1   |   link   |  2 MiB   |  2 MiB   |  vacant  |
//                            level 0   |. . . 4K..|                          the largest that fit
//
//     unmap 0 to 3 MiB       level 1   |  vacant  |   link   |  2 MiB   |  vacant  |
//                            level 0      empty:  |. . 4K....|               a split
//                                       it goes back
//
// Each function takes a table and the pages that fall in it. It cuts them into a part for each
// entry, and deals with a part right there if it fills the entry; else it goes a level down. So a
// range is walked once, not once for each page. A first walk only counts the tables that the second
// will need, and they are taken in between: after that nothing can fail.
//
// Invariants: a vacant entry is zero. No table is empty, but for the top one and any that are kept.
// Cost: a few instructions for each entry in the range, and the clearing of each new table.
export module mm.paging:algorithm;
import mm.vocabulary;
import :format;
import :node;
import :live;
import :change;
import :root;

export namespace mm::paging {

template <Format F, TableHost H>
class Algorithm : public Root<F, H> {
public:
    using Root<F, H>::Root;
    using Entry = F::Entry;
    using Page = PageOf<F>;
    using Frame = FrameOf<F>;
    using Pages = paging::Pages<Page>;

    /// Maps vacant pages onto the frames from `first` on.
    Result map(Pages pages, Frame first, Rights rights) {
        const Frame offset = first - pages.begin;
        // A large page must start at a multiple of its size, and so must its frames.
        const Page largest = lowest_power_in(static_cast<Page>(offset) | largest_for(rights));
        return map_in(this->top(), pages, Target{Shifted{offset}, permit(rights), largest});
    }

    /// Maps vacant pages, all small, onto `frame_at(0)`, `frame_at(1)` and so on.
    template <class FrameAt>
    Result map_each(Pages pages, Rights rights, FrameAt frame_at) {
        const auto frame_of = [=](Page page) { return frame_at(page - pages.begin); };
        return map_in(this->top(), pages, Target{frame_of, permit(rights), 1});
    }

    /// Skips holes. It calls `removed(leaf)` before the flush, so that must not reuse the frame
    /// yet.
    template <class Removed>
    Result unmap(Pages pages, Removed removed) {
        Change change(this->host_);
        const Result result = change.reserve(count_splits(this->top(), pages, any_size));
        if (result != Result::ok) return result;
        clear(this->top(), pages, removed, change);
        change.finish();
        return Result::ok;
    }

    Result unmap(Pages pages) {
        return unmap(pages, [](Leaf<F> /*leaf*/) {});
    }

    std::optional<Leaf<F>> find(Page page) const { return find_in(this->top(), page); }

    /// For a processor that lacks something: no leaf is to have over `largest` pages, a power of
    /// two, and every page is to have the rights `always`.
    void limit(Page largest, Rights always) {
        largest_ = std::min(largest, any_size);
        always_ = always;
    }

protected:
    using Change = paging::Change<F, H>;
    template <unsigned Level>
    using Table = Node<F, Level>;

    static constexpr Page any_size = Table<F::highest_leaf>::stride;

    void limit_as(const Algorithm& other) { limit(other.largest_, other.always_); }
    Entry permit(Rights rights) const { return F::permit(rights | always_); }
    Page largest_for(Rights rights) const { return includes(rights, Rights::small) ? 1 : largest_; }

    /// How many tables it takes to cut large pages so that `pages` is whole leaves.
    template <unsigned Level>
    size_t count_splits(Table<Level> table, Pages pages, Page largest) const {
        size_t count = 0;
        if constexpr (Level != 0 && F::highest_leaf != 0) {
            while (!pages.empty()) {
                const Pages part = table.take_part(pages);
                const Entry entry = table[part.begin];
                if (entry == 0) continue;
                if (!table.is_link(entry))
                    count += tables_under<Level>(part, largest);
                else if (Level > 1)
                    count += count_splits(this->below(table, entry), part, largest);
            }
        }
        return count;
    }

    /// Replaces a large page by a table of smaller ones that map the same frames in the same way.
    template <unsigned Level>
    void split(Table<Level> table, Page page, Change& change) {
        const Frame frame = change.take_table();
        const Table<Level - 1> parts = this->template node_at<Level - 1>(frame);
        const Entry link = entry_for<F>(frame, F::link(Level));
        Entry& entry = table[page];
        Entry large = 0;
        do {
            large = live::load(entry);
            for (size_t index = 0; index < parts.size; ++index)
                parts.entries[index] =
                    F::first_part(large, Level) + entry_for<F>(index * parts.stride, 0);
            live::publish();
        } while (!live::replace<F>(entry, large, F::breaks_before_making ? 0 : link));
        change.outdate(table.around(page));
        if constexpr (F::breaks_before_making) {
            F::complete_stores();
            change.flush();
            live::set(entry, link);
        }
        this->tell_followers(table, page);
    }

    /// Returns whether any of the pages was mapped. The caller flushes them.
    static bool clear_leaves(Table<0> table, Pages pages, auto& removed) {
        Entry any = 0;
        Page page = pages.begin;
        for (Entry& entry : table.entries_of(pages)) {
            const Entry old = entry;
            live::clear(entry);
            if (old != 0) removed(table.leaf_at(page, old));
            any |= old;
            ++page;
        }
        return any != 0;
    }

private:
    struct Shifted {
        Frame offset;
        Frame operator()(Page page) const { return page + offset; }
    };

    template <class FrameOfPage>
    struct Target {
        FrameOfPage frame_of;
        Entry permission;
        Page largest;

        Entry leaf(unsigned level, Page page) const {
            return entry_for<F>(frame_of(page), F::leaf(level) | permission);
        }
    };

    static constexpr Page lowest_power_in(Page number) { return number & (0 - number); }

    template <unsigned Level>
    std::optional<Leaf<F>> find_in(Table<Level> table, Page page) const {
        const Entry entry = live::load(table[page]);
        if constexpr (Level != 0)
            if (table.is_link(entry)) return find_in(this->below(table, entry), page);
        if (entry == 0) return std::nullopt;
        return table.leaf_at(page, entry);
    }

    /// How many tables it takes to map `part` under an entry that has none.
    template <unsigned Level>
    static size_t tables_under(Pages part, Page largest) {
        if (Table<Level>::fits_a_leaf(part, largest)) return 0;
        size_t count = 1;
        if constexpr (Level > 1)
            while (!part.empty())
                count += tables_under<Level - 1>(Table<Level - 1>::take_part(part), largest);
        return count;
    }

    /// Both walks start at the lowest table that has all the pages.
    template <unsigned Level>
    Result map_in(Table<Level> table, Pages pages, const auto& target) {
        if constexpr (Level != 0) {
            const Entry entry = table[pages.begin];
            if (table.is_link(entry) && pages.end <= table.around(pages.begin).end)
                return map_in(this->below(table, entry), pages, target);
        }
        size_t tables = 0;
        if (!survey(table, pages, target.largest, tables)) return Result::occupied;
        Change change(this->host_);
        const Result result = change.reserve(tables);
        if (result != Result::ok) return result;
        live::publish();
        fill(table, pages, target, change);
        if (F::remembers_vacancies) change.outdate(pages);
        change.finish();
        return Result::ok;
    }

    /// Whether the pages are vacant. It adds to `tables` those that mapping them takes.
    template <unsigned Level>
    bool survey(Table<Level> table, Pages pages, Page largest, size_t& tables) const {
        while (!pages.empty()) {
            const Pages part = table.take_part(pages);
            const Entry entry = table[part.begin];
            if (entry == 0)
                tables += tables_under<Level>(part, largest);
            else if (!table.is_link(entry) ||
                     !survey(this->below(table, entry), part, largest, tables))
                return false;
        }
        return true;
    }

    bool survey(Table<0> table, Pages pages, Page /*largest*/, size_t& /*tables*/) const {
        for (const Entry entry : table.entries_of(pages))
            if (entry != 0) return false;
        return true;
    }

    template <unsigned Level>
    void fill(Table<Level> table, Pages pages, const auto& target, Change& change) {
        while (!pages.empty()) {
            const Pages part = table.take_part(pages);
            Entry& entry = table[part.begin];
            if (entry != 0) {
                fill(this->below(table, entry), part, target, change);
                continue;
            }
            if (table.fits_a_leaf(part, target.largest))
                live::set(entry, target.leaf(Level, part.begin));
            else
                live::set(entry, fill_new_table<Level - 1>(part, target, change));
            this->tell_followers(table, part.begin);
        }
    }

    void fill(Table<0> table, Pages pages, auto target, Change& /*change*/) {
        Page page = pages.begin;
        for (Entry& entry : table.entries_of(pages)) live::set(entry, target.leaf(0, page++));
    }

    /// A 32-bit processor adds to a 64-bit entry in half the time that it takes to make one.
    void fill(Table<0> table, Pages pages, Target<Shifted> target, Change& /*change*/) {
        Entry leaf = target.leaf(0, pages.begin);
        for (Entry& entry : table.entries_of(pages))
            live::set(entry, std::exchange(leaf, leaf + entry_for<F>(1, 0)));
    }

    /// Returns a link to it.
    template <unsigned Level>
    Entry fill_new_table(Pages pages, const auto& target, Change& change) {
        const Frame frame = change.take_table();
        const Table<Level> table = this->template node_at<Level>(frame);
        const bool is_overwritten = Level == 0 && pages.count() == table.size;
        if (!is_overwritten) table.zero();
        fill(table, pages, target, change);
        live::publish();
        return entry_for<F>(frame, F::link(Level + 1));
    }

    /// Returns whether it has cleared an entry of `table`.
    template <unsigned Level>
    bool clear(Table<Level> table, Pages pages, auto& removed, Change& change) {
        bool has_cleared = false;
        while (!pages.empty()) {
            const Pages part = table.take_part(pages);
            Entry& entry = table[part.begin];
            if (entry == 0) continue;
            if (!table.is_link(entry) && !table.fits_a_leaf(part, any_size))
                split(table, part.begin, change);

            const Entry old = entry;
            if (table.is_link(old) && !clear_below(table, part, removed, change)) continue;
            live::clear(entry);
            this->tell_followers(table, part.begin);
            change.outdate(part);
            has_cleared = true;
            if (table.is_link(old))
                change.retire(frame_in<F>(old));
            else
                removed(table.leaf_at(part.begin, old));
        }
        return has_cleared;
    }

    bool clear(Table<0> table, Pages pages, auto& removed, Change& change) {
        if (!clear_leaves(table, pages, removed)) return false;
        change.outdate(pages);
        return true;
    }

    /// Returns whether the table below is now to go back.
    template <unsigned Level>
    bool clear_below(Table<Level> table, Pages part, auto& removed, Change& change) {
        const Entry link = table[part.begin];
        const Table<Level - 1> child = this->below(table, link);
        if (!clear(child, part, removed, change)) return false;
        if ((link & F::kept) != 0 || (F::has_fixed_top && Level == F::top_level)) return false;
        return part.count() == table.stride || child.is_empty(part.begin);
    }

    Page largest_ = any_size;
    Rights always_ = Rights::read;
};

} // namespace mm::paging
