// Names from earlier releases. New code does not use them.
export module mm.tlsf:compat;
import mm;
import :algorithm;
import :newest;
import :basic_heap;
import :heap;

namespace mm::tlsf {

export class Newest {
protected:
    Block* newest_ = nullptr;
    size_t newest_size_ = 0;
};

export template <Shape S, class Index>
using Interface = BasicHeap<S, Index>;

export template <Shape S, class Index>
using Resizing = BasicHeap<S, Index>;

export template <Shape S, class Index>
using WithRegions = BasicHeap<S, Index>;

export template <Shape S, class Index = FreeLists<S>>
using Core = BasicHeap<S, Index>;

/// A Core can now inspect itself.
export template <class Inner>
using Inspected = Inner;

export template <PageSource Source, Shape S>
using Growing = Heap<Source, S>;

/// Returns `Otherwise(size, align)` if the request is valid but the heap has no room for it.
template <Shape S, class Index>
template <auto Otherwise>
void* BasicHeap<S, Index>::allocate(size_t size, size_t align) {
    void* block = allocate(size, align);
    return block || !is_sensible(size, align) ? block : Otherwise(size, align);
}

/// Grows a live block into the cached block after it, and returns what is left of that one.
template <Shape S, class Index>
Block* BasicHeap<S, Index>::shift_boundary(Block* block, size_t size) {
    const size_t gain = size - block->size();
    block->plus(size)->tag() = block->following()->tag() - gain;
    block->tag() += gain;
    return block->plus(size);
}

} // namespace mm::tlsf
