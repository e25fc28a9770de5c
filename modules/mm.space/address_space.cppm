// One process's address space, like Linux's mm_struct: its VMAs and its page tables. This file
// finds the VMA for a page fault, forks, and maps, unmaps, protects and moves ranges of pages.
//
// An operation on part of a VMA first splits the VMA at both ends of the range:
//
//     before               |  A: read, write                    |
//     split at both ends   |  A        |  A        |  A         |
//     change the middle    |  A        |  B: read  |  A         |
//
// Afterwards it coalesces neighbours that have become alike, as Linux's vma_merge() does. Splitting
// needs memory and so can fail, which is why it comes before any change.
//
// Every range is non-empty and lies within the bounds of the address space. An operation that
// returns false has run out of memory or reached the limit on VMAs, and has changed nothing.
//
// Cost: a page fault searches the VMAs once. A fork copies every VMA.
export module mm.space:address_space;
import mm.paging;
import :vma;
import :algorithm;
import :footprint;
import :lazy_free;
import :page_cache;
import :system;
import :vma_tree;

export namespace mm::space {

template <Machine M>
class AddressSpace {
public:
    using Tree = M::Tree;

    /// This is the default of Linux's vm.max_map_count.
    static constexpr size_t max_vmas = 65530;

    /// `tree` must outlive this object, and must map nothing within `bounds`. A mapping with no
    /// fixed address is placed below `ceiling`.
    AddressSpace(System<M>& shared, Tree& tree, Pages bounds, Page ceiling)
        : system(shared), tables(tree), vmas(bounds, ceiling),
          pager_(tree, shared.frames, shared.page_cache) {
        system.spaces.push_front(this);
    }

    ~AddressSpace() {
        for (Vma* vma = vmas.find(0); !vmas.is_end(vma);) vma = remove(*vma);
        system.spaces.remove(this);
    }

    /// The entry point for a page fault, like Linux's do_page_fault(). Unless it fails, the page's
    /// PTE allows the access afterwards.
    Outcome page_fault(Page page, Rights access) {
        Vma* vma = vma_for_fault(page, access);
        Outcome outcome = vma ? pager_.handle_fault(*vma, page, access) : Outcome::refused;
        if (outcome == Outcome::present) return outcome;
        if (outcome == Outcome::no_memory) outcome = retry_after_reclaim(*vma, page, access);
        if (!has_failed(outcome)) ++pager_.counters.faults;
        system.machine.record_fault(page, access, outcome);
        return outcome;
    }

    /// Makes this empty address space a copy-on-write copy of `parent`. If memory runs out it
    /// returns false. The caller then destroys this address space, and the parent works as before.
    bool fork_from(AddressSpace& parent) {
        Vma& end = *vmas.find(0);
        bool had_locks = false;
        for (Vma* vma = parent.vmas.find(0); !parent.vmas.is_end(vma); vma = vma->next) {
            VmaFlags flags = vma->flags;
            if (flags.dont_fork) continue;
            had_locks |= std::exchange(flags.lock, Lock::none) != Lock::none;
            Vma* copy = create_vma(vma->pages, flags, vma->object, vma->offset);
            if (!copy) return false;
            insert(*copy, end);
            // A shared VMA needs no PTEs yet: the child's faults will find its pages in the cache.
            if (!vma->may_have_ptes || flags.is_shared || flags.wipe_on_fork) continue;
            keep_written_pages(parent, vma->pages);
            if (!pager_.copy_ptes(parent.pager_, vma->pages, *copy)) return false;
        }
        // VMAs that differed only in being locked are now alike.
        if (had_locks)
            for (Vma* vma = vmas.find(0); vma != &end; vma = vma->next)
                coalesce_with_previous(*vma);
        footprint_.update_peak();
        pager_.counters.peak_resident = pager_.counters.resident;
        return true;
    }

    template <class Visit>
    void for_each_vma(Visit visit) {
        for (const Vma* vma = vmas.find(0); !vmas.is_end(vma); vma = vma->next) visit(*vma);
    }

    Counters& counters() { return pager_.counters; }
    const Footprint& footprint() const { return footprint_; }

    /// Returns the VMA that contains the page, or null if there is none.
    const Vma* vma_at(Page page) {
        const Vma* vma = vmas.find(page);
        return vma->pages.begin <= page && page < vma->pages.end ? vma : nullptr;
    }

    /// Whether no VMA overlaps the range.
    bool is_unmapped(Pages pages) { return vmas.find(pages.begin)->pages.begin >= pages.end; }

