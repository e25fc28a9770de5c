// A cache of objects of one type, like Linux's kmem_cache. It constructs and destroys the objects,
// and reports a bad free. The slab allocator under it is in mm/object_cache, and here takes its
// slabs from any heap.
//
// Cost: a bit scan for each create(); one bit for each object.
// Do not choose it for a type with few instances: the first one takes a whole slab.
export module mm.slab:object_cache;
import mm;
import mm.object_cache;

export namespace mm::slab {

/// Every object must be destroyed before the cache is.
template <class T, mm::Heap Backing>
class ObjectCache {
public:
    static constexpr std::string_view name = "object-cache";
    static constexpr size_t slab_size = std::max(page_size, std::bit_ceil(8 * sizeof(T)));

    constexpr explicit ObjectCache(Backing& heap) : slabs_(SlabSource{&heap}) {}
    ObjectCache(const ObjectCache&) = delete;
    ObjectCache& operator=(const ObjectCache&) = delete;

    /// Returns null if the heap is out of memory.
    template <class... Arguments>
    T* create(Arguments&&... arguments) {
        void* memory = slabs_.allocate();
        if (!memory) return nullptr;
        return std::construct_at(static_cast<T*>(memory), std::forward<Arguments>(arguments)...);
    }

    /// Ignores null. A double free is detected for as long as the object's slab exists.
    void destroy(T* object) {
        if (!object) return;
        if (const std::optional<Misuse> misuse = slabs_.misuse_of_free(object))
            return report(*misuse, address_of(object), name);
        std::destroy_at(object);
        slabs_.deallocate(object);
    }

    /// Returns to the heap the one empty slab that the cache keeps for reuse.
    void trim() { slabs_.trim(); }

private:
    struct SlabSource {
        static constexpr size_t slab_alignment = slab_size;

        // A slab is a little shorter than its alignment. That leaves room for the heap's next
        // header and its smallest free block, so that the next slab can start at the next aligned
        // address.
        static constexpr size_t slab_bytes = slab_size - 12 * sizeof(void*);

        void* allocate_slab() const { return heap->allocate(slab_bytes, slab_alignment); }
        void free_slab(void* slab) const { heap->deallocate(slab); }

        Backing* heap;
    };

    mm::internal::SlabAllocator<T, SlabSource> slabs_;
};

} // namespace mm::slab
