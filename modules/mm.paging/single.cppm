// Short cuts for small pages, as a fault or a fork wants them. Where a page has a table already,
// there is nothing to count, take or split, and the walk of a range would cost four times as much.
export module mm.paging:single;
import mm.vocabulary;
import :format;
import :node;
import :live;
import :change;
import :editing;

export namespace mm::paging {

template <Format F, TableHost H>
class Single : public Editing<F, H> {
public:
    using Editing<F, H>::Editing;
    using Entry = F::Entry;
    using Page = PageOf<F>;
    using Frame = FrameOf<F>;
    using Pages = paging::Pages<Page>;

    /// False, with nothing changed, unless the page is vacant and has its table.
    bool map_in_place(Page page, Frame frame, Rights rights) {
        const Entry leaf = leaf_for(frame, rights);
        Entry* entry = entry_of(page);
        if (!entry || *entry != 0) return false;
        live::publish();
        live::set(*entry, leaf);
        F::complete_stores();
        if (F::remembers_vacancies) this->host_.flush(uint64_t{page} * page_size, page_size);
        return true;
    }

    /// The same for a few pages of one table, with a frame for each.
    bool map_in_place(Page first, std::span<const Frame> frames, Rights rights) {
        Entry* entry = entry_of(first);
        if (!entry) return false;
        for (const Entry old : std::span(entry, frames.size()))
            if (old != 0) return false;
        live::publish();
        const Entry bits = leaf_for(0, rights);
        for (const Frame frame : frames) live::set(*entry++, entry_for<F>(frame, bits));
        F::complete_stores();
        if (F::remembers_vacancies)
            this->host_.flush(uint64_t{first} * page_size, frames.size() * page_size);
        return true;
    }

    /// Unmaps a few pages of one table, as unmap() does. False, with nothing changed, unless a page
    /// near them is mapped: that shows that their table is to stay.
    bool unmap_in_place(Pages pages, auto removed) {
        Entry* first = entry_of(pages.begin);
        if (!first) return false;
        const Node<F, 0> table{first - Node<F, 0>::index_of(pages.begin)};
        if (!has_neighbour(table, pages)) return false;
        this->clear_leaves(table, pages, removed);
        F::complete_stores();
        this->host_.flush(uint64_t{pages.begin} * page_size, pages.count() * page_size);
        return true;
    }

    /// Maps a page onto a frame, whether or not it was mapped.
    Result set(Page page, Frame frame, Rights rights) {
        Entry* entry = entry_of(page);
        if (!entry || F::breaks_before_making) return set_by_walking(page, frame, rights);
        const bool was_vacant = live::load(*entry) == 0;
        live::publish();
        if (was_vacant)
            live::set(*entry, leaf_for(frame, rights));
        else
            live::overwrite<F>(*entry, leaf_for(frame, rights));
        F::complete_stores();
        if (!was_vacant || F::remembers_vacancies)
            this->host_.flush(uint64_t{page} * page_size, page_size);
        return Result::ok;
    }

    /// Null if the page has no table at level 0. It stays good while some page of that table is
    /// mapped, if the host's reach() does.
    Entry* entry_of(Page page) const { return entry_in(this->top(), page); }

    /// Small pages that are mapped with no hole between them, in one table. It reads their entries.
    struct Run {
        Pages pages;
        const Entry* entries;

        Frame frame_at(size_t index) const { return frame_in<F>(entries[index]); }
    };

    /// The first within `pages`, where no page is large. It has no pages if none is mapped.
    Run first_run(Pages pages) const {
        const auto skip_to = [&](Leaf<F> leaf) {
            pages.begin = leaf.page;
            return false;
        };
        if (this->visit(pages, skip_to)) return {};
        const Pages part = Node<F, 1>::take_part(pages);
        const Entry* first = entry_of(part.begin);
        const Entry* end =
            std::find_if(first, first + part.count(), [](Entry entry) { return entry == 0; });
        return {{part.begin, part.begin + static_cast<Page>(end - first)}, first};
    }

    Entry leaf_for(Frame frame, Rights rights) const {
        return entry_for<F>(frame, F::leaf(0) | this->permit(rights));
    }

private:
    /// Looking past a few holes saves 7% of a call when every block has a guard page.
    static bool has_neighbour(Node<F, 0> table, Pages pages) {
        constexpr size_t farthest = 8;
        const size_t first = table.index_of(pages.begin);
        const size_t last = first + pages.count() - 1;
        for (size_t distance = 1; distance <= farthest; ++distance) {
            if (distance <= first && table.entries[first - distance] != 0) return true;
            if (last + distance < table.size && table.entries[last + distance] != 0) return true;
        }
        return false;
    }

    template <unsigned Level>
    Entry* entry_in(Node<F, Level> table, Page page) const {
        if constexpr (Level == 0) {
            return &table[page];
        } else {
            const Entry link = table[page];
            return table.is_link(link) ? entry_in(this->below(table, link), page) : nullptr;
        }
    }

    [[gnu::noinline]] Result set_by_walking(Page page, Frame frame, Rights rights) {
        if (this->find(page)) return this->remap(page, frame, rights);
        return this->map_each({page, page + 1}, rights, [=](size_t /*index*/) { return frame; });
    }
};

} // namespace mm::paging