    /// Adds a VMA in place of whatever the range held. It allocates no frame and writes no PTE.
    inline bool map(Pages pages, VmaFlags flags, Object* object = nullptr, Page offset = 0) {
        Vma* vma = create_vma(pages, flags, object, offset);
        if (!vma) return false;
        Vma* above = remove_range(pages);
        if (!above) {
            destroy_vma(*vma);
            return false;
        }
        insert(*vma, *above);
        footprint_.update_peak();
        coalesce_with_previous(*vma);
        coalesce_with_previous(*above);
        return true;
    }

    /// The range may contain holes.
    [[gnu::always_inline]] bool unmap(Pages pages) { return remove_range(pages) != nullptr; }

    /// Changes the flags of a range that lies in one VMA. `is_shared` and `grows_down` must stay.
    bool set_flags(Pages pages, VmaFlags flags) {
        Vma* vma = split_at_ends(pages);
        if (!vma) return false;
        footprint_.subtract(std::exchange(vma->flags, flags), pages.count());
        footprint_.add(flags, pages.count());
        pager_.apply_rights(*vma);
        coalesce_with_neighbours(*vma);
        return true;
    }

    /// Clears the range's PTEs and keeps its VMAs, as MADV_DONTNEED does. The next access to one of
    /// these pages is like the first.
    void discard(Pages pages) { pager_.unmap(pages); }

    /// Moves a range that lies in one VMA to the start of `to`, which must be unmapped. It moves
    /// the PTEs and copies no page. The old range is unmapped, or with `keeps_old_range` discarded.
    bool move(Pages from, Pages to, bool keeps_old_range) {
        Vma* source = split_at_ends(from);
        if (!source) return false;
        Vma* target = copy_vma(*source, to);
        if (!target) {
            coalesce_with_neighbours(*source);
            return false;
        }
        if (keeps_old_range) {
            discard(from);
        } else {
            remove(*source);
        }
        footprint_.update_peak();
        pager_.apply_rights(*target);
        coalesce_with_neighbours(*target);
        if (keeps_old_range) coalesce_with_neighbours(*vmas.find(from.begin));
        return true;
    }

    /// Discards the pages beyond the end of a file that has shrunk, including private copies of
    /// them. It looks at every VMA.
    void truncate(const Object& object) {
        for (Vma* vma = vmas.find(0); !vmas.is_end(vma); vma = vma->next) {
            if (vma->object != &object) continue;
            const Page kept = object.pages() - std::min(object.pages(), vma->offset);
            if (kept < vma->pages.count()) discard({vma->pages.begin + kept, vma->pages.end});
        }
    }

    System<M>& system;
    Tree& tables;
    VmaTree vmas;

    /// Only the growth of a stack is checked here. Whoever maps pages checks the footprint first.
    SizeLimits limits;

    AddressSpace* next = nullptr; // in the system's list
    AddressSpace** pprev = nullptr;

private:
    /// Returns the VMA that contains `page` and allows `access`, or null if there is none. A fault
    /// below a stack grows the stack.
    [[gnu::always_inline]] Vma* vma_for_fault(Page page, Rights access) {
        Vma* vma = vmas.find(page);
        if (page >= vma->pages.end || !includes(vma->flags.rights, access)) return nullptr;
        return page >= vma->pages.begin || grow_stack(*vma, page) ? vma : nullptr;
    }

    [[gnu::noinline]] Outcome retry_after_reclaim(Vma& vma, Page page, Rights access) {
        return reclaim(system) ? pager_.handle_fault(vma, page, access) : Outcome::no_memory;
    }

    /// Extends a stack down to `page`. It needs no guard gap above another stack, which has its
    /// own, or above a VMA that allows no access, where an overflow faults anyway.
    bool grow_stack(Vma& vma, Page page) {
        const Page count = vma.pages.begin - page;
        if (!vma.flags.grows_down || vma.pages.end - page > limits.stack) return false;
        if (page < vmas.bounds().begin || !footprint_.may_expand(limits, vma.flags, count))
            return false;
        const VmaFlags& below = vma.previous->flags;
        const bool needs_gap = below.rights != Rights{} && !below.grows_down;
        if (needs_gap && page < vmas.gap_begin(vma) + stack_guard_gap) return false;
        vmas.extend_down(vma, page);
        footprint_.add(vma.flags, count);
        footprint_.update_peak();
        return true;
    }

