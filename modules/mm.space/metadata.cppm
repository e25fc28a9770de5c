// Allocates this module's metadata: VMAs, objects and the nodes of the page cache. Every structure
// gets a slot of the same size, from a slab allocator whose slabs are single pages.
//
// The pages come from the machine and not from the heap, because the configured heap may get slower
// as it fills, and may never give its pages back. Cost: constant time.
export module mm.space:metadata;
import mm.object_cache;
import mm.paging;

export namespace mm::space {

template <class M>
concept KernelPages = requires(M machine, void* page) {
    // The page is mapped and page-aligned. The result is null if memory has run out.
    { machine.allocate_page() } -> std::same_as<void*>;
    machine.free_page(page);
};

/// Every structure must be freed before the allocator is destroyed.
template <KernelPages M>
class MetadataAllocator {
public:
    explicit MetadataAllocator(M& machine) : slabs_(SlabSource{&machine}) {}

    /// Returns a copy of `value`, or null if memory has run out.
    template <class T>
    inline T* create(const T& value) {
        static_assert(sizeof(T) <= slot_size);
        void* slot = slabs_.allocate();
        return slot ? std::construct_at(static_cast<T*>(slot), value) : nullptr;
    }

    /// Runs no destructor.
    void free(const void* structure) { slabs_.deallocate(structure); }

private:
    /// This is the smallest power of two that holds a Vma, which is the largest of the structures.
    static constexpr size_t slot_size = 16 * sizeof(size_t);

    struct alignas(slot_size) Slot {
        std::array<std::byte, slot_size> bytes;
    };

    struct SlabSource {
        static constexpr size_t slab_alignment = page_size;
        static constexpr size_t slab_bytes = page_size;

        void* allocate_slab() const { return machine->allocate_page(); }
        void free_slab(void* slab) const { machine->free_page(slab); }

        M* machine;
    };

    mm::internal::SlabAllocator<Slot, SlabSource> slabs_;
};

} // namespace mm::space
