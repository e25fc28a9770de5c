// Paging out and paging in. To evict a page is to copy it to a slot of the backing store, and to
// replace each of its PTEs by a swap entry: a PTE that is not present, and holds the slot's number.
// The next access faults, and the handler reads the page back, into any frame.
//
// The swap cache remembers which frame a slot was read into. A second process that shares the page
// finds it there, and a page that stays clean can be evicted again without a write. The cache holds
// a reference to the frame, so every PTE of it is read-only, and a write is noticed by its fault.
//
// This example follows one private page. Slot 4's count includes the swap cache's reference.
//
//                      parent's PTE      child's PTE      cache of 4   count of 4   I/O
//     parent writes    frame 7, write
//     eviction         slot 4                                          1            write
//     fork             slot 4            slot 4                        2
//     child reads      slot 4            frame 9, read    frame 9      2            read
//     parent reads     frame 9, read     frame 9, read    frame 9      1
//     eviction         slot 4            slot 4                        2            none
//     child exits      slot 4                                          1
//     parent writes    frame 3, write                                  0            read
//
// A page of a file or of shared memory is found through the page cache, so its node there keeps the
// slot, and its swap entries name none. Such a page needs a slot only once it has been written:
// until then it can be loaded again from its file, or is all zeros.
//
// Invariants: a frame in the swap cache has the contents of its slot. So has a frame in the page
// cache, unless it is dirty. Eviction never adds or removes an entry of a page table, and allocates
// nothing, so it may happen inside any allocation, even that of a page table.
// Locking: no program runs meanwhile, so a page cannot change between its write and its unmapping.
export module mm.swap:algorithm;
import mm.replace;
import mm.space;
import :slots;
import :reverse_map;

export namespace mm::swap {

template <class M, space::BackingStore Store>
class SwapCache {
public:
    SwapCache(space::System<M>& system, Slots<Store>& slots, ReverseMap<M>& pages)
        : system_(system), slots_(slots), pages_(pages) {}

    /// Evicts the page and frees its frame, like Linux's shrink_page_list(). Returns false, and the
    /// page stays, if it is locked, if the kernel is using it, or if it cannot be written.
    bool page_out(Frame frame, Shadow shadow) {
        bool is_locked = false;
        bool has_dirty_pte = false;
        const bool has_only_ptes = pages_.for_each_mapping(frame, [&](auto& space, auto pte) {
            is_locked |= space.vma_at(pte.page)->flags.is_locked();
            has_dirty_pte |= includes(pte.access_bits(), paging::AccessBits::dirty);
        });
        if (is_locked || !has_only_ptes) return false;
        return pages_[frame].cached ? page_out_cached(frame, has_dirty_pte, shadow)
                                    : page_out_private(frame, has_dirty_pte, shadow);
    }

    /// Reads a private page into a new frame. The swap cache takes over the frame's reference,
    /// unless the read fails.
    bool page_in(Slot slot, Frame frame) {
        if (!read(slot, frame)) return false;
        slots_.get(slot);
        add(slot, frame);
        return true;
    }

    /// The same for a page of the page cache, which takes over the reference instead.
    bool page_in(CachedPage& page, Frame frame) {
        if (!read(page.slot, frame)) return false;
        page.frame = frame;
        // The next eviction may well need this slot.
        if (slots_.is_full()) {
            release_slot(page);
            pages_[frame].is_dirty = true;
        }
        return true;
    }

    /// Whether one PTE is all that still uses a page of the swap cache. The page can then leave the
    /// cache and be written without a copy.
    bool has_one_user(Frame frame) const {
        const Slot slot = pages_[frame].slot;
        return slot != 0 && slots_[slot].references == 1 && pages_.mapping_count(frame) == 1;
    }

    /// Takes a frame out of the swap cache, which drops its references to the frame and the slot.
    void remove(Frame frame) {
        const Slot slot = std::exchange(pages_[frame].slot, 0);
        slots_[slot].frame = 0;
        slots_.put(slot);
        system_.frames.put(frame);
    }

    // These two drop the reference of a swap entry, and of a PTE. If the swap cache is then left
    // with a page that no one can ask for, they free that too.

    void put_slot(Slot slot) {
        const Frame frame = slots_[slot].frame;
        slots_.put(slot);
        if (frame != 0) remove_if_unused(frame);
    }

    void put_frame(Frame frame) {
        const bool is_in_cache = pages_[frame].slot != 0;
        system_.frames.put(frame);
        if (is_in_cache) remove_if_unused(frame);
    }

    void release_slot(CachedPage& page) {
        if (page.slot != 0) slots_.put(std::exchange(page.slot, 0));
    }

    /// The number of frames in the swap cache.
    size_t size() const {
        size_t count = 0;
        for (Slot slot = 1; slot <= slots_.highest_used(); ++slot)
            count += slots_[slot].frame != 0 ? 1 : 0;
        return count;
    }

private:
    bool page_out_private(Frame frame, bool has_dirty_pte, Shadow shadow) {
        if (system_.frames.is_lazily_freed(frame) && !has_dirty_pte) {
            unmap(frame, 0);
            return true;
        }
        if (pages_[frame].slot == 0) {
            const Slot slot = write(frame);
            if (slot == 0) return false;
            system_.frames.get(frame);
            add(slot, frame);
        }
        const Slot slot = pages_[frame].slot;
        slots_[slot].shadow = shadow;
        unmap(frame, slot);
        remove(frame);
        return true;
    }

    bool page_out_cached(Frame frame, bool has_dirty_pte, Shadow shadow) {
        const ResidentPage& resident = pages_[frame];
        CachedPage& page = *resident.cached;
        if (has_dirty_pte || resident.is_dirty) {
            release_slot(page);
            page.slot = write(frame);
            if (page.slot == 0) return false;
        }
        // msync looks for dirty PTEs to do this, and they are about to go.
        if (has_dirty_pte && resident.object->file) resident.object->file->update_times();
        page.shadow = shadow;
        unmap(frame, 0);
        system_.frames.put(std::exchange(page.frame, 0));
        return true;
    }

    /// Replaces each PTE of the frame by a swap entry. If `slot` is 0, the next access to the page
    /// is like the first.
    void unmap(Frame frame, Slot slot) {
        size_t count = pages_.mapping_count(frame);
        pages_.for_each_mapping(frame, [&](auto& space, auto pte) {
            space.tables.set_swap_entry(pte.page, slot, pte);
            --space.counters().resident;
            if (slot != 0) slots_.get(slot);
        });
        for (; count != 0; --count) system_.frames.put(frame);
    }

    /// The swap cache takes over the caller's references to both.
    void add(Slot slot, Frame frame) {
        slots_[slot].frame = frame;
        pages_[frame].slot = slot;
    }

    void remove_if_unused(Frame frame) {
        if (slots_[pages_[frame].slot].references == 1 && pages_.mapping_count(frame) == 0)
            remove(frame);
    }

    Slot write(Frame frame) { return slots_.write(system_.machine.kmap_for_swap(frame)); }
    bool read(Slot slot, Frame frame) {
        return slots_.read(slot, system_.machine.kmap_for_swap(frame));
    }

    space::System<M>& system_;
    Slots<Store>& slots_;
    ReverseMap<M>& pages_;
};

} // namespace mm::swap
