// Visiting the leaves of a range, and changing them where they are. Holes are skipped, and a large
// page that a change covers only in part is split first.
export module mm.paging:editing;
import mm.vocabulary;
import :format;
import :node;
import :live;
import :change;
import :algorithm;

export namespace mm::paging {

template <Format F, TableHost H>
class Editing : public Algorithm<F, H> {
public:
    using Algorithm<F, H>::Algorithm;
    using Entry = F::Entry;
    using Page = PageOf<F>;
    using Frame = FrameOf<F>;
    using Pages = paging::Pages<Page>;

    /// Calls `visitor(leaf)` in address order while it returns true, and returns whether it always
    /// did. A large page is shown whole, even if it reaches out of the range.
    template <class Visitor>
    bool visit(Pages pages, Visitor visitor) const {
        return visit_in(this->top(), pages, visitor);
    }

    /// With Rights::small it also splits every large page of the range.
    Result protect(Pages pages, Rights rights) {
        const Entry permission = this->permit(rights);
        return edit(pages, includes(rights, Rights::small) ? 1 : any_size,
                    [=](Leaf<F> leaf) { return F::with_permission(leaf.entry, permission); });
    }

    /// Gives each leaf `rights_for(leaf)`, which may be asked more than once.
    template <class RightsFor>
    Result protect_each(Pages pages, RightsFor rights_for) {
        return edit(pages, any_size, [&](Leaf<F> leaf) {
            return F::with_permission(leaf.entry, this->permit(rights_for(leaf)));
        });
    }

    /// Moves one small page, if it is mapped, onto another frame.
    Result remap(Page page, Frame frame, Rights rights) {
        const Entry entry = entry_for<F>(frame, F::leaf(0) | this->permit(rights));
        live::publish();
        return edit({page, page + 1}, 1, [=](Leaf<F> /*leaf*/) { return entry; });
    }

    /// Clears the marks `unwanted`, and adds to `found` all that any leaf had. None is lost in
    /// between.
    Result collect(Pages pages, Use unwanted, Use& found) {
        return edit(pages, any_size, [&](Leaf<F> leaf) {
            found = found | leaf.use();
            return F::forget(leaf.entry, unwanted);
        });
    }

    /// Splits the leaf at level 1 that has `page`. The caller has the table, so it cannot fail.
    void split_into(Frame table, Page page) {
        Change change(this->host_);
        change.add_table(table);
        apply(Pages{page, page + 1}, 1, [](Leaf<F> leaf) { return leaf.entry; }, change);
    }

private:
    using Change = paging::Change<F, H>;
    using Algorithm<F, H>::any_size;
    template <unsigned Level>
    using Table = Node<F, Level>;

    template <unsigned Level>
    bool visit_in(Table<Level> table, Pages pages, auto& visitor) const {
        while (!pages.empty()) {
            const Pages part = table.take_part(pages);
            const Entry entry = live::load(table[part.begin]);
            if (entry == 0) continue;
            const bool goes_on = table.is_link(entry)
                                     ? visit_in(this->below(table, entry), part, visitor)
                                     : visitor(table.leaf_at(part.begin, entry));
            if (!goes_on) return false;
        }
        return true;
    }

    bool visit_in(Table<0> table, Pages pages, auto& visitor) const {
        Page page = pages.begin;
        for (const Entry entry : table.entries_of(pages)) {
            if (entry != 0 && !visitor(table.leaf_at(page, entry))) return false;
            ++page;
        }
        return true;
    }

    /// Replaces each leaf's entry by `editor(leaf)`. No leaf is left with over `largest` pages.
    Result edit(Pages pages, Page largest, auto editor) {
        Change change(this->host_);
        const Result result = change.reserve(this->count_splits(this->top(), pages, largest));
        if (result == Result::ok) apply(pages, largest, editor, change);
        return result;
    }

    void apply(Pages pages, Page largest, auto editor, Change& change) {
        [[maybe_unused]] const bool has_broken =
            edit_in(this->top(), pages, largest, editor, change);
        change.finish();
        if constexpr (F::breaks_before_making)
            if (has_broken) make_valid(pages);
    }

    /// The second half of break before make. It needs no flush: no TLB holds an invalid entry.
    void make_valid(Pages pages) {
        Change unflushed(this->host_);
        const auto editor = [](Leaf<F> leaf) { return leaf.entry | F::valid; };
        edit_in(this->top(), pages, any_size, editor, unflushed);
        F::complete_stores();
    }

    // These three return whether they have broken a leaf: left it as wanted, but not valid.

    template <unsigned Level>
    bool edit_in(Table<Level> table, Pages pages, Page largest, const auto& editor,
                 Change& change) {
        bool has_broken = false;
        while (!pages.empty()) {
            const Pages part = table.take_part(pages);
            Entry& entry = table[part.begin];
            if (entry == 0) continue;
            if (!table.is_link(entry) && !table.fits_a_leaf(part, largest))
                this->split(table, part.begin, change);
            if (table.is_link(entry)) {
                has_broken |= edit_in(this->below(table, entry), part, largest, editor, change);
                continue;
            }
            has_broken |= rewrite(table, entry, part.begin, editor);
            this->tell_followers(table, part.begin);
            change.outdate(part);
        }
        return has_broken;
    }

    bool edit_in(Table<0> table, Pages pages, Page /*largest*/, auto editor, Change& change) {
        bool has_broken = false;
        Page page = pages.begin;
        for (Entry& entry : table.entries_of(pages))
            has_broken |= rewrite(table, entry, page++, editor);
        change.outdate(pages);
        return has_broken;
    }

    /// It tries again if the processor marks the entry meanwhile.
    static bool rewrite(auto table, Entry& entry, Page page, const auto& editor) {
        while (true) {
            const Entry old = live::load(entry);
            if (old == 0) [[unlikely]]
                return false;
            const Entry wanted = editor(table.leaf_at(page, old));
            if (F::needs_break(old, wanted)) [[unlikely]] {
                if (live::replace<F>(entry, old, wanted & ~F::valid)) return true;
            } else if (live::replace<F>(entry, old, wanted)) [[likely]] {
                return false;
            }
        }
    }
};

} // namespace mm::paging
