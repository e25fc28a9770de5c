// Sizes kept by page, put together. Read algorithm.cppm first; each import below needs only those
// before it.
export module mm.spans;
export import mm;
export import :algorithm;
export import :sizes;
export import :map;
export import :policy;
export import :supply;
export import :interface;
export import :inspect;
export import :resizing;
export import :post;
export import :processors;
import mm.tlsf;

export namespace mm::spans {

template <HeapSource Source = NoSource, tlsf::Shape S = tlsf::Shape{}>
class Heap : public Resizing<tlsf::Heap<Source, S>> {
    using General = tlsf::Heap<Source, S>;

public:
    static constexpr bool joins_regions = true;

    /// It needs no caches in front of it: this takes their place.
    template <template <class, class> class Copies, class H, auto& Shared>
    using PerProcessor = spans::PerProcessor<Heap, Copies, H, Shared>;

    constexpr Heap() = default;
    constexpr explicit Heap(Source& source) : Resizing<General>(source) {}

    bool add_region(Region region)
        requires TakesRegions<General>
    {
        return this->supply_.general.add_region(region);
    }

    void borrow_with(growth::Borrow borrow) { this->supply_.borrow = borrow; }

    static constexpr size_t region_for(size_t size, size_t align) {
        return General::region_for(size, align);
    }

    template <class Choose, class Take>
    void yield_pages(Choose choose, Take take)
        requires Yielding<General>
    {
        this->flush();
        this->supply_.general.yield_pages(choose, take);
    }

    void trim() {
        this->flush();
        mm::trim(this->supply_.general);
    }
};

static_assert(CompleteHeap<Heap<>> && JoinsRegions<Heap<>> && Resizable<Heap<>> &&
              Reallocating<Heap<>> && Caching<Heap<>> && Yielding<Heap<>> && Walkable<Heap<>> &&
              Checkable<Heap<>> && Reentrant<Heap<>> && growth::Borrowing<Heap<>>);

} // namespace mm::spans
