// A cache of objects of one type, after Bonwick's slab allocator.
//
//     a slab, aligned to its size:  | header | bitmap of live slots | slot | slot | ... |
//
// Rounding an object's address down finds its slab, so objects need no header and lie side by side.
// For example, take slabs of 4 KiB with 64-byte slots, the first at offset 64. The object at 0x5140
// is then in the slab at 0x5000, in slot 4.
//
// Slabs that have both live objects and free slots are on the partial list. A full slab is on no
// list. One empty slab is kept for reuse, and any other goes back to the heap.
//
// Cost: a bit scan for each create(); one bit for each object.
// Do not choose it for a type with few instances: the first one takes a whole slab.
export module mm.slab:object_cache;
import mm;

export namespace mm::slab {

/// Every object must be destroyed before the cache is.
template <class T, mm::Heap Backing>
class ObjectCache {
public:
    static constexpr std::string_view name = "object-cache";
    static constexpr size_t slab_size = std::max(page_size, std::bit_ceil(8 * sizeof(T)));

    constexpr explicit ObjectCache(Backing& heap) : heap_(&heap) {}
    ObjectCache(const ObjectCache&) = delete;
    ObjectCache& operator=(const ObjectCache&) = delete;
    ~ObjectCache() { trim(); }

    /// Returns null if the heap is out of memory.
    template <class... Arguments>
    T* create(Arguments&&... arguments) {
        if (!partial_ && !add_slab()) return nullptr;
        Slab* slab = partial_;
        const size_t slot = slab->live_bits().find_clear(0, capacity);
        slab->live_bits().set(slot);
        if (++slab->count == capacity) unlink(slab);
        return std::construct_at(pointer_to<T>(address_of(slab) + first_slot + slot * sizeof(T)),
                                 std::forward<Arguments>(arguments)...);
    }

    /// Ignores null. A double free is detected for as long as the object's slab exists.
    void destroy(T* object) {
        if (!object) return;
        const uintptr_t address = address_of(object);
        Slab* slab = pointer_to<Slab>(align_down(address, slab_size));
        const size_t offset = address - address_of(slab) - first_slot;
        const size_t slot = offset / sizeof(T);
        if (slab->owner != this || slot >= capacity || offset % sizeof(T) != 0)
            return report(Misuse::invalid_free, address, name);
        if (!slab->live_bits().test(slot)) return report(Misuse::double_free, address, name);
        std::destroy_at(object);
        slab->live_bits().clear(slot);
        if (slab->count-- == capacity) push(slab);
        if (slab->count != 0) return;
        unlink(slab);
        trim();
        empty_ = slab;
    }

    /// Gives back the empty slab.
    void trim() {
        if (!empty_) return;
        empty_->owner = nullptr;
        heap_->deallocate(std::exchange(empty_, nullptr));
    }

private:
    struct Slab {
        const ObjectCache* owner;
        Slab* next = nullptr;
        Slab** pprev = nullptr;
        size_t count = 0;
        std::array<support::Word, support::words_for(slab_size / sizeof(T))> live{};

        support::Bits live_bits() { return support::Bits(live.data()); }
    };

    // A slab is a little shorter than its alignment. That leaves room for the heap's next header
    // and its smallest free block, so that the next slab can start at the next aligned address.
    static constexpr size_t slab_bytes = slab_size - 12 * sizeof(void*);
    static constexpr size_t first_slot = align_up(sizeof(Slab), alignof(T));
    static constexpr size_t capacity = (slab_bytes - first_slot) / sizeof(T);

    bool add_slab() {
        void* memory =
            empty_ ? std::exchange(empty_, nullptr) : heap_->allocate(slab_bytes, slab_size);
        if (memory) push(std::construct_at(static_cast<Slab*>(memory), Slab{this}));
        return memory != nullptr;
    }

    void push(Slab* slab) {
        slab->next = std::exchange(partial_, slab);
        slab->pprev = &partial_;
        if (slab->next) slab->next->pprev = &slab->next;
    }

    static void unlink(const Slab* slab) {
        *slab->pprev = slab->next;
        if (slab->next) slab->next->pprev = slab->pprev;
    }

    Backing* heap_;
    Slab* partial_ = nullptr;
    Slab* empty_ = nullptr;
};

} // namespace mm::slab
