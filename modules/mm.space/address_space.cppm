// What a program asks of its space: to map, unmap, change and move ranges of pages.
//
//     before               |  A: read, write                    |
//     cut at both ends     |  A        |  A        |  A         |
//     change the middle    |  A        |  B: read  |  A         |
//
// Afterwards, neighbours on equal terms are joined again. Cutting is what can fail, and it comes
// first.
//
// A range is not empty, and lies within the space's bounds. A call that returns false has run out
// of memory or of areas, and has changed nothing.
export module mm.space:ranges;
import mm.paging;
import :object;
import :areas;
import :system;
import :algorithm;

export namespace mm::space {

template <Machine M>
class Space : public Algorithm<M> {
public:
    using Algorithm<M>::Algorithm;
    using Algorithm<M>::system;
    using Algorithm<M>::tables;
    using Algorithm<M>::areas;

    /// Null if the page is in none.
    const Area* area_at(Page page) {
        const Area* area = areas.first_from(page);
        return area->pages.begin <= page && page < area->pages.end ? area : nullptr;
    }

    bool is_vacant(Pages pages) { return areas.first_from(pages.begin)->pages.begin >= pages.end; }

    /// Replaces whatever is there. It takes no frame.
    inline bool map(Pages pages, const Terms& terms) {
        Area* area = this->make_area(pages, terms);
        if (!area) return false;
        Area* next = clear(pages);
        if (!next) {
            this->destroy_area(*area);
            return false;
        }
        areas.insert(*area, *next);
        join_previous(*area);
        join_previous(*next);
        return true;
    }

    /// Holes are skipped.
    bool unmap(Pages pages) { return clear(pages) != nullptr; }

    /// Gives new terms to pages of one area. They keep their object, and stay shared or private.
    bool change(Pages pages, const Terms& terms) {
        Area* area = isolate(pages);
        if (!area) return false;
        area->terms = terms;
        grant_rights(*area);
        rejoin(*area);
        return true;
    }

    /// The pages will be as if they had never been touched.
    void discard(Pages pages) { this->release_pages(pages); }

    /// Moves pages of one area to the front of `to`, which is vacant, and copies none. The old
    /// range is unmapped, or else left as if untouched.
    bool move(Pages from, Pages to, bool keeps_old_range) {
        Area* source = isolate(from);
        if (!source) return false;
        Area* target = add_twin(*source, to);
        if (!target) {
            rejoin(*source);
            return false;
        }
        if (keeps_old_range) {
            discard(from);
        } else {
            this->remove(*source);
        }
        grant_rights(*target);
        rejoin(*target);
        if (keeps_old_range) rejoin(*areas.first_from(from.begin));
        return true;
    }

    /// For a file that has shrunk: gives up its pages beyond the end, and their private copies.
    /// This alone looks at every area.
    void cut_short(const Object& object) {
        for (Area* area = areas.first_from(0); !areas.is_end(area); area = area->next) {
            if (area->terms.object != &object) continue;
            const Page first_index = area->pages.begin + area->terms.shift;
            const Page kept = object.pages() - std::min(object.pages(), first_index);
            if (kept < area->pages.count()) discard({area->pages.begin + kept, area->pages.end});
        }
    }

    /// How a kernel gets at a program's memory, so that it faults just as the program would. The
    /// bytes from `address` to the end of its page, in the machine's view; none if touching fails.
    Region reach(uintptr_t address, Rights access) {
        const Page page = address / page_size;
        if (has_failed(this->touch(page, access))) return {};
        const Region whole{system.machine.view(tables.find(page)->frame()), page_size};
        return whole.subspan(address % page_size);
    }

    // These two may have done a part when they fail.

    bool read(uintptr_t address, void* into, size_t size) {
        return for_each_piece(address, size, reading, [=](Region piece, size_t done) {
            __builtin_memcpy(static_cast<std::byte*>(into) + done, piece.data(), piece.size());
        });
    }

    bool write(uintptr_t address, const void* from, size_t size) {
        return for_each_piece(address, size, writing, [=](Region piece, size_t done) {
            __builtin_memcpy(piece.data(), static_cast<const std::byte*>(from) + done,
                             piece.size());
        });
    }

private:
    bool for_each_piece(uintptr_t address, size_t size, Rights access, auto use) {
        for (size_t done = 0; done < size;) {
            const Region rest_of_page = reach(address + done, access);
            if (rest_of_page.empty()) return false;
            const Region piece = rest_of_page.first(std::min(rest_of_page.size(), size - done));
            use(piece, done);
            done += piece.size();
        }
        return true;
    }

    /// Cuts an area in two at `page`, and returns the higher part; null on failure.
    Area* split(Area& area, Page page) {
        Area* higher = this->make_area({page, area.pages.end}, area.terms);
        if (!higher) return nullptr;
        higher->is_touched = area.is_touched;
        area.pages.end = page;
        areas.insert(*higher, *area.next);
        return higher;
    }

    /// Makes the area take in the one before it, if they touch and their terms are equal.
    void join_previous(Area& area) {
        Area* previous = area.previous;
        if (!previous || previous->pages.end != area.pages.begin) return;
        if (previous->terms != area.terms || areas.is_end(&area)) return;
        area.pages.begin = previous->pages.begin;
        area.is_touched = area.is_touched || previous->is_touched;
        areas.erase(*previous);
        this->destroy_area(*previous);
    }

    /// The area may be gone afterwards.
    void rejoin(Area& area) {
        join_previous(area);
        join_previous(*area.next);
    }

    /// Cuts the areas that reach out of `pages`. Returns the first that is within them, or else the
    /// next one; null on failure.
    inline Area* isolate(Pages pages) {
        Area* first = areas.first_from(pages.begin);
        if (first->pages.begin < pages.begin) first = split(*first, pages.begin);
        if (!first) return nullptr;
        Area* last = first;
        while (last->pages.end < pages.end) last = last->next;
        const bool reaches_out = last->pages.begin < pages.end && pages.end < last->pages.end;
        if (!reaches_out || split(*last, pages.end)) return first;
        join_previous(*first);
        return nullptr;
    }

    /// Returns the area after the pages; null on failure.
    Area* clear(Pages pages) {
        Area* area = areas.first_from(pages.begin);
        if (area->pages.begin < pages.end) area = isolate(pages);
        while (area && area->pages.begin < pages.end) area = this->remove(*area);
        return area;
    }

    /// An area at `to` that starts with the frames of `source`; null on failure.
    Area* add_twin(const Area& source, Pages to) {
        Terms terms = source.terms;
        if (terms.object) terms.shift += source.pages.begin - to.begin;
        Area* twin = this->make_area(to, terms);
        if (!twin) return nullptr;
        areas.insert(*twin, *areas.first_from(to.begin));
        if (this->share_pages(tables, source.pages, *twin)) return twin;
        this->remove(*twin);
        return nullptr;
    }

    /// Gives the entries their area's rights. A private page that has other owners stays read-only,
    /// or a write would go past copy on write.
    void grant_rights(const Area& area) {
        const Rights rights = area.terms.rights;
        if (area.terms.is_shared || !includes(rights, writing))
            return this->protect(area.pages, rights);
        const Rights until_copied = this->read_only(area.terms);
        this->in_slices(area.pages, [&](auto slice) {
            tables.protect_each(slice, [&](auto leaf) {
                return system.has_one_owner(leaf.frame()) ? rights : until_copied;
            });
        });
    }
};

} // namespace mm::space
