// mlock and its relatives. A lock does two things: it faults the pages in, and it keeps madvise,
// reclaim and swap from taking their frames. Every process is root, which RLIMIT_MEMLOCK does not
// bind.
export module linux_abi:locking_calls;
import mm.space;
import :numbers;
import :address_space;

namespace linux_abi {

/// These calls accept an address that is not aligned, and cover every page that the bytes touch.
constexpr Pages pages_around(uint32_t address, uint32_t size) {
    const uint64_t end = uint64_t{address} + size + page_size - 1;
    return {address / page_size, static_cast<Page>(end / page_size)};
}

/// `pages` must lie within `vma`.
template <class M>
bool set_lock(AddressSpace<M>& memory, const Vma& vma, Pages pages, Lock lock) {
    VmaFlags flags = vma.flags;
    return std::exchange(flags.lock, lock) == lock || memory.set_flags(pages, flags);
}

/// It fails at the first hole in the range, and does not undo the changes before it.
template <class M>
Result lock_range(AddressSpace<M>& memory, Pages rest, Lock lock) {
    if (wraps(rest)) return Error::invalid;
    while (!rest.empty()) {
        const Vma* vma = memory.vma_at(rest.begin);
        if (!vma || !set_lock(memory, *vma, take_overlap(rest, *vma), lock))
            return Error::no_memory;
    }
    return 0;
}

/// Like Linux, this ignores a VMA that it cannot change or populate.
template <class M>
void lock_every_vma(AddressSpace<M>& memory, Lock lock) {
    for_each_overlap(memory, user_pages, [&](const Vma& vma, Pages part) {
        const VmaFlags flags = vma.flags;
        set_lock(memory, vma, part, lock);
        if (lock == Lock::all) make_resident(memory, part, flags);
    });
}

} // namespace linux_abi

export namespace linux_abi {

/// This is mlock2, of which mlock is the form with no flags.
template <class M>
Result mlock(AddressSpace<M>& memory, uint32_t address, uint32_t size, uint32_t flags = 0) {
    if ((flags & ~mlock_onfault) != 0) return Error::invalid;
    const Pages pages = pages_around(address, size);
    Result result = lock_range(memory, pages, flags == 0 ? Lock::all : Lock::on_fault);
    if (flags == mlock_onfault || result.failed()) return result;
    for_each_overlap(memory, pages, [&](const Vma& vma, Pages part) {
        if (!result.failed()) result = make_resident(memory, part, vma.flags);
    });
    // POSIX gives these two errors other names here.
    if (result == Error::no_memory) return Error::try_again;
    return done_if(!result.failed());
}

template <class M>
Result munlock(AddressSpace<M>& memory, uint32_t address, uint32_t size) {
    return lock_range(memory, pages_around(address, size), Lock::none);
}

template <class M>
Result mlockall(AddressSpace<M>& memory, uint32_t flags) {
    constexpr uint32_t scopes = mcl::current | mcl::future;
    if ((flags & scopes) == 0 || (flags & ~(scopes | mcl::onfault)) != 0) return Error::invalid;
    const Lock lock = (flags & mcl::onfault) != 0 ? Lock::on_fault : Lock::all;
    memory.future_lock = (flags & mcl::future) != 0 ? lock : Lock::none;
    if ((flags & mcl::current) != 0) lock_every_vma(memory, lock);
    return 0;
}

template <class M>
Result munlockall(AddressSpace<M>& memory) {
    memory.future_lock = Lock::none;
    lock_every_vma(memory, Lock::none);
    return 0;
}

} // namespace linux_abi
