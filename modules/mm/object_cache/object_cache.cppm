// Bonwick's slab allocator, for objects of one size.
//
//     a slab, aligned to its size:  | header | bitmap of live slots | slot | slot | ... |
//
// Rounding an object's address down finds its slab, so objects need no header and lie side by side.
// For example, take slabs of 4 KiB with 64-byte slots, the first at offset 64. The object at 0x5140
// is then in the slab at 0x5000, in slot 4.
//
// Slabs that have both live objects and free slots are on the partial list. A full slab is on no
// list. One empty slab is kept for reuse, and any other goes back to the source.
//
// Cost: a bit scan for each allocate(); one bit for each object.
//
// This module is internal: no other module re-exports it, and it may change in any release.
// mm::slab::ObjectCache runs it over a heap, and mm.space over whole pages.
export module mm.object_cache;
import mm.list;
import mm.vocabulary;

export namespace mm::internal {

/// Allocates uninitialized memory for one T at a time. Every object must be freed before the
/// allocator is destroyed. `Source` supplies the slabs, through these members:
///
///     slab_alignment      a power of two, to which every slab is aligned
///     slab_bytes          the length of a slab, which is at most slab_alignment
///     allocate_slab()     returns a slab, or null if the source is out of memory
///     free_slab(slab)
template <class T, class Source>
class SlabAllocator {
public:
    constexpr explicit SlabAllocator(Source source) : source_(source) {}
    SlabAllocator(const SlabAllocator&) = delete;
    SlabAllocator& operator=(const SlabAllocator&) = delete;
    ~SlabAllocator() { trim(); }

    /// Returns null if the source is out of memory.
    inline void* allocate() {
        if (partial_.is_empty() && !add_slab()) return nullptr;
        Slab* slab = partial_.first();
        const size_t slot = slab->first_free_slot();
        slab->live_bits().set(slot);
        if (++slab->count == capacity) List<Slab>::remove(slab);
        return pointer_to(address_of(slab) + first_slot + slot * sizeof(T));
    }

    /// Trusts that the object is live. A caller that cannot be sure asks misuse_of_free() first.
    inline void deallocate(const void* object) {
        Slab* slab = slab_of(object);
        slab->live_bits().clear(offset_of(object) / sizeof(T));
        if (slab->count-- == capacity) partial_.push_front(slab);
        if (slab->count == 0) keep_as_empty(slab);
    }

    /// Returns what would be wrong with freeing `object`, or nothing if it is a live object of this
    /// allocator. A double free is detected for as long as the object's slab exists.
    std::optional<Misuse> misuse_of_free(const void* object) const {
        Slab* slab = slab_of(object);
        const size_t slot = offset_of(object) / sizeof(T);
        if (slab->owner != this || slot >= capacity || offset_of(object) % sizeof(T) != 0)
            return Misuse::invalid_free;
        if (!slab->live_bits().test(slot)) return Misuse::double_free;
        return std::nullopt;
    }

    /// Returns the empty slab to the source.
    void trim() {
        if (!empty_) return;
        empty_->owner = nullptr;
        source_.free_slab(std::exchange(empty_, nullptr));
    }

private:
    struct Slab {
        const SlabAllocator* owner;
        Slab* next = nullptr;
        Slab** pprev = nullptr;
        size_t count = 0; // of live objects
        std::array<support::Word, support::words_for(Source::slab_alignment / sizeof(T))> live{};

        support::Bits live_bits() { return support::Bits(live.data()); }

        /// The slab must not be full. The scan then needs no upper bound.
        size_t first_free_slot() const {
            size_t word = 0;
            while (live[word] == ~support::Word{0}) ++word;
            return word * support::word_bits + support::lowest_bit(~live[word]);
        }
    };

    static constexpr size_t first_slot = align_up(sizeof(Slab), alignof(T));
    static constexpr size_t capacity = (Source::slab_bytes - first_slot) / sizeof(T);

    static Slab* slab_of(const void* object) {
        return pointer_to<Slab>(align_down(address_of(object), Source::slab_alignment));
    }

    /// Returns the object's distance from the first slot of its slab.
    static size_t offset_of(const void* object) {
        return address_of(object) % Source::slab_alignment - first_slot;
    }

    // The two slow paths stay out of line, so that allocate() and deallocate() are small enough to
    // be inlined.

    [[gnu::noinline]] bool add_slab() {
        void* memory = empty_ ? std::exchange(empty_, nullptr) : source_.allocate_slab();
        if (memory) partial_.push_front(std::construct_at(static_cast<Slab*>(memory), Slab{this}));
        return memory != nullptr;
    }

    [[gnu::noinline]] void keep_as_empty(Slab* slab) {
        List<Slab>::remove(slab);
        trim();
        empty_ = slab;
    }

    Source source_;
    List<Slab> partial_;
    Slab* empty_ = nullptr;
};

} // namespace mm::internal
