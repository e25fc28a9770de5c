// What all address spaces share: the machine, the frames, the metadata allocator and the page
// cache.
export module mm.space:system;
import mm.owners;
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
                  };

template <Machine M>
struct System {
    /// `zeros` becomes the zero frame. The caller frees it after this object is destroyed.
    System(M& host, RefCounts refcounts, Frame zeros)
        : machine(host), frames(host, refcounts, zeros), metadata(host),
          page_cache(host, frames, metadata) {}

    M& machine;
    Frames<M> frames;
    MetadataAllocator<M> metadata;
    PageCache<M> page_cache;
};

} // namespace mm::space
