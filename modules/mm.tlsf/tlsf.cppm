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

    template <class Choose, class Take>
    void yield_pages(Choose choose, Take take) {
        Block* unwanted = nullptr; // held live for now, so that find() moves on
        while (Block* block = this->find(page_size - page_size / 8)) {
            const Region pages = choose(this->pages_in(block));
            this->claim_after(block, 0, block->size());
            if (pages.empty()) {
                block->next = std::exchange(unwanted, block);
                continue;
            }
            for (Block* rest : this->cut_out(block, pages))
                if (rest) this->release_apart(rest);
            take(pages);
        }
        while (unwanted) this->release_apart(std::exchange(unwanted, unwanted->next));
    }
};

static_assert(CompleteHeap<Heap<>> && JoinsRegions<Heap<>> && Sliding<Heap<>> && Walkable<Heap<>> &&
              Checkable<Heap<>> && Yielding<Heap<>> && Reentrant<Heap<>>);

} // namespace mm::tlsf
