// Changing a block's size. One in a span can only stay as it is, or move; any other is the general
// heap's business.
export module mm.spans:resizing;
import mm;
import :algorithm;
import :inspect;

export namespace mm::spans {

/// For a live block of `usable` bytes in a span. `heap` is whatever stands in front.
template <Heap H>
inline void* reallocate_in_span(H& heap, void* block, size_t usable, size_t size) {
    const bool has_room = size <= usable;
    if (has_room && size >= usable / 2) return block;
    void* moved = heap.allocate(size, H::alignment);
    if (!moved) return has_room ? block : nullptr;
    __builtin_memcpy(moved, block, std::min(usable, size)); // too little to need a pause
    heap.deallocate(block);
    return moved;
}

template <class General>
class Resizing : public Inspected<General> {
public:
    using Inspected<General>::Inspected;

    bool resize(void* block, size_t size) {
        const Span* span = this->span_of(block);
        return span ? size <= span->block_size : this->supply_.general.resize(block, size);
    }

    inline void* reallocate(void* block, size_t size) {
        const Span* span = this->span_of(block);
        if (!span || !this->looks_live(block)) [[unlikely]]
            return reallocate_with_care(block, size);
        return reallocate_in_span(*this, block, span->block_size, size);
    }

private:
    void* reallocate_with_care(void* block, size_t size) {
        const size_t usable = this->size_of(block);
        if (usable == 0) return nullptr;
        if (this->span_of(block)) return reallocate_in_span(*this, block, usable, size);
        if (void* moved = mm::reallocate(this->supply_.general, block, size)) return moved;
        this->flush();
        if (void* moved = mm::reallocate(this->supply_.general, block, size)) return moved;
        return move_block(*this, block, usable, size); // that can also borrow a region
    }
};

} // namespace mm::spans
