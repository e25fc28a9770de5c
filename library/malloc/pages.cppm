// Pages from Linux. No call here changes errno: free must not, and malloc sets its own.
module;
#include <cerrno>
#include <sys/mman.h>
#include <unistd.h>
export module process:pages;
import mm;

export namespace process {

class KeepErrno {
public:
    KeepErrno() : saved_(errno) {}
    ~KeepErrno() { errno = saved_; }
    KeepErrno(const KeepErrno&) = delete;
    KeepErrno& operator=(const KeepErrno&) = delete;

private:
    int saved_;
};

/// Sends misuse reports to the standard error stream. malloc.cpp has it.
extern "C++" void take_reports();

struct MappedPages {
    static constexpr bool keeps_a_ledger = false;
    static constexpr size_t huge_page = 2 * mm::mib;
    static constexpr mm::Appetite appetite{.step = huge_page, .reserve = 16 * mm::mib};

    static bool has_lent(uintptr_t /*address*/) { return true; }

    /// Blocks of all sizes lie mixed, which is hard on the TLB, so the heap grows by huge pages.
    /// Not at first, for most programs are small; nor for a large block, which may be sparse.
    static mm::Region take(size_t size) {
        static constinit bool is_first_step = true;
        const mm::Region pages = map(0, size);
        if (pages.size() == huge_page && !std::exchange(is_first_step, false)) {
            const KeepErrno keep;
            madvise(pages.data(), pages.size(), MADV_HUGEPAGE);
        }
        return pages;
    }

    static mm::Region extend(uintptr_t end, size_t size) { return map(end, size); }

    /// The donor must stay mapped, or another thread might get its addresses before it is given
    /// back. Linux can do that from 5.7 on, for a range that is one mapping.
    static mm::Region take(size_t size, mm::Donor donor) {
        const KeepErrno keep;
        const mm::Region pages = take(size);
        if (pages.empty()) return {};
        void* from = mm::pointer_to(donor.first);
        constexpr int flags = MREMAP_MAYMOVE | MREMAP_FIXED | MREMAP_DONTUNMAP;
        if (mremap(from, donor.size, donor.size, flags, &pages[donor.offset]) != MAP_FAILED)
            return pages;
        // A failed mremap may have unmapped its destination.
        munmap(pages.data(), pages.size());
        const mm::Region fresh = take(size);
        if (!fresh.empty()) __builtin_memcpy(&fresh[donor.offset], from, donor.size);
        return fresh;
    }

    /// A process may have only so many mappings. Past that, the memory goes and the addresses stay.
    static void give_back(mm::Region pages) {
        const KeepErrno keep;
        if (munmap(pages.data(), pages.size()) != 0)
            madvise(pages.data(), pages.size(), MADV_DONTNEED);
    }

    /// Linux clears a large block's pages when they are next touched, if ever.
    static void clear(void* block, size_t size) {
        const KeepErrno keep;
        const mm::Region whole{static_cast<std::byte*>(block), size};
        const mm::Region pages =
            size < mm::mib ? mm::Region{} : mm::aligned_part(whole, mm::page_size);
        if (pages.empty() || madvise(pages.data(), pages.size(), MADV_DONTNEED) != 0) {
            __builtin_memset(block, 0, size);
            return;
        }
        __builtin_memset(block, 0, pages.data() - whole.data());
        __builtin_memset(pages.data() + pages.size(), 0,
                         whole.data() + size - pages.data() - pages.size());
    }

private:
    /// At `address`, unless that is 0.
    static mm::Region map(uintptr_t address, size_t size) {
        const KeepErrno keep;
        take_reports();
        size = mm::align_up(size, mm::page_size);
        void* first = mmap(mm::pointer_to(address), size, PROT_READ | PROT_WRITE,
                           MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
        if (first == MAP_FAILED) return {};
        if (address == 0 || mm::address_of(first) == address)
            return {static_cast<std::byte*>(first), size};
        munmap(first, size);
        return {};
    }
};

} // namespace process
