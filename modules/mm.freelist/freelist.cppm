// The complete first-fit heap. Read algorithm.cppm first; each partition imported below, down to
// :regions, adds a layer to the one before it.
export module mm.freelist;
export import mm;
export import :algorithm;
export import :basic_heap;
export import :resizing;
export import :regions;
export import :compat;

export namespace mm::freelist {

/// First fit over a page source. It takes only the pages that it needs, and gives back each page
/// that becomes free, except in the loops that growth::OnDemand detects.
template <PageSource Source, size_t Alignment>
class Growing
    : public growth::Growing<WithRegions<Alignment, NoRegionRecords>, Source, growth::OnDemand> {
    using Base = growth::Growing<WithRegions<Alignment, NoRegionRecords>, Source, growth::OnDemand>;

public:
    using Base::Base;

    /// Gives back the pages kept under the trim threshold, so that the statistics never count them.
    void flush() {
        if (this->policy_.reserve() != 0) this->trim();
    }

    /// Checks the free list, and then every block's header. Live blocks are on no list, so finding
    /// them needs a source that knows exactly which pages belong to the heap.
    bool check() const {
        if (!Base::check()) return false;
        if (!growth::keeps_a_ledger<Source>) return true;
        for (uintptr_t at = this->lowest_; at < this->highest_;) {
            if (!this->source_->has_lent(at)) {
                at += page_size;
                continue;
            }
            const Header* block = pointer_to<Header>(at);
            if (!this->has_valid_header(block)) return Base::report_corruption(block);
            at = block->end();
        }
        return true;
    }
};

/// `Alignment` must divide the size of a Header. On i386 it is 8 or 16.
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
              growth::CountsSpare<Heap<>> && growth::Relocating<WithRegions<16, NoRegionRecords>>);

} // namespace mm::freelist
