// Completes the quick-fit algorithm as a heap. The class has four parts: the interface of
// mm::Allocator, which validates its arguments; resizing; inspection; and adding and removing
// memory. Whatever has no size class takes a slow path to the general heap: large blocks, large
// alignments, and pointers that are not live blocks, which are reported.
export module mm.slab:basic_heap;
import mm;
import mm.tlsf;
import :algorithm;

namespace mm::slab {

/// Reports the first corrupt block under the name `allocator`. Counting the bytes down also ends
/// the walk of a list that has become a cycle.
template <size_t Alignment, size_t LargestPayload>
bool check_quick_lists(const QuickLists<Alignment, LargestPayload>& lists,
                       const std::string_view& allocator) {
    const auto report_corruption = [&](const Block* block) {
        report(Misuse::corruption, address_of(block), allocator);
        return false;
    };
    size_t left = lists.bytes();
    for (size_t index = 0; index < lists.count; ++index) {
        for (const Block* block = lists.first(index); block; block = block->next) {
            const bool belongs = address_of(block) % Alignment == 0 &&
                                 block->has(Block::cached_flag) &&
                                 block->size() == index * Alignment;
            if (!belongs || block->size() > left) return report_corruption(block);
            left -= block->size();
        }
    }
    return left == 0 || report_corruption(nullptr);
}

template <class General, class Policy>
class BasicHeap : public QuickFit<General, Policy> {
    using Base = QuickFit<General, Policy>;
    using Cache = Base::Cache;

public:
    using Address = void*;
    using Base::alignment;
    static constexpr std::string_view name = "slab";
    static constexpr size_t header_size = General::header_size;
    static constexpr bool reentrant = true;
    static constexpr bool joins_regions = true;

    using Base::Base;
    using Base::flush;

    /// Inlining saves 41%.
    [[gnu::always_inline]] void* allocate(size_t size, size_t align) {
        if (size == 0 || size > Cache::largest_payload || !is_default_alignment(align)) [[unlikely]]
            return allocate_slow_path(size, align);
        return Base::allocate(size);
    }

    /// By itself, GCC would not inline this function, nor keep the slow paths here and in QuickFit
    /// out of line. With the attributes, its code takes 28% fewer instructions.
    [[gnu::always_inline]] void deallocate(void* payload) {
        Block* block = Block::of(payload);
        if (!payload || address_of(payload) % alignment != 0) [[unlikely]]
            return deallocate_slow_path(block);
        const size_t index = Cache::class_of(block);
        if (!Cache::is_class(index)) [[unlikely]]
            return deallocate_slow_path(block);
        Base::deallocate(block, index);
    }

    size_t size_of(const void* payload) const {
        return General::is_live(payload, name) ? Block::of(payload)->usable() : 0;
    }

    static size_t peek_size(const void* payload) { return General::peek_size(payload); }

    // Resizing, for realloc. The fast path copies a small block into a cached block of the new
    // size, if there is one. Otherwise mm::change_size() calls resize(), remap() and slide(). The
    // general heap does their work, and this class only evicts a cached block that is in the way.

    inline void* reallocate(void* block, size_t size) {
        const size_t usable = size_of(block);
        if (usable == 0) return nullptr;
        void* moved = reallocate_fast_path(block, usable, size);
        return moved ? moved : change_size(*this, block, usable, size);
    }

    bool resize(void* payload, size_t size) {
        const Block* block = Block::of(payload);
        if (size > block->usable()) {
            Block* next = block->following();
            if (!next->has(Block::free_flag) && !uncache(next)) return false;
        }
        return general_.resize(payload, size);
    }

    void* slide(void* payload, size_t size) {
        if (!Block::of(payload)->has(Block::previous_free_flag)) return nullptr;
        return general_.slide(payload, size);
    }

    void* remap(void* payload, size_t size)
        requires requires(General general) { general.remap(payload, size); }
    {
        return general_.remap(payload, size);
    }

    // Inspection. The statistics count cached blocks as free and coalesced.

