// The calls that change what is mapped: brk, mmap, munmap, mprotect and mremap. As with
// vm.overcommit_memory=1, a mapping is never refused for being larger than RAM.
export module linux_abi:mapping_calls;
import mm.space;
import :numbers;
import :address_space;

namespace linux_abi {

/// What mmap needs to know about a file descriptor.
export struct MappedFile {
    Object* object; // null for /dev/zero, which maps anonymous memory
    bool is_readable;
    bool is_writable;
};

/// Chooses a mapping's address. Unless it is fixed, `address` is only a hint.
template <class M>
[[gnu::always_inline]] inline Result choose_address(AddressSpace<M>& memory, uint32_t address,
                                                    Page count, uint32_t flags) {
    Pages wanted{address / page_size, address / page_size + count};
    if ((flags & (map::fixed | map::fixed_noreplace)) != 0) {
        if (wanted.end > user_pages.end) return Error::no_memory;
        if (!is_aligned(address)) return Error::invalid;
        if (wanted.begin < user_pages.begin) return Error::not_permitted;
        if ((flags & map::fixed_noreplace) != 0 && !memory.is_unmapped(wanted))
            return Error::exists;
        return address;
    }
    if (wanted.begin != 0) {
        wanted.begin = std::max(wanted.begin, user_pages.begin);
        wanted.end = wanted.begin + count;
        if (memory.has_room_for(wanted)) return address_of(wanted.begin);
    }
    const Pages room = memory.vmas.find_gap(count);
    return room.empty() ? Error::no_memory : Result{address_of(room.begin)};
}

[[gnu::always_inline]] inline Result check_type(uint32_t protection, uint32_t flags,
                                                const MappedFile* file) {
    const uint32_t type = flags & map::type;
    const bool is_private = type == map::private_copy;
    if (!is_private && type != map::shared && !(file && type == map::shared_validate))
        return Error::invalid;
    if (type == map::shared_validate && (flags & ~map::known_to_validate) != 0)
        return Error::not_supported;
    if (file && !is_private && (protection & prot::write) != 0 && !file->is_writable)
        return Error::no_access;
    if (file && !file->is_readable) return Error::no_access;
    if ((flags & map::growsdown) != 0 && (file || !is_private)) return Error::invalid;
    return 0;
}

/// There are no huge pages, so a valid request for them fails as it does when none is free.
inline Error refuse_huge_pages(uint32_t flags, const MappedFile* file) {
    constexpr uint32_t two_mib = 21;
    const uint32_t size_order = flags >> map::huge_shift;
    return !file && (size_order == 0 || size_order == two_mib) ? Error::no_memory : Error::invalid;
}

/// Returns how many pages of the range are mapped.
template <class M>
Page count_mapped(AddressSpace<M>& memory, Pages pages) {
    Page count = 0;
    for_each_overlap(memory, pages, [&](const Vma& /*vma*/, Pages part) { count += part.count(); });
    return count;
}

template <class M>
bool map_shared_anonymous(AddressSpace<M>& memory, Pages pages, VmaFlags flags) {
    Object* object = memory.system.page_cache.create_object(nullptr, pages.count());
    if (!object) return false;
    const bool is_mapped = memory.map(pages, flags, object);
    memory.system.page_cache.put(*object);
    return is_mapped;
}

/// An empty `from` asks for a second mapping of shared pages.
template <class M>
Result relocate(AddressSpace<M>& memory, Pages from, Page count, uint32_t flags, uint32_t address) {
    const bool is_fixed = (flags & remap::fixed) != 0;
    const Result placed = choose_address(memory, address, count, is_fixed ? map::fixed : 0);
    if (placed.failed()) return placed;
    const Pages to{placed.word / page_size, placed.word / page_size + count};
    const Vma& vma = *memory.vma_at(from.begin);
    VmaFlags vma_flags = vma.flags;
    const bool keeps_old = (flags & remap::dontunmap) != 0;
    if (from.empty()) {
        if (!memory.map(to, vma_flags, vma.object, vma.offset_of(from.begin)))
            return Error::no_memory;
    } else if ((is_fixed && !memory.unmap(to)) || !memory.move(from, to, keeps_old)) {
        return Error::no_memory;
    }
    if (vma_flags.lock == Lock::all)
        make_resident(memory, {to.begin + from.count(), to.end}, vma_flags);
    // The lock moves with the pages.
    if (keeps_old && std::exchange(vma_flags.lock, Lock::none) != Lock::none)
        memory.set_flags(from, vma_flags);
    return placed;
}

/// Maps more pages at the end of a VMA, or as a part of the heap.
template <class M>
bool extend(AddressSpace<M>& memory, Pages pages, VmaFlags flags, Object* object = nullptr,
            Page offset = 0) {
    if (!memory.map(pages, flags, object, offset)) return false;
    if (flags.lock == Lock::all) make_resident(memory, pages, flags);
    return true;
}

} // namespace linux_abi

