// Heap<Source> is the class that programs use. With a page source, it is a BasicHeap inside the
// growth wrapper, which takes pages when no free block fits and gives free pages back. With
// NoSource, it is a BasicHeap that has only the regions that it is given.
export module mm.freelist:heap;
import mm;
import :algorithm;
import :basic_heap;

namespace mm::freelist {

/// Replaces mm::Regions in a heap that has a page source. A source never hands out a page twice,
/// and adjacent free blocks coalesce anyway. Such a heap therefore needs no metadata for its
/// regions, and can use every byte of its pages for blocks.
struct NoRegionRecords {
    struct Gain {
        uintptr_t start;
        uintptr_t stop;

        inline explicit operator bool() const { return start != stop; }
    };

    static constexpr size_t overhead = 0;
    static constexpr uintptr_t stop_of(uintptr_t end) { return end; }

    static inline Gain add(Region pages, size_t /*least*/) {
        return {address_of(pages.data()), address_of(pages.data()) + pages.size()};
    }
    static inline void remove(uintptr_t /*begin*/, uintptr_t /*end*/) {}
    static inline Region pages_in(uintptr_t start, uintptr_t stop, size_t least) {
        return growth::whole_pages_in(start, stop, least);
    }
};

/// The heap takes only the pages that it needs, and gives back each page that becomes free, except
/// in the loops that growth::OnDemand detects. `Alignment` must divide the size of a Header. On
/// i386 it is 8 or 16.
export template <HeapSource Source = NoSource, size_t Alignment = 2 * sizeof(size_t)>
class Heap
    : public growth::Growing<BasicHeap<Alignment, NoRegionRecords>, Source, growth::OnDemand> {
    using Base = growth::Growing<BasicHeap<Alignment, NoRegionRecords>, Source, growth::OnDemand>;

public:
    constexpr Heap() = default;
    constexpr explicit Heap(Source& source) : Base(source) {}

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

template <size_t Alignment>
class Heap<NoSource, Alignment> : public BasicHeap<Alignment, Regions<Alignment>> {
public:
    constexpr Heap() = default;
    constexpr explicit Heap(NoSource& /*source*/) {}
};

static_assert(CompleteHeap<Heap<>> && JoinsRegions<Heap<>> && Peekable<Heap<>> &&
              Walkable<Heap<>> && Describable<Heap<>> && Checkable<Heap<>> && Reentrant<Heap<>> &&
              growth::CountsSpare<Heap<>> && growth::Relocating<BasicHeap<16, NoRegionRecords>>);

} // namespace mm::freelist