    /// This walks every block, unless flush() has just emptied the cache.
    Stats stats() const {
        if (cache_.bytes() == 0 && !remainder_) return general_.stats();
        Stats stats;
        general_.for_each_block([&](const Block* block) {
            if (!block->has(Block::free_flag | Block::cached_flag)) stats.used += block->usable();
        });
        walk_free([&](uintptr_t, size_t size) { stats.count_free(size); });
        return stats;
    }

    /// Approximates stats().free in constant time.
    size_t free_bytes() const {
        const size_t remainder_bytes = remainder_ ? remainder_->size() : 0;
        return general_.stats().free + cache_.bytes() + remainder_bytes;
    }

    template <class Visit>
    void walk_free(Visit visit) const {
        general_.walk_free(visit);
    }

    bool check() const { return general_.check() && check_quick_lists(cache_, name); }

    // These two are defined in describe.cppm.
    template <class Out>
    void describe_state(Out& out) const;
    template <class Out>
    void describe_live(const void* payload, Out& out) const;

    // Adding and removing memory, which belongs to the general heap.

    bool add_region(Region region)
        requires TakesRegions<General>
    {
        return general_.add_region(region);
    }

    void borrow_with(growth::Borrow borrow) { borrow_ = borrow; }

    static constexpr size_t region_for(size_t size, size_t align) {
        return General::region_for(size, align);
    }

    template <class Choose, class Take>
    void yield_pages(Choose choose, Take take)
        requires Yielding<General>
    {
        flush();
        general_.yield_pages(choose, take);
    }

    void trim() {
        flush();
        mm::trim(general_);
    }

    /// This form serves users of earlier releases, and is defined in compat.cppm.
    template <auto Otherwise = give_up>
    void* allocate(size_t size, size_t align);

protected:
    using Base::cache_, Base::remainder_, Base::borrow_, Base::general_;
    using Base::refill, Base::release, Base::release_remainder, Base::trim_excess;

private:
    static constexpr bool is_default_alignment(size_t align) {
        return align <= alignment && is_sensible(1, align);
    }

    [[gnu::noinline]] void* allocate_slow_path(size_t size, size_t align) {
        if (!is_sensible(size, align)) return nullptr;
        if (align > alignment) return allocate_aligned(size, align);
        return refill(General::size_for(size));
    }

    void* allocate_aligned(size_t size, size_t align) {
        // A freed aligned block is cached like any other, so try the head of its quick list.
        // Without this, a loop that allocates and frees aligned blocks fills the lists, and takes
        // three times as long.
        if (size <= Cache::largest_payload) {
            const size_t index = General::size_for(size) / alignment;
            const Block* first = cache_.first(index);
            if (first && address_of(first) % align == 0) return cache_.pop(index);
        }
        if (void* block = general_.allocate(size, align)) return block;
        flush();
        if (void* block = general_.allocate(size, align)) return block;
        if (!borrow_ || !borrow_(size, align)) return nullptr;
        return general_.allocate(size, align);
    }

    [[gnu::noinline]] void deallocate_slow_path(Block* block) {
        if (!block || !General::is_live(block, name)) return;
        const size_t size = block->size();
        release(block);
        trim_excess(size);
    }

    /// `payload` is a live block of `usable` bytes. Returns null if the slow path is needed.
    inline void* reallocate_fast_path(void* payload, size_t usable, size_t size) {
        if (!Policy::is_quick_to_copy(usable, size)) return nullptr;
        if (size <= usable) return size >= usable / 2 ? payload : nullptr;
        const size_t index = Cache::class_for(size);
        if (!cache_.first(index)) return nullptr;
        void* moved = cache_.pop(index);
        __builtin_memcpy(moved, payload, usable);
        Base::deallocate(Block::of(payload), Cache::class_for(usable));
        return moved;
    }

    /// Returns a cached block to the general heap, if it is the remainder or the head of its quick
    /// list. Searching further down a list costs more than the copying that it would save.
    bool uncache(Block* block) {
        if (!block->has(Block::cached_flag)) return false;
        if (block == remainder_) {
            release_remainder();
            return true;
        }
        const size_t index = block->size() / General::alignment;
        if (cache_.first(index) != block) return false;
        release(cache_.pop(index));
        return true;
    }
};

} // namespace mm::slab
