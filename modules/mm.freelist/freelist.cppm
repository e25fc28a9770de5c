// First fit, put together. Read algorithm.cppm first; each import below adds a layer to the one
// before.
export module mm.freelist;
export import mm;
export import :algorithm;
export import :interface;
export import :resizing;
export import :regions;

export namespace mm::freelist {

/// Over a source of pages, it takes only what it needs and gives back each page that falls free.
template <PageSource Source, size_t Alignment>
class Growing : public growth::Growing<WithRegions<Alignment, NoBooks>, Source, growth::Frugal> {
    using Base = growth::Growing<WithRegions<Alignment, NoBooks>, Source, growth::Frugal>;

public:
    using Base::Base;

    /// So that the statistics never count a reserve.
    void flush() {
        if (this->policy_.reserve() != 0) this->trim();
    }

    /// Live blocks are on no list. Only a source can tell where they, and the gaps, are.
    bool check() const {
        if (!Base::check()) return false;
        if (!growth::keeps_a_ledger<Source>) return true;
        for (uintptr_t at = this->lowest_; at < this->highest_;) {
            if (!this->source_->has_lent(at)) {
                at += page_size;
                continue;
            }
            const Header* block = pointer_to<Header>(at);
            if (!this->is_whole(block)) return Base::corrupt(block);
            at = block->end();
        }
        return true;
    }
};

/// `Alignment` is 8 or 16.
template <HeapSource Source = NoSource, size_t Alignment = 2 * sizeof(size_t)>
class Heap : public Growing<Source, Alignment> {
public:
    constexpr Heap() = default;
    constexpr explicit Heap(Source& source) : Growing<Source, Alignment>(source) {}
};

template <size_t Alignment>
class Heap<NoSource, Alignment> : public WithRegions<Alignment, Regions<Alignment>> {
public:
    constexpr Heap() = default;
    constexpr explicit Heap(NoSource& /*source*/) {}
};

static_assert(CompleteHeap<Heap<>> && JoinsRegions<Heap<>> && Peekable<Heap<>> &&
              Walkable<Heap<>> && Checkable<Heap<>> && Reentrant<Heap<>> &&
              growth::CountsSpare<Heap<>> && growth::Relocating<WithRegions<16, NoBooks>>);

} // namespace mm::freelist
