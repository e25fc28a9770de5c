// What all address spaces share: the machine, the frames, the metadata allocator and the page
// cache. It also lists the address spaces.
export module mm.space:system;
import mm.list;
import mm.paging;
import :vma;
import :frames;
import :algorithm;
import :metadata;
import :page_cache;

export namespace mm::space {

/// Everything that this module needs from the kernel. The host tests supply a simulated one.
template <class M>
concept Machine = PhysicalMemory<M> && KernelPages<M> &&
                  requires(M machine, Page page, Rights access, Outcome outcome) {
                      typename M::Tree; // a paging::Tree
                      machine.record_fault(page, access, outcome);
                      // Makes the frames that have been freed so far available for allocation.
                      machine.finish_freeing();
                  };

/// With swap, a PTE may also be a swap entry, and mm.swap has a pager that knows of those.
template <Machine M>
struct PagerFor {
    using Type = DemandPager<typename M::Tree, M, PageCache<M>>;
};

template <Machine M>
    requires Swaps<M>
struct PagerFor<M> {
    using Type = M::Swap::Pager;
};

template <Machine M>
class AddressSpace;

template <Machine M>
struct System {
    /// Frames describes the last two arguments.
    System(M& host, FrameState* states, Frame zeros)
        : machine(host), frames(host, states, zeros), metadata(host),
          page_cache(host, frames, metadata) {}

    /// Calls `visit(space, vma)` for each VMA of each address space.
    template <class Visit>
    void for_each_vma(Visit visit) {
        for (AddressSpace<M>* space = spaces.first(); space; space = space->next)
            space->for_each_vma([&](const Vma& vma) { visit(*space, vma); });
    }

    M& machine;
    Frames<M> frames;
    MetadataAllocator<M> metadata;
    PageCache<M> page_cache;
    mm::internal::List<AddressSpace<M>> spaces;
    bool may_have_lazy_pages = false;
};

} // namespace mm::space
