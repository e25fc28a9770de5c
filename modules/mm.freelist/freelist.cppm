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

    template <class Choose, class Take>
    void yield_pages(Choose choose, Take take) {
        for (Header** link = &this->head_; *link && this->is_sound(*link);) {
            const uintptr_t start = (*link)->begin();
            const uintptr_t stop = (*link)->end();
            const Region pages = choose(regions_.pages_in(start, stop, smallest_block));
            if (pages.empty()) {
                link = &(*link)->next;
                continue;
            }
            const uintptr_t begin = address_of(pages.data());
            const uintptr_t end = begin + pages.size();
            *link = (*link)->next;
            const auto region = regions_.remove(begin, end);
            if (end != region.end) *link = make_free_block(end, stop, *link);
            if (begin != region.begin)
                *link = make_free_block(start, regions_.stop_of(begin), *link);
            take(pages);
        }
    }

private:
    Regions<Alignment> regions_;
};

static_assert(CompleteHeap<Heap<>> && JoinsRegions<Heap<>> && Sliding<Heap<>> && Walkable<Heap<>> &&
              Checkable<Heap<>> && Yielding<Heap<>> && Reentrant<Heap<>>);

} // namespace mm::freelist
