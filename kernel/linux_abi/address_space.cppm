// A process's address space as Linux's system calls see it, and what those calls have in common.
//
// The calls are in mapping_calls.cppm, advice_calls.cppm and locking_calls.cppm. Their checks come
// in the same order as in Linux, because the order decides which error a call gets when two of its
// arguments are bad.
export module linux_abi:address_space;
import mm.space;
import :numbers;
import :elf;

export namespace linux_abi {

using mm::page_size, mm::pages_for;
using mm::space::Lock, mm::space::Object, mm::space::Page, mm::space::Pages, mm::space::Rights,
    mm::space::Vma, mm::space::VmaFlags;

constexpr Pages user_pages{lowest_address / page_size, user_end / page_size};

template <mm::space::Machine M>
class AddressSpace : public mm::space::AddressSpace<M> {
public:
    AddressSpace(mm::space::System<M>& shared, M::Tree& tree)
        : mm::space::AddressSpace<M>(shared, tree, user_pages, mappings_top / page_size) {
        this->limits.stack = stack_limit / page_size;
    }

    /// What a child process inherits besides the VMAs.
    struct Settings {
        uint32_t initial_break = 0;
        uint32_t current_break = 0;
        bool read_implies_execute = false;
        uint32_t initial_stack = 0;
    } settings;

    Rights rights_for(uint32_t protection) const {
        if (settings.read_implies_execute && (protection & prot::read) != 0)
            protection |= prot::exec;
        return mm::paging::when((protection & prot::read) != 0, mm::space::user_read) |
               mm::paging::when((protection & prot::write) != 0, mm::space::user_write) |
               mm::paging::when((protection & prot::exec) != 0, mm::space::user_execute);
    }

    /// Gives the kernel access to user memory, with the same page fault that the program would
    /// take. Returns a kmap of the bytes from `address` to the end of its page, or an empty region
    /// if the fault fails. The page is not evicted before the next fault.
    mm::Region kmap_user(uintptr_t address, Rights access) {
        const Page page = address / page_size;
        if (has_failed(this->page_fault(page, access))) return {};
        const mm::space::Frame frame = this->tables.find(page)->frame();
        // A kmap sets no dirty bit in the PTE, and the frame must not be reclaimed while in use.
        this->system.frames.mark_needed(frame);
        if constexpr (mm::space::Swaps<M>) {
            this->system.frames.swap().mark_accessed(frame, access);
            this->system.frames.swap().victims.hold(frame);
        }
        return mm::Region{this->system.machine.kmap(frame), page_size}.subspan(address % page_size);
    }

    // These two return false if a fault fails, and may have copied some of the bytes by then.

    bool copy_from_user(uintptr_t address, void* into, size_t size) {
        return for_each_piece(address, size, mm::space::user_read, [=](auto piece, size_t done) {
            __builtin_memcpy(static_cast<std::byte*>(into) + done, piece.data(), piece.size());
        });
    }

    bool copy_to_user(uintptr_t address, const void* from, size_t size) {
        return for_each_piece(address, size, mm::space::user_write, [=](auto piece, size_t done) {
            __builtin_memcpy(piece.data(), static_cast<const std::byte*>(from) + done,
                             piece.size());
        });
    }

    /// Whether the limits allow `count` more pages with these flags.
    [[gnu::always_inline]] bool may_expand(const VmaFlags& flags, Page count) const {
        return this->footprint().may_expand(this->limits, flags, count);
    }

    /// Whether the range is unmapped, and clear of the guard gap of a stack above it.
    bool has_room_for(Pages pages) {
        return pages.end <= this->vmas.find(pages.begin)->guarded_begin();
    }

    Lock future_lock = Lock::none;      // what mlockall(MCL_FUTURE) gives to new VMAs
    uint32_t heap_limit = ~uint32_t{0}; // how far brk may move the break, in bytes

private:
    /// Calls `use(piece, bytes done)` for each part of a user buffer that lies in one page.
    bool for_each_piece(uintptr_t address, size_t size, Rights access, auto use) {
        for (size_t done = 0; done < size;) {
            const mm::Region rest_of_page = kmap_user(address + done, access);
            if (rest_of_page.empty()) return false;
            const mm::Region piece = rest_of_page.first(std::min(rest_of_page.size(), size - done));
            use(piece, done);
            done += piece.size();
        }
        return true;
    }
};

} // namespace linux_abi

namespace linux_abi {

constexpr bool is_aligned(uint32_t address) { return address % page_size == 0; }
constexpr bool wraps(Pages pages) { return pages.end > ~uint32_t{0} / page_size; }
constexpr uint32_t address_of(Page page) { return page * page_size; }
constexpr Result done_if(bool succeeded) { return succeeded ? Result{0} : Error::no_memory; }

constexpr Pages pages_of(uint32_t address, uint32_t size) {
    return {address / page_size, address / page_size + pages_for(size)};
}

/// Removes from the front of `rest` the pages that lie in the VMA, and returns them.
constexpr Pages take_overlap(Pages& rest, const Vma& vma) {
    const Page end = std::min(rest.end, vma.pages.end);
    return {std::exchange(rest.begin, end), end};
}

/// Calls `visit(vma, part)` for each VMA that overlaps the range, with the pages that they share.
/// The visitor may split and coalesce VMAs.
template <class M>
void for_each_overlap(AddressSpace<M>& memory, Pages rest, auto visit) {
    while (!rest.empty()) {
        const Vma* vma = memory.vmas.find(rest.begin);
        if (memory.vmas.is_end(vma) || vma->pages.begin >= rest.end) return;
        rest.begin = std::max(rest.begin, vma->pages.begin);
        visit(*vma, take_overlap(rest, *vma));
    }
}

template <class M>
Result populate(AddressSpace<M>& memory, Pages pages, Rights access) {
    for (Page page = pages.begin; page != pages.end; ++page) {
        const mm::space::Outcome outcome = memory.page_fault(page, access);
        if (outcome == mm::space::Outcome::no_memory) return Error::no_memory;
        if (has_failed(outcome)) return Error::bad_address;
        mm::preemption_point();
    }
    return 0;
}

/// Faults in a range of one VMA, so that no access that the flags allow will need another frame.
template <class M>
Result make_resident(AddressSpace<M>& memory, Pages pages, const VmaFlags& flags) {
    const bool copies = !flags.is_shared && includes(flags.rights, mm::space::user_write);
    if (flags.rights == Rights{}) return Error::bad_address;
    return populate(memory, pages, copies ? mm::space::user_write : mm::space::user_read);
}

} // namespace linux_abi
