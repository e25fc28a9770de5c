// Changing a block's size. A small one changes places with a parked one, if there is such.
// Otherwise it is the general heap's work, and all that is left here is a parked block that stands
// in the way.
export module mm.slab:resizing;
import mm;
import mm.tlsf;
import :algorithm;
import :interface;

namespace mm::slab {

export template <class General, class Policy>
class Resizing : public Interface<General, Policy> {
    using Base = QuickFit<General, Policy>;
    using Parked = Base::Parked;

public:
    using Interface<General, Policy>::Interface;

    /// The quick way, for a live block of `usable` bytes; null if it does not serve.
    inline void* exchange(void* payload, size_t usable, size_t size) {
        if (!Policy::is_quick_to_copy(usable, size)) return nullptr;
        if (size <= usable) return size >= usable / 2 ? payload : nullptr;
        const size_t index = Parked::class_for(size);
        if (!this->parked_.first(index)) return nullptr;
        void* moved = this->parked_.pop(index);
        __builtin_memcpy(moved, payload, usable);
        Base::deallocate(Block::of(payload), Parked::class_for(usable));
        return moved;
    }

    bool resize(void* payload, size_t size) {
        const Block* block = Block::of(payload);
        if (size > block->usable()) {
            Block* next = block->following();
            if (!next->has(Block::free_flag) && !unpark(next)) return false;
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
    /// Frees the slab, or the top of a stack. Looking deeper costs more than it saves in copying.
    bool unpark(Block* block) {
        if (!block->has(Block::parked_flag)) return false;
        if (block == this->slab_) {
            this->retire_slab();
            return true;
        }
        const size_t index = block->size() / General::alignment;
        if (this->parked_.first(index) != block) return false;
        this->release(this->parked_.pop(index));
        return true;
    }
};

} // namespace mm::slab