    /// Allocates a VMA, which the caller then inserts in the tree. Returns null if there are too
    /// many VMAs, or memory has run out.
    inline Vma* create_vma(Pages pages, VmaFlags flags, Object* object, Page offset) {
        if (vmas.count() >= max_vmas) return nullptr;
        Vma* vma = system.metadata.create(Vma{pages, flags, object, offset});
        if (vma && object) PageCache<M>::get(*object);
        return vma;
    }

    inline void destroy_vma(Vma& vma) {
        if (vma.object) system.page_cache.put(*vma.object);
        system.metadata.free(&vma);
    }

    /// Adds a VMA in the gap below `above`.
    inline void insert(Vma& vma, Vma& above) {
        vmas.insert(vma, above);
        footprint_.add(vma.flags, vma.pages.count());
    }

    /// Removes a VMA and its PTEs, and returns the next VMA.
    [[gnu::always_inline]] Vma* remove(Vma& vma) {
        Vma* above = vma.next;
        if (vma.may_have_ptes) pager_.unmap(vma.pages);
        footprint_.subtract(vma.flags, vma.pages.count());
        vmas.erase(vma);
        destroy_vma(vma);
        return above;
    }

    /// Removes everything in the range. Returns the VMA after it, or null on failure.
    [[gnu::always_inline]] Vma* remove_range(Pages pages) {
        Vma* vma = vmas.find(pages.begin);
        if (vma->pages.begin < pages.end) vma = split_at_ends(pages);
        while (vma && vma->pages.begin < pages.end) vma = remove(*vma);
        return vma;
    }

    /// Splits a VMA in two at `page`. Returns the upper part, or null on failure.
    Vma* split(Vma& vma, Page page) {
        Vma* upper = create_vma({page, vma.pages.end}, vma.flags, vma.object, vma.offset_of(page));
        if (!upper) return nullptr;
        upper->may_have_ptes = vma.may_have_ptes;
        vma.pages.end = page;
        vmas.insert(*upper, *vma.next);
        return upper;
    }

    /// Splits the VMAs that cross either end of the range. Returns the first VMA in the range, or
    /// the next one if the range has none, or null on failure.
    inline Vma* split_at_ends(Pages pages) {
        Vma* first = vmas.find(pages.begin);
        if (first->pages.begin < pages.begin) first = split(*first, pages.begin);
        if (!first) return nullptr;
        Vma* last = first;
        while (last->pages.end < pages.end) last = last->next;
        const bool crosses_end = last->pages.begin < pages.end && pages.end < last->pages.end;
        if (!crosses_end || split(*last, pages.end)) return first;
        coalesce_with_previous(*first);
        return nullptr;
    }

    /// Whether `upper` continues `lower`, both in the address space and in the object.
    static inline bool can_coalesce(const Vma& lower, const Vma& upper) {
        return lower.pages.end == upper.pages.begin && lower.flags == upper.flags &&
               lower.object == upper.object &&
               (!lower.object || lower.offset_of(lower.pages.end) == upper.offset);
    }

    inline void coalesce_with_previous(Vma& vma) {
        if (can_coalesce(*vma.previous, vma) && !vmas.is_end(&vma)) absorb_previous(vma);
    }

    /// Extends `vma` over the previous VMA, and destroys that one.
    void absorb_previous(Vma& vma) {
        Vma& previous = *vma.previous;
        vma.pages.begin = previous.pages.begin;
        vma.offset = previous.offset;
        vma.may_have_ptes = vma.may_have_ptes || previous.may_have_ptes;
        vmas.erase(previous);
        destroy_vma(previous);
    }

    /// This may destroy `vma`.
    void coalesce_with_neighbours(Vma& vma) {
        coalesce_with_previous(vma);
        coalesce_with_previous(*vma.next);
    }

    /// Adds a VMA at `to` whose first pages map the frames of `source`. Returns null on failure.
    Vma* copy_vma(const Vma& source, Pages to) {
        Vma* copy = create_vma(to, source.flags, source.object, source.offset);
        if (!copy) return nullptr;
        insert(*copy, *vmas.find(to.begin));
        keep_written_pages(*this, source.pages);
        if (pager_.copy_ptes(pager_, source.pages, *copy)) return copy;
        remove(*copy);
        pager_.apply_rights(source); // Some of its PTEs may have been made read-only.
        return nullptr;
    }

    Footprint footprint_;
    PagerFor<M>::Type pager_;
};

} // namespace mm::space
