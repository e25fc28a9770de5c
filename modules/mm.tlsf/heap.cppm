// Heap<Source> is the class that programs use. With a page source, it is a BasicHeap inside the
// growth wrapper, which takes pages when no free block fits and gives free pages back. With
// NoSource, it is a BasicHeap that has only the regions that it is given.
export module mm.tlsf:heap;
import mm;
import :algorithm;
import :newest;
import :basic_heap;
import :regions;
import :inspect;

namespace mm::tlsf {

/// With `tiny`, the heap has fewer lists and under 512 bytes of state. That suits up to 64 KiB.
export constexpr Shape shape_for(size_t least_alignment, bool tiny) {
    const size_t alignment = std::max(least_alignment, Shape{}.alignment);
    if (!tiny) return {.alignment = alignment};
    const unsigned column_bits = sizeof(size_t) == 4 ? 3 : 2;
    return {
        .alignment = alignment, .column_bits = column_bits, .size_bits = 16, .shares_code = true};
}

/// The index of a heap that has a page source. It also counts the free memory that the heap could
/// give back, which the growth wrapper compares with the trim threshold.
export template <Shape S>
class CountingLists : public FreeLists<S> {
public:
    static constexpr size_t least_counted = growth::least_spare;

    void insert(Block* block, size_t size) {
        if (size >= least_counted) spare_bytes_ += size;
        FreeLists<S>::insert(block, size);
    }

    void remove(const Block* block) {
        if (block->tag() >= least_counted) spare_bytes_ -= block->size();
        FreeLists<S>::remove(block);
    }

    /// Inlining saves 15%.
    [[gnu::always_inline]] Block* take(size_t size) {
        Block* block = FreeLists<S>::take(size);
        if (block && block->tag() >= least_counted) spare_bytes_ -= block->size();
        return block;
    }

    /// The total size of the free blocks that are large enough to be sure of containing a page.
    size_t spare_bytes() const { return spare_bytes_; }

private:
    size_t spare_bytes_ = 0;
};

/// TLSF adds one rule to the growth wrapper. When a whole region becomes free but is too small for
/// CountingLists to count, it goes back to the source at once. Trimming would never find it.
export template <HeapSource Source = NoSource, Shape S = Shape{}>
class Heap : public growth::Growing<BasicHeap<S, CountingLists<S>>, Source> {
    using Inner = BasicHeap<S, CountingLists<S>>;

public:
    /// The trim threshold, for users of earlier releases. The heap itself asks its growth policy.
    static constexpr size_t reserve = growth_policy_for<Source>().reserve;

    constexpr Heap() = default;
    constexpr explicit Heap(Source& source) : growth::Growing<Inner, Source>(source) {}

    /// Unlike the wrapper's version, this one calls the release() below. Inlining saves 10%.
    [[gnu::always_inline]] void deallocate(void* payload) {
        if (!payload || !Inner::is_live(payload, Inner::name)) return;
        const size_t size = Block::of(payload)->size();
        release(Block::of(payload));
        this->trim_excess(size);
    }

    /// Frees a block and applies the rule above. This has no preemption point, so the caller calls
    /// trim_excess() afterwards. Inlining saves 7%.
    [[gnu::always_inline]] void release(Block* block) {
        block = Inner::release(block);
        if constexpr (TakesBack<Source>) {
            // A region begins on a page boundary, and its first block one alignment after that.
            const bool may_begin_a_region = address_of(block) % page_size == S.alignment;
            if (may_begin_a_region) [[unlikely]]
                give_back_if_small_region(block);
        }
    }

private:
    void give_back_if_small_region(Block* block) {
        // Only the sentinel at the end of a region has a size of 0.
        if (block->size() >= growth::least_spare || block->following()->size() != 0) return;
        const auto& region = this->region_of(block);
        if (address_of(block) != region.begin + S.alignment) return;
        const Region pages{pointer_to(region.begin), region.end - region.begin};
        this->cut_out(block, pages);
        this->source_->give_back(pages);
    }
};

template <Shape S>
class Heap<NoSource, S> : public BasicHeap<S, FreeLists<S>> {
public:
    constexpr Heap() = default;
    constexpr explicit Heap(NoSource& /*source*/) {}
};

static_assert(CompleteHeap<Heap<>> && JoinsRegions<Heap<>> && Peekable<Heap<>> &&
              Walkable<Heap<>> && Describable<Heap<>> && Checkable<Heap<>> && Reentrant<Heap<>> &&
              growth::Relocating<Heap<>> &&
              growth::CountsSpare<BasicHeap<Shape{}, CountingLists<Shape{}>>>);

} // namespace mm::tlsf
