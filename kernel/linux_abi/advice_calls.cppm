// The calls about the pages of existing mappings: madvise, mincore and msync.
export module linux_abi:advice_calls;
import mm.space;
import :numbers;
import :address_space;

namespace linux_abi {

constexpr bool is_populating(Advice advice) {
    return advice == Advice::populate_read || advice == Advice::populate_write;
}

/// Whether the advice would take frames away, which a locked VMA does not allow.
constexpr bool is_evicting(Advice advice) {
    return advice == Advice::dontneed || advice == Advice::free || advice == Advice::remove ||
           advice == Advice::cold || advice == Advice::pageout;
}

/// Implements MADV_REMOVE.
template <class M>
Result remove_pages(AddressSpace<M>& memory, Pages pages, const Vma& vma) {
    if (!vma.object) return Error::invalid;
    if (!vma.flags.is_shared || !vma.flags.may_write) return Error::no_access;
    punch_hole(memory.system, *vma.object, {vma.offset_of(pages.begin), vma.offset_of(pages.end)});
    return 0;
}

/// Implements MADV_FREE, MADV_COLD and MADV_PAGEOUT. Without swap, only a lazily freed page can
/// lose its frame.
template <class M>
void advise_reclaim(AddressSpace<M>& memory, Advice advice, Pages pages, const Vma& vma) {
    if (advice == Advice::pageout) reclaim(memory, vma, pages);
    if constexpr (mm::space::Swaps<M>) {
        if (advice == Advice::free) M::Swap::Advice::free_lazily(memory, pages);
        if (advice == Advice::cold) M::Swap::Advice::make_cold(memory, pages);
        if (advice == Advice::pageout) M::Swap::Advice::page_out(memory, pages);
    } else if (advice == Advice::free) {
        free_lazily(memory, pages);
    }
}

/// `pages` must lie within `vma`.
template <class M>
Result apply_advice(AddressSpace<M>& memory, Advice advice, Pages pages, const Vma& vma) {
    VmaFlags flags = vma.flags;
    if (flags.is_locked() && is_evicting(advice)) return Error::invalid;
    if (vma.object && (advice == Advice::free || advice == Advice::wipeonfork))
        return Error::invalid;
    switch (advice) {
    case Advice::dontneed:
    case Advice::dontneed_locked: memory.discard(pages); break;
    case Advice::free:
    case Advice::cold:
    case Advice::pageout: advise_reclaim(memory, advice, pages, vma); break;
    case Advice::remove: return remove_pages(memory, pages, vma);
    case Advice::dontfork:
    case Advice::dofork: flags.dont_fork = advice == Advice::dontfork; break;
    case Advice::wipeonfork:
    case Advice::keeponfork: flags.wipe_on_fork = advice == Advice::wipeonfork; break;
    case Advice::populate_read:
    case Advice::populate_write: {
        const Rights access =
            advice == Advice::populate_read ? mm::space::user_read : mm::space::user_write;
        const bool is_allowed = includes(flags.rights, access) &&
                                (access == mm::space::user_write || !flags.omits_read);
        return is_allowed ? populate(memory, pages, access) : Error::invalid;
    }
    default: break; // the other kinds are only hints
    }
    return flags == vma.flags || memory.set_flags(pages, flags) ? Result{0} : Error::try_again;
}

/// Every page of a file but a hole counts as resident, because the file system is in RAM. As in
/// Linux, so does a page in the swap cache.
template <class M>
bool is_resident(AddressSpace<M>& memory, const Vma& vma, Page page) {
    if (const auto pte = memory.tables.find(page)) {
        if (!pte->is_swap_entry()) return true;
        if constexpr (mm::space::Swaps<M>)
            if (pte->frame() != 0)
                return memory.system.frames.swap().slots[pte->frame()].frame != 0;
    }
    if (!vma.object) return false;
    const Page offset = vma.offset_of(page);
    return vma.object->frame_at(offset) != 0 ||
           (vma.object->file && vma.object->file->stores(offset));
}

} // namespace linux_abi

export namespace linux_abi {

/// madvise skips any holes in the range, and reports them as an error at the end.
template <class M>
Result madvise(AddressSpace<M>& memory, uint32_t address, uint32_t size, Advice advice) {
    Pages rest = pages_of(address, size);
    const bool is_known =
        advice <= Advice::dontneed || (advice >= Advice::free && advice <= Advice::dontneed_locked);
    if (!is_known || !is_aligned(address) || wraps(rest)) return Error::invalid;
    bool has_holes = false;
    while (!rest.empty()) {
        const Vma* vma = memory.vmas.find(rest.begin);
        if (memory.vmas.is_end(vma) || vma->pages.begin >= rest.end) return Error::no_memory;
        if (vma->pages.begin > rest.begin) {
            if (is_populating(advice)) return Error::no_memory;
            has_holes = true;
            rest.begin = vma->pages.begin;
        }
        const Result result = apply_advice(memory, advice, take_overlap(rest, *vma), *vma);
        if (result.failed()) return result;
    }
    return done_if(!has_holes);
}

template <class M>
Result mincore(AddressSpace<M>& memory, uint32_t address, uint32_t size, uint32_t answers) {
    const Pages pages = pages_of(address, size);
    if (!is_aligned(address)) return Error::invalid;
    if (pages.end > user_pages.end) return Error::no_memory;
    for (Page page = pages.begin; page != pages.end; ++page) {
        const Vma* vma = memory.vma_at(page);
        if (!vma) return Error::no_memory;
        const uint8_t answer = is_resident(memory, *vma, page) ? 1 : 0;
        if (!memory.copy_to_user(answers++, &answer, 1)) return Error::bad_address;
    }
    return 0;
}

/// msync has nothing to write back, because read() and write() use the page cache too. But a
/// write through a mapping makes no call, so this is where it shows in the file's times.
template <class M>
Result msync(AddressSpace<M>& memory, uint32_t address, uint32_t size, uint32_t flags) {
    constexpr uint32_t both = ms::async | ms::sync;
    if (!is_aligned(address) || (flags & ~(both | ms::invalidate)) != 0 || (flags & both) == both)
        return Error::invalid;
    const Pages pages = pages_of(address, size);
    if (pages.empty()) return 0;
    Page mapped = 0;
    bool has_locks = false;
    for_each_overlap(memory, pages, [&](const Vma& vma, Pages part) {
        mapped += part.count();
        has_locks = has_locks || vma.flags.is_locked();
        if (vma.flags.is_shared && vma.object && vma.object->file && has_dirty_page(memory, part))
            vma.object->file->update_times();
    });
    if (has_locks && (flags & ms::invalidate) != 0) return Error::busy;
    return done_if(mapped == pages.count());
}

} // namespace linux_abi
