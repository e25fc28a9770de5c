// Resizes a block. The fast path copies a small block into a cached block of the new size, if there
// is one. Otherwise the general heap does the work, and this layer only evicts a cached block that
// is in the way.
export module mm.slab:resizing;
import mm;
import mm.tlsf;
import :algorithm;
import :basic_heap;

namespace mm::slab {

export template <class General, class Policy>
class Resizing : public Interface<General, Policy> {
    using Base = QuickFit<General, Policy>;
    using Cache = Base::Cache;

public:
    using Interface<General, Policy>::Interface;

    /// `payload` is a live block of `usable` bytes. Returns null if the slow path is needed.
    inline void* reallocate_fast_path(void* payload, size_t usable, size_t size) {
        if (!Policy::is_quick_to_copy(usable, size)) return nullptr;
        if (size <= usable) return size >= usable / 2 ? payload : nullptr;
        const size_t index = Cache::class_for(size);
        if (!this->cache_.first(index)) return nullptr;
        void* moved = this->cache_.pop(index);
        __builtin_memcpy(moved, payload, usable);
        Base::deallocate(Block::of(payload), Cache::class_for(usable));
        return moved;
    }

    bool resize(void* payload, size_t size) {
        const Block* block = Block::of(payload);
        if (size > block->usable()) {
            Block* next = block->following();
            if (!next->has(Block::free_flag) && !uncache(next)) return false;
        }
        return this->general_.resize(payload, size);
    }

    void* slide(void* payload, size_t size) {
        if (!Block::of(payload)->has(Block::previous_free_flag)) return nullptr;
        return this->general_.slide(payload, size);
    }

    void* remap(void* payload, size_t size)
        requires requires(General general) { general.remap(payload, size); }
    {
        return this->general_.remap(payload, size);
    }

private:
    /// Returns a cached block to the general heap, if it is the remainder or the head of its quick
    /// list. Searching further down a list costs more than the copying that it would save.
    bool uncache(Block* block) {
        if (!block->has(Block::cached_flag)) return false;
        if (block == this->remainder_) {
            this->release_remainder();
            return true;
        }
        const size_t index = block->size() / General::alignment;
        if (this->cache_.first(index) != block) return false;
        this->release(this->cache_.pop(index));
        return true;
    }
};

} // namespace mm::slab
