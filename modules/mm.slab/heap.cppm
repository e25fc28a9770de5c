// Heap<Source> is the class that programs use: a BasicHeap with TLSF as its general heap. It needs
// no growth wrapper of its own, because tlsf::Heap has one if there is a page source.
export module mm.slab:heap;
import mm;
import mm.tlsf;
import :policy;
import :basic_heap;

export namespace mm::slab {

template <HeapSource Source = NoSource, tlsf::Shape S = tlsf::Shape{}>
class Heap : public BasicHeap<tlsf::Heap<Source, S>, Policy<PageSource<Source>>> {
public:
    constexpr Heap() = default;
    constexpr explicit Heap(Source& source) : Heap::BasicHeap(source) {}
};

static_assert(CompleteHeap<Heap<>> && JoinsRegions<Heap<>> && Peekable<Heap<>> &&
              Resizable<Heap<>> && Caching<Heap<>> && Yielding<Heap<>> && Walkable<Heap<>> &&
              Describable<Heap<>> && Checkable<Heap<>> && Reentrant<Heap<>> &&
              growth::Borrowing<Heap<>>);

} // namespace mm::slab
