// The complete TLSF heap. Read algorithm.cppm first; each partition imported below adds a layer to
// the one before it.
export module mm.tlsf;
export import mm;
export import :algorithm;
export import :newest;
export import :basic_heap;
export import :resizing;
export import :regions;
export import :core;
export import :inspect;

export namespace mm::tlsf {

/// With `tiny`, the heap has fewer lists and under 512 bytes of state. That suits up to 64 KiB.
constexpr Shape shape_for(size_t least_alignment, bool tiny) {
    const size_t alignment = std::max(least_alignment, Shape{}.alignment);
    if (!tiny) return {.alignment = alignment};
    const unsigned column_bits = sizeof(size_t) == 4 ? 3 : 2;
    return {
        .alignment = alignment, .column_bits = column_bits, .size_bits = 16, .shares_code = true};
}

/// The index, plus the count that the trim threshold is compared with. `loose` is the total size of
/// the free blocks that are large enough to be sure of containing a whole page.
template <Shape S>
struct CountingLists : FreeLists<S> {
    static constexpr size_t least_counted = growth::least_spare;

    void insert(Block* block, size_t size) {
        if (size >= least_counted) loose += size;
        FreeLists<S>::insert(block, size);
    }

    void remove(const Block* block) {
        if (block->tag() >= least_counted) loose -= block->size();
        FreeLists<S>::remove(block);
    }

    /// Inlining saves 15%.
    [[gnu::always_inline]] Block* take(size_t size) {
        Block* block = FreeLists<S>::take(size);
        if (block && block->tag() >= least_counted) loose -= block->size();
        return block;
    }

    size_t loose = 0;
};

/// TLSF over a page source. It adds one rule to mm.growth: when a whole region becomes free but is
/// too small for CountingLists to count, it goes back to the source at once. Trimming would never
/// find it.
template <PageSource Source, Shape S>
class Growing : public growth::Growing<Inspected<Core<S, CountingLists<S>>>, Source> {
    using Inner = Inspected<Core<S, CountingLists<S>>>;
    using Base = growth::Growing<Inner, Source>;

public:
    /// The trim threshold, for users of earlier releases. The heap itself asks its growth policy.
    static constexpr size_t reserve = growth_policy_for<Source>().reserve;

    using Base::Base;

    /// Unlike the base class's version, this one calls the release() below. Inlining saves 10%.
    [[gnu::always_inline]] void deallocate(void* payload) {
        if (!payload || !Inner::is_live(payload, Inner::name)) return;
        const size_t size = Block::of(payload)->size();
        release(Block::of(payload));
        this->trim_excess(size);
    }

    /// This has no preemption point. The caller calls trim_excess() afterwards. Inlining saves 7%.
    [[gnu::always_inline]] void release(Block* block) {
        block = Inner::release(block);
        if constexpr (TakesBack<Source>) {
            const bool may_begin_a_region = address_of(block) % page_size == S.alignment;
            if (may_begin_a_region) [[unlikely]]
                give_back_if_small_region(block);
        }
    }

private:
    void give_back_if_small_region(Block* block) {
        if (block->size() >= growth::least_spare || block->following()->size() != 0) return;
        const auto& region = this->region_of(block);
        if (address_of(block) != region.begin + S.alignment) return;
        const Region pages{pointer_to(region.begin), region.end - region.begin};
        this->cut_out(block, pages);
        this->source_->give_back(pages);
    }
};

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
};

static_assert(CompleteHeap<Heap<>> && JoinsRegions<Heap<>> && Peekable<Heap<>> &&
              Walkable<Heap<>> && Checkable<Heap<>> && Reentrant<Heap<>> &&
              growth::Relocating<Heap<>> &&
              growth::CountsSpare<Core<Shape{}, CountingLists<Shape{}>>>);

} // namespace mm::tlsf
