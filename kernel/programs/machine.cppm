// The kernel's implementation of mm::space::Machine.
export module kernel.programs:machine;
import arch;
import config;
import kernel;
import linux_abi;
#if ALLOTROPE_SWAP
import mm.replace.linked;
import mm.swap;
import swap_area;
#endif

namespace programs {

using mm::page_size;
using mm::space::Frame, mm::space::Outcome, mm::space::Page, mm::space::Rights;

/// The kernel holds this lock while it handles a page fault or a system call.
class MemoryLock : public memory::PatientLock {
public:
    /// No TLB shootdown is needed, because no other processor has the program's page tables loaded.
    inline ~MemoryLock() {
        arch::cancel_shootdown();
        memory::Mmu::finish_shootdown();
    }
};

inline Frame frame_count() { return memory::frames_extent().end / page_size; }
inline support::Hex address_of_frame(Frame frame) { return {uint64_t{frame} * page_size}; }

/// Frees the pages that programs have given up with MADV_FREE. Returns false if there were none.
bool reclaim_lazy_pages();

/// A fault that the kernel could not handle through no error of the program's. It kills the process
/// once the current trap has been handled, even if the kernel took it during a system call.
struct FatalFault {
    uintptr_t address;
    Outcome outcome;
};

constexpr bool is_fatal(Outcome outcome) {
    return outcome == Outcome::no_memory || (config::swap && outcome == Outcome::unreadable);
}

class Machine {
public:
    using Tree = memory::Tables::Tree;
    using Format = memory::Tables::Format;

#if ALLOTROPE_SWAP
    using Swap = mm::swap::Swapper<Machine, mm::replace::linked::Selected, swap_area::Store>;
    Swap* swap = nullptr;
    static constexpr Frame table_frames_end = arch::low_memory_size / page_size;
#endif

    /// Reserves the virtual pages that kmap() uses. Returns false if memory has run out.
    bool open() {
        const auto any_frame = [](size_t) { return arch::low_physical(image_begin); };
        const size_t size = slots_.size() * page_size;
        std::byte* page = static_cast<std::byte*>(memory::vmap(size, Rights::read, any_frame));
        if (!page) return false;
        const memory::Lock lock;
        const Tree& tree = memory::guarded::kernel_tables.open(lock).tree();
        pte_flags_ = tree.make_pte(0, Rights::write);
        for (KmapSlot& slot : slots_) {
            slot = {page, tree.find_pte(mm::address_of(page) / page_size)};
            page += page_size;
        }
        return true;
    }

    void close() const { memory::vunmap(slots_[0].page); }

    /// Maps any frame, even one in high memory, at whichever of the two slots was not used last. No
    /// other processor uses the slots, so flushing the local TLB is enough.
    inline std::byte* kmap(Frame frame) { return map_at(slots_[last_slot_ ^= 1], frame); }

    /// Swap has a third slot, because it may evict a page while the other two are in use.
    inline std::byte* kmap_for_swap(Frame frame) { return map_at(slots_.back(), frame); }

    static inline Frame allocate_frame() {
        const uint32_t injected = memory::injected_failures();
        memory::Frame frame = memory::Mmu::take_any_frame();
        if (!frame && memory::injected_failures() == injected) frame = reclaim_and_allocate();
        return memory::Tables::number_of(frame);
    }

    static inline void free_frame(Frame frame) {
        memory::Mmu::give_back(memory::Tables::frame_numbered(frame));
    }

    /// As with MemoryLock, no other processor can have these frames in its TLB.
    static void finish_freeing() {
        arch::cancel_shootdown();
        memory::Mmu::finish_shootdown();
    }

    static void* allocate_page() { return memory::kmmap(page_size); }
    static void free_page(void* page) { memory::kunmap(page); }

    /// This is also called for the faults that the kernel takes when it accesses user memory.
    inline void record_fault(Page page, Rights access, Outcome outcome) {
        ++faults;
        if (outcome == Outcome::copied) ++copies;
        if (config::swap && outcome == Outcome::swapped_in) ++major_faults;
        if (is_fatal(outcome)) fatal_fault = {page * page_size, outcome};
        if (log) log(page, access, outcome);
    }

    uint32_t faults = 0;
    uint32_t major_faults = 0;
    uint32_t copies = 0;
    std::optional<FatalFault> fatal_fault;
    void (*log)(Page page, Rights access, Outcome outcome) = nullptr;

private:
    [[gnu::noinline]] static memory::Frame reclaim_and_allocate() {
        reclaim_lazy_pages();
        return memory::with_reclaim([] { return memory::Mmu::take_any_frame(); });
    }

    struct KmapSlot {
        std::byte* page;
        Tree::Entry* pte;
    };

    inline std::byte* map_at(KmapSlot slot, Frame frame) const {
        mm::paging::live::clear(*slot.pte);
        mm::paging::live::set(*slot.pte, mm::paging::entry_for<Format>(frame, pte_flags_));
        arch::invalidate_page(mm::address_of(slot.page));
        return slot.page;
    }

    std::array<KmapSlot, config::swap ? 3 : 2> slots_{};
    Tree::Entry pte_flags_ = 0;
    size_t last_slot_ = 0;
};

static_assert(mm::space::Machine<Machine>);

} // namespace programs
