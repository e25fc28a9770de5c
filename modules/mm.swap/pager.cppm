// Takes the place of mm.space's DemandPager when there is swap. It deals with swap entries and the
// swap cache, and leaves demand paging and copy on write to that class.
//
// Any allocation may now evict pages, and so turn a PTE that was read before it into a swap entry.
export module mm.swap:pager;
import mm.space;
import :slots;
import :reverse_map;

export namespace mm::swap {

using space::BackingFrame, space::Outcome, space::Rights;

/// `M::Swap` is the Swapper of swapper.cppm.
template <class M>
class SwappingPager : public space::DemandPager<typename M::Tree, M, space::PageCache<M>> {
    using Base = space::DemandPager<typename M::Tree, M, space::PageCache<M>>;
    using Base::frames_, Base::tables_;

public:
    using Base::Base, Base::counters;

    /// A fault is major if it has had to read from the backing store.
    Outcome handle_fault(Vma& vma, Page page, Rights access) {
        const uint32_t reads = swap().slots.reads();
        const Outcome outcome = resolve_fault(vma, page, access);
        swap().victims.hold(0);
        if (has_failed(outcome) || outcome == Outcome::present) return outcome;
        track(page);
        if (swap().slots.reads() == reads) return outcome;
        ++counters.major_faults;
        return Outcome::swapped_in;
    }

    /// A swapped page is shared like a resident one: the target gets the same swap entry.
    bool copy_ptes(SwappingPager& source, Pages pages, Vma& target) {
        target.may_have_ptes = true;
        const Page distance = target.pages.begin - pages.begin;
        const auto write_protect = tables_.protector(target.flags.read_only_rights());
        bool is_ok = true;
        Base::for_each_table(pages, [&](M::Tree::Pages part) {
            // No page may be evicted while it has a PTE that its reference count lacks.
            is_ok = is_ok && swap().retry_with_more_tables([&] {
                return source.tables_.clone(tables_, part, part.begin + distance, write_protect) ==
                       paging::Result::ok;
            });
            if (!is_ok) return;
            source.tables_.visit(part, [&](auto pte) {
                get(pte, distance);
                return true;
            });
        });
        return is_ok;
    }

    void unmap(Pages pages) {
        Base::for_each_table(
            pages, [&](M::Tree::Pages part) { tables_.unmap(part, [&](auto pte) { put(pte); }); });
    }

private:
    auto& swap() const { return frames_.swap(); }

    Outcome resolve_fault(Vma& vma, Page page, Rights access) {
        const auto pte = tables_.find(page);
        if (pte && !pte->is_swap_entry())
            return includes(pte->rights(), access) ? Outcome::present
                                                   : write_to(vma, page, pte->frame());
        if (pte && pte->frame() != 0) return swap_in(vma, page, pte->frame(), access);

        if (pte) unmap({page, page + 1}); // a swap entry that names no slot
        if (vma.object) swap().victims.hold(vma.object->frame_at(vma.offset_of(page)));
        return Base::handle_fault(vma, page, access);
    }

    /// Handles a fault on a swap entry, like Linux's do_swap_page().
    Outcome swap_in(Vma& vma, Page page, Slot slot, Rights access) {
        const auto [frame, outcome] = swap().find_or_page_in(slot);
        if (has_failed(outcome)) return outcome;
        frames_.get(frame);
        tables_.remap(page, frame, vma.flags.read_only_rights());
        swap().cache.put_slot(slot);
        swap().pages.add_mapping(frame, page);
        this->add_resident_page();
        if (access == space::user_write) return write_to(vma, page, frame);
        // The next eviction may well need this slot.
        if (swap().slots.is_full() && swap().cache.has_one_user(frame)) swap().cache.remove(frame);
        return outcome;
    }

    /// Handles a write to a page that is mapped read-only. A frame that stays in the swap cache has
    /// another reference, so it is copied.
    Outcome write_to(Vma& vma, Page page, Frame frame) {
        if (swap().cache.has_one_user(frame)) swap().cache.remove(frame);
        swap().victims.hold(frame);
        return Base::handle_fault(vma, page, space::user_write);
    }

    /// Makes the page that a fault has just mapped a candidate for eviction.
    void track(Page page) {
        const Frame frame = tables_.find(page)->frame();
        if (frame == frames_.zero_frame) return;
        swap().pages.add_mapping(frame, page);
        if (!swap().victims.contains(frame)) swap().victims.add(frame, no_shadow);
    }

    /// Adds the reference for a copy of `pte` that lies `distance` pages further on.
    void get(auto pte, Page distance) {
        if (pte.is_swap_entry()) {
            if (pte.frame() != 0) swap().slots.get(pte.frame());
        } else if (pte.frame() != frames_.zero_frame) {
            if (distance != 0)
                swap().pages.move_mapping(pte.frame(), pte.page, pte.page + distance);
            frames_.get(pte.frame());
            ++counters.resident;
        }
    }

    /// Drops the reference of a PTE that has been cleared.
    void put(auto pte) {
        if (pte.is_swap_entry()) {
            if (pte.frame() != 0) swap().cache.put_slot(pte.frame());
        } else if (pte.frame() != frames_.zero_frame) {
            if (includes(pte.access_bits(), paging::AccessBits::dirty))
                swap().pages[pte.frame()].is_dirty = true;
            swap().cache.put_frame(pte.frame());
            --counters.resident;
        }
    }
};

} // namespace mm::swap
