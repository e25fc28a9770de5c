// First fit. Read list.cppm for the algorithm; growing.cppm adds a source of pages.
export module mm.freelist;
export import mm;
export import :growing;
export import :header;
export import :list;

export namespace mm::freelist {

/// `Alignment` is 8 or 16.
template <HeapSource Source = NoSource, size_t Alignment = 2 * sizeof(size_t)>
class Heap : public Growing<Source, Alignment> {
public:
    constexpr Heap() = default;
    constexpr explicit Heap(Source& source) : Growing<Source, Alignment>(source) {}
};

template <size_t Alignment>
class Heap<NoSource, Alignment> : public List<Alignment> {
public:
    static constexpr bool joins_regions = true;

    constexpr Heap() = default;
    constexpr explicit Heap(NoSource& /*source*/) {}

    bool add_region(Region region) {
        const auto gain = regions_.add(region, smallest_block);
        return gain && this->adopt(gain.start, gain.stop);
    }

private:
    Regions<Alignment> regions_;
};

static_assert(CompleteHeap<Heap<>> && JoinsRegions<Heap<>> && Sliding<Heap<>> && Walkable<Heap<>> &&
              Checkable<Heap<>> && Reentrant<Heap<>>);

} // namespace mm::freelist
