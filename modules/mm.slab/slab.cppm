// The complete quick-fit heap. Read algorithm.cppm first; each partition imported below, down to
// :inspect, adds to the one before it. :object_cache is separate: it is a slab allocator for
// objects of one type, and works over any heap.
export module mm.slab;
export import mm;
export import :algorithm;
export import :policy;
export import :basic_heap;
export import :resizing;
export import :inspect;
export import :object_cache;
export import :compat;
import mm.tlsf;

export namespace mm::slab {

template <HeapSource Source = NoSource, tlsf::Shape S = tlsf::Shape{}>
class Heap : public WithFallback<Inspected<tlsf::Heap<Source, S>, Policy<PageSource<Source>>>> {
    using General = tlsf::Heap<Source, S>;
    using Base = WithFallback<Inspected<General, Policy<PageSource<Source>>>>;

public:
    static constexpr bool joins_regions = true;

    constexpr Heap() = default;
    constexpr explicit Heap(Source& source) : Base(source) {}

    bool add_region(Region region)
        requires TakesRegions<General>
    {
        return this->general_.add_region(region);
    }

    inline void* reallocate(void* block, size_t size) {
        const size_t usable = this->size_of(block);
        if (usable == 0) return nullptr;
        void* moved = this->reallocate_fast_path(block, usable, size);
        return moved ? moved : change_size(*this, block, usable, size);
    }

    void borrow_with(growth::Borrow borrow) { this->borrow_ = borrow; }

    static constexpr size_t region_for(size_t size, size_t align) {
        return General::region_for(size, align);
    }

    template <class Choose, class Take>
    void yield_pages(Choose choose, Take take)
        requires Yielding<General>
    {
        this->flush();
        this->general_.yield_pages(choose, take);
    }

    void trim() {
        this->flush();
        mm::trim(this->general_);
    }
};

static_assert(CompleteHeap<Heap<>> && JoinsRegions<Heap<>> && Peekable<Heap<>> &&
              Resizable<Heap<>> && Caching<Heap<>> && Yielding<Heap<>> && Walkable<Heap<>> &&
              Checkable<Heap<>> && Reentrant<Heap<>> && growth::Borrowing<Heap<>>);

} // namespace mm::slab