export namespace linux_abi {

/// On failure brk returns the old break, and no error code.
template <class M>
Result brk(AddressSpace<M>& memory, uint32_t wanted) {
    auto& settings = memory.settings;
    const Page old_end = pages_for(settings.current_break);
    const Page end = pages_for(wanted);
    bool is_done = wanted >= settings.initial_break && end < user_pages.end &&
                   wanted - settings.initial_break <= memory.heap_limit;
    if (is_done && end < old_end) is_done = memory.unmap({end, old_end});
    if (is_done && end > old_end) {
        const VmaFlags flags{.rights = memory.rights_for(prot::read | prot::write),
                             .lock = memory.future_lock};
        // One page above the break must stay unmapped.
        is_done = memory.has_room_for({old_end, end + 1}) &&
                  memory.may_expand(flags, end - old_end) && extend(memory, {old_end, end}, flags);
    }
    if (is_done) settings.current_break = wanted;
    return settings.current_break;
}

/// `file` is null for an anonymous mapping, and `offset` is in pages.
template <class M>
[[gnu::always_inline]] inline Result mmap(AddressSpace<M>& memory, uint32_t address, uint32_t size,
                                          uint32_t protection, uint32_t flags,
                                          const MappedFile* file = nullptr, uint32_t offset = 0) {
    if (size == 0) return Error::invalid;
    const Page count = pages_for(size);
    if ((flags & map::hugetlb) != 0) return refuse_huge_pages(flags, file);
    if (count > user_pages.end) return Error::no_memory;
    if (count > ~offset) return Error::overflow;
    const Result placed = choose_address(memory, address, count, flags);
    if (placed.failed()) return placed;
    if (const Result allowed = check_type(protection, flags, file); allowed.failed())
        return allowed;

    const Pages pages = pages_of(placed.word, size);
    VmaFlags vma_flags{.rights = memory.rights_for(protection),
                       .is_shared = (flags & map::type) != map::private_copy,
                       .grows_down = (flags & map::growsdown) != 0,
                       .omits_read = (protection & prot::read) == 0,
                       .lock = memory.future_lock};
    if (file) vma_flags.may_write = !vma_flags.is_shared || file->is_writable;
    if ((flags & map::locked) != 0 && !vma_flags.is_locked()) vma_flags.lock = Lock::all;
    // The pages that a fixed mapping replaces do not count against the limits.
    if (!memory.may_expand(vma_flags, count) &&
        !memory.may_expand(vma_flags, count - count_mapped(memory, pages)))
        return Error::no_memory;

    Object* object = file ? file->object : nullptr;
    const bool is_mapped = vma_flags.is_shared && !object
                               ? map_shared_anonymous(memory, pages, vma_flags)
                               : memory.map(pages, vma_flags, object, offset);
    if (!is_mapped) return Error::no_memory;
    const bool asks_to_populate = (flags & (map::populate | map::nonblock)) == map::populate;
    if (vma_flags.is_locked() ? vma_flags.lock == Lock::all : asks_to_populate)
        make_resident(memory, pages, vma_flags);
    return placed;
}

template <class M>
[[gnu::always_inline]] inline Result munmap(AddressSpace<M>& memory, uint32_t address,
                                            uint32_t size) {
    const Pages pages = pages_of(address, size);
    if (!is_aligned(address) || size == 0 || pages.end > user_pages.end) return Error::invalid;
    return done_if(memory.unmap(pages));
}

/// mprotect fails at the first hole in the range, and does not undo the changes before it.
template <class M>
Result mprotect(AddressSpace<M>& memory, uint32_t address, uint32_t size, uint32_t protection) {
    if (!is_aligned(address)) return Error::invalid;
    if (size == 0) return 0;
    Pages rest = pages_of(address, size);
    if (wraps(rest)) return Error::no_memory;
    constexpr uint32_t known = prot::read | prot::write | prot::exec | prot::sem;
    if ((protection & ~(known | prot::growsdown)) != 0) return Error::invalid;
    while (!rest.empty()) {
        const Vma* vma = memory.vma_at(rest.begin);
        if (!vma) return Error::no_memory;
        if ((protection & prot::growsdown) != 0) {
            if (!vma->flags.grows_down) return Error::invalid;
            rest.begin = vma->pages.begin;
            protection &= known;
        }
        VmaFlags flags = vma->flags;
        flags.rights = memory.rights_for(protection);
        flags.omits_read = (protection & prot::read) == 0;
        if ((protection & prot::write) != 0 && !flags.may_write) return Error::no_access;
        const Pages part = take_overlap(rest, *vma);
        if (flags == vma->flags) continue;
        // Pages that become writable become data, which has a limit of its own.
        if (!memory.may_expand(flags, part.count()) && memory.may_expand(vma->flags, part.count()))
            return Error::no_memory;
        if (!memory.set_flags(part, flags)) return Error::no_memory;
        if (flags.lock == Lock::all && flags.is_data()) make_resident(memory, part, flags);
    }
    return 0;
}

template <class M>
Result mremap(AddressSpace<M>& memory, uint32_t address, uint32_t old_size, uint32_t size,
              uint32_t flags, uint32_t new_address) {
    const Pages old = pages_of(address, old_size);
    const Page count = pages_for(size);
    const bool keeps_old = (flags & remap::dontunmap) != 0;
    const bool must_move = keeps_old || (flags & remap::fixed) != 0;
    if ((flags & ~(remap::maymove | remap::fixed | remap::dontunmap)) != 0 ||
        (must_move && (flags & remap::maymove) == 0) || (keeps_old && count != old.count()) ||
        !is_aligned(address) || count == 0 || count > user_pages.end)
        return Error::invalid;
    if (must_move) {
        const Pages to = pages_of(new_address, size);
        if (!is_aligned(new_address) || to.end > user_pages.end) return Error::invalid;
        if (to.begin < old.end && old.begin < to.end) return Error::invalid;
    }
    const Vma* vma = memory.vma_at(old.begin);
    if (!vma) return Error::bad_address;

    const Pages kept{old.begin, old.begin + std::min(old.count(), count)};
    if (must_move || count > old.count()) {
        if (old.empty() && !vma->flags.is_shared) return Error::invalid;
        if (kept.end > vma->pages.end) return Error::bad_address;
        const Page growth = keeps_old ? count : count - kept.count();
        if (growth != 0 && !memory.may_expand(vma->flags, growth)) return Error::no_memory;
    }
    if (count < old.count()) {
        if (old.end > user_pages.end) return Error::invalid;
        if (!memory.unmap({kept.end, old.end})) return Error::no_memory;
    }
    if (must_move) return relocate(memory, kept, count, flags, new_address);
    if (count <= old.count()) return address;

    const Pages more{old.end, old.begin + count};
    if (more.end <= user_pages.end && memory.is_unmapped(more))
        return extend(memory, more, vma->flags, vma->object, vma->offset_of(more.begin))
                   ? Result{address}
                   : Error::no_memory;
    if ((flags & remap::maymove) == 0) return Error::no_memory;
    return relocate(memory, kept, count, flags, 0);
}

} // namespace linux_abi
