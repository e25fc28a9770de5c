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

    /// A stack stops growing this many pages above the VMA below it, so that an overflow faults.
    static constexpr Page stack_guard_gap = 256;

    /// `tree` must outlive this object, and must map nothing within `bounds`. A mapping with no
    /// fixed address is placed below `ceiling`.
    AddressSpace(System<M>& shared, Tree& tree, Pages bounds, Page ceiling)
        : system(shared), tables(tree), vmas(bounds, ceiling),
          pager_(tree, shared.frames, shared.page_cache) {}

    ~AddressSpace() {
        for (Vma* vma = vmas.find(0); !vmas.is_end(vma);) vma = remove(*vma);
    }

    /// The entry point for a page fault, like Linux's do_page_fault(). Unless it fails, the page's
    /// PTE allows the access afterwards.
    Outcome page_fault(Page page, Rights access) {
        Vma* vma = vma_for_fault(page, access);
        const Outcome outcome = vma ? pager_.handle_fault(*vma, page, access) : Outcome::refused;
        if (outcome != Outcome::present) system.machine.record_fault(page, access, outcome);
        return outcome;
    }

    /// Makes this empty address space a copy-on-write copy of `parent`. If memory runs out it
    /// returns false. The caller then destroys this address space, and the parent works as before.
    bool fork_from(AddressSpace& parent) {
        Vma& end = *vmas.find(0);
        for (Vma* vma = parent.vmas.find(0); !parent.vmas.is_end(vma); vma = vma->next) {
            const VmaFlags& flags = vma->flags;
            if (flags.on_fork == OnFork::omit) continue;
            Vma* copy = create_vma(vma->pages, flags, vma->object, vma->offset);
            if (!copy) return false;
            vmas.insert(*copy, end);
            // A shared VMA needs no PTEs yet: the child's faults will find its pages in the cache.
            if (!vma->may_have_ptes || flags.is_shared || flags.on_fork == OnFork::wipe) continue;
            if (!pager_.fork_ptes(parent.pager_, *copy)) return false;
        }
        return true;
    }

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
        Vma* next = remove_range(pages);
        if (!next) {
            destroy_vma(*vma);
            return false;
        }
        vmas.insert(*vma, *next);
        coalesce_with_previous(*vma);
        coalesce_with_previous(*next);
        return true;
    }

    /// The range may contain holes.
    bool unmap(Pages pages) { return remove_range(pages) != nullptr; }

    /// Changes the flags of a range that lies in one VMA. `is_shared` must stay as it is.
    bool set_flags(Pages pages, VmaFlags flags) {
        Vma* vma = split_at_ends(pages);
        if (!vma) return false;
        vma->flags = flags;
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
        pager_.apply_rights(*target);
        coalesce_with_neighbours(*target);
        if (keeps_old_range) coalesce_with_neighbours(*vmas.find(from.begin));
        return true;
    }

    /// Discards the pages beyond the end of a file that has shrunk, including private copies of
    /// them. This is the only operation on a range that looks at every VMA.
    void truncate(const Object& object) {
        for (Vma* vma = vmas.find(0); !vmas.is_end(vma); vma = vma->next) {
            if (vma->object != &object) continue;
            const Page kept = object.pages() - std::min(object.pages(), vma->offset);
            if (kept < vma->pages.count()) discard({vma->pages.begin + kept, vma->pages.end});
        }
    }

    /// Gives the kernel access to user memory, with the same page fault that the program would
    /// take. Returns a kmap of the bytes from `address` to the end of its page, or an empty region
    /// if the fault fails.
    Region kmap_user(uintptr_t address, Rights access) {
        const Page page = address / page_size;
        if (has_failed(page_fault(page, access))) return {};
        const Region whole{system.machine.kmap(tables.find(page)->frame()), page_size};
        return whole.subspan(address % page_size);
    }

    // These two return false if a fault fails, and may have copied some of the bytes by then.

    bool copy_from_user(uintptr_t address, void* into, size_t size) {
        return for_each_piece(address, size, user_read, [=](Region piece, size_t done) {
            __builtin_memcpy(static_cast<std::byte*>(into) + done, piece.data(), piece.size());
        });
    }

    bool copy_to_user(uintptr_t address, const void* from, size_t size) {
        return for_each_piece(address, size, user_write, [=](Region piece, size_t done) {
            __builtin_memcpy(piece.data(), static_cast<const std::byte*>(from) + done,
                             piece.size());
        });
    }

    System<M>& system;
    Tree& tables;
    VmaTree vmas;

private:
    /// Returns the VMA that contains `page` and allows `access`, or null if there is none. A fault
    /// below a stack grows the stack.
    [[gnu::always_inline]] Vma* vma_for_fault(Page page, Rights access) {
        Vma* vma = vmas.find(page);
        if (page >= vma->pages.end || !includes(vma->flags.rights, access)) return nullptr;
        return page >= vma->pages.begin || grow_stack(*vma, page) ? vma : nullptr;
    }

    /// Extends a VMA down to `page`. It fails for any VMA but a stack, whose limit is not 0.
    bool grow_stack(Vma& vma, Page page) {
        if (vma.pages.end - page > vma.flags.stack_limit) return false;
        if (page < vmas.gap_begin(vma) + stack_guard_gap) return false;
        vmas.extend_down(vma, page);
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

    /// Removes a VMA and its PTEs, and returns the next VMA.
    inline Vma* remove(Vma& vma) {
        Vma* next = vma.next;
        if (vma.may_have_ptes) pager_.unmap(vma.pages);
        vmas.erase(vma);
        destroy_vma(vma);
        return next;
    }

    /// Removes everything in the range. Returns the VMA after it, or null on failure.
    Vma* remove_range(Pages pages) {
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
        vmas.insert(*copy, *vmas.find(to.begin));
        if (pager_.copy_ptes(pager_, source.pages, *copy)) return copy;
        remove(*copy);
        return nullptr;
    }

    /// Calls `use(piece, bytes done)` for each part of a user buffer that lies in one page.
    bool for_each_piece(uintptr_t address, size_t size, Rights access, auto use) {
        for (size_t done = 0; done < size;) {
            const Region rest_of_page = kmap_user(address + done, access);
            if (rest_of_page.empty()) return false;
            const Region piece = rest_of_page.first(std::min(rest_of_page.size(), size - done));
            use(piece, done);
            done += piece.size();
        }
        return true;
    }

    DemandPager<Tree, M, PageCache<M>> pager_;
};

} // namespace mm::space
