// Two-level segregated fit: a heap in constant time. Read core.cppm for the algorithm; it rests on
// block.cppm and lists.cppm. growing.cppm adds a source of pages.
export module mm.tlsf;
export import mm;
export import :block;
export import :core;
export import :growing;
export import :inspect;
export import :lists;

export namespace mm::tlsf {

template <HeapSource Source = NoSource, Shape S = Shape{}>
class Heap : public Growing<Source, S> {
public:
    constexpr Heap() = default;
    constexpr explicit Heap(Source& source) : Growing<Source, S>(source) {}
};

template <Shape S>
class Heap<NoSource, S> : public Inspected<Core<S>> {
public:
    constexpr Heap() = default;
    constexpr explicit Heap(NoSource& /*source*/) {}

    bool add_region(Region region) { return this->adopt(region) != nullptr; }
};

static_assert(CompleteHeap<Heap<>> && JoinsRegions<Heap<>> && Sliding<Heap<>> && Walkable<Heap<>> &&
              Checkable<Heap<>> && Reentrant<Heap<>>);

} // namespace mm::tlsf
