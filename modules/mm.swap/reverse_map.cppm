// The reverse map: from a frame to the PTEs that map it. Page tables lead only the other way.
//
// fork maps a frame at the same address in the child, so a frame usually has one virtual page
// number, however many processes share it. Each frame therefore records just page numbers, and a
// search tries them in every address space. fork and munmap then have nothing to update.
//
// The recorded numbers are hints. The frame's reference count says how many PTEs there are, so a
// search knows when it has found them all. If some are missing, it goes through the VMAs. That
// takes a frame with three or more addresses, from mremap or from several mappings of an object.
//
// Cost: a walk of the page tables for each process, until all the PTEs are found. That does not
// depend on the size of memory.
export module mm.swap:reverse_map;
import mm.replace;
import mm.space;
import :slots;

export namespace mm::swap {

using space::AddressSpace, space::CachedPage, space::Object, space::Page, space::Pages, space::Vma;

/// What swap records about the page in a frame. It is all zeros for a free frame.
struct ResidentPage {
    Page first_page;  // where it was first mapped
    Page latest_page; // where else it was mapped most recently

    Object* object;     // null unless the frame is in the page cache
    CachedPage* cached; // its node there
    Slot slot;          // 0 unless the frame is in the swap cache

    // These two record what no PTE shows: the kernel's accesses, and those through a PTE that has
    // gone. The dirty bit matters only in the page cache.
    bool is_accessed;
    bool is_dirty;
};

template <class M>
class ReverseMap {
public:
    ReverseMap(space::System<M>& system, std::span<ResidentPage> pages)
        : system_(system), pages_(pages) {
        std::fill(pages.begin(), pages.end(), ResidentPage{});
    }

    ResidentPage& operator[](Frame frame) const { return pages_[frame]; }
    size_t frame_count() const { return pages_.size(); }

    /// Every reference but a cache's is a PTE, or is about to be.
    size_t mapping_count(Frame frame) const {
        const bool is_cached = pages_[frame].cached || pages_[frame].slot != 0;
        return system_.frames.refcount(frame) - (is_cached ? 1 : 0);
    }

    /// Call this after a fault has mapped the frame.
    void add_mapping(Frame frame, Page page) {
        ResidentPage& resident = pages_[frame];
        if (mapping_count(frame) == 1)
            resident.first_page = resident.latest_page = page;
        else if (page != resident.first_page)
            resident.latest_page = page;
    }

    /// Call this when mremap has copied a PTE, before the copy is counted as a reference.
    void move_mapping(Frame frame, Page from, Page to) {
        ResidentPage& resident = pages_[frame];
        const bool is_only = mapping_count(frame) == 1;
        if (is_only) resident.first_page = to;
        resident.latest_page = is_only ? from : to;
    }

    /// Calls `visit(space, pte)` for each PTE that maps the frame. The visitor may replace that
    /// PTE. Returns false if some reference is no PTE, because the kernel is using the frame.
    bool for_each_mapping(Frame frame, auto visit) const {
        const ResidentPage& resident = pages_[frame];
        size_t missing = mapping_count(frame);
        const auto examine = [&](AddressSpace<M>& space, auto pte) {
            if (pte.is_swap_entry() || pte.frame() != frame) return;
            visit(space, pte);
            --missing;
        };
        for (auto* space = system_.spaces.first(); space && missing != 0; space = space->next) {
            if (space->tables.root() == 0) continue; // it is still being created
            if (const auto pte = space->tables.find(resident.first_page)) examine(*space, *pte);
            if (resident.latest_page == resident.first_page) continue;
            if (const auto pte = space->tables.find(resident.latest_page)) examine(*space, *pte);
        }
        if (missing != 0) search_vmas(resident, examine);
        return missing == 0;
    }

    /// Returns whether the page has been used since the last call. Clearing a PTE's accessed bit
    /// also flushes the TLB, or else the processor would never set the bit again.
    bool test_and_clear_accessed(Frame frame) {
        constexpr paging::AccessBits accessed = paging::AccessBits::accessed;
        paging::AccessBits found{};
        for_each_mapping(frame, [&](AddressSpace<M>& space, auto pte) {
            if (includes(pte.access_bits(), accessed))
                space.tables.collect({pte.page, pte.page + 1}, accessed, found);
        });
        return std::exchange(pages_[frame].is_accessed, false) || includes(found, accessed);
    }

    /// Whether any process has locked the page in memory.
    bool is_locked(Frame frame) const {
        bool is_locked = false;
        for_each_mapping(frame, [&](AddressSpace<M>& space, auto pte) {
            is_locked |= space.vma_at(pte.page)->flags.is_locked();
        });
        return is_locked;
    }

private:
    /// Calls `examine(space, pte)` wherever else the page could be mapped.
    void search_vmas(const ResidentPage& resident, auto examine) const {
        system_.for_each_vma([&](AddressSpace<M>& space, const Vma& vma) {
            const Pages pages = possible_pages(resident, vma);
            if (pages.empty()) return;
            space.tables.visit(space::for_tables<typename M::Tree>(pages), [&](auto pte) {
                if (pte.page != resident.first_page && pte.page != resident.latest_page)
                    examine(space, pte);
                return true;
            });
        });
    }

    /// A VMA has one place for a page of its object, but a private page could be anywhere in it.
    static Pages possible_pages(const ResidentPage& resident, const Vma& vma) {
        if (!resident.cached) return vma.flags.is_shared ? Pages{} : vma.pages;
        const Page index = resident.cached->offset - vma.offset;
        if (vma.object != resident.object || index >= vma.pages.count()) return {};
        return {vma.pages.begin + index, vma.pages.begin + index + 1};
    }

    space::System<M>& system_;
    std::span<ResidentPage> pages_;
};

} // namespace mm::swap
