// TLSF, put together. Read algorithm.cppm first; each import below adds a layer to the one before.
export module mm.tlsf;
export import mm;
export import :algorithm;
export import :newest;
export import :interface;
export import :resizing;
export import :regions;
export import :core;
export import :inspect;

export namespace mm::tlsf {

/// A tiny heap, of up to 64 KiB, has under 512 bytes of state.
constexpr Shape shape_for(size_t least_alignment, bool tiny) {
    const size_t alignment = std::max(least_alignment, Shape{}.alignment);
    if (!tiny) return {.alignment = alignment};
    const unsigned column_bits = sizeof(size_t) == 4 ? 3 : 2;
    return {
        .alignment = alignment, .column_bits = column_bits, .size_bits = 16, .shares_code = true};
}

/// The index, and a count of the bytes in the free blocks that are sure to have a page to spare.
template <Shape S>
struct CountingLists : FreeLists<S> {
    static constexpr size_t least_loose = growth::least_spare;

    void insert(Block* block, size_t size) {
        if (size >= least_loose) loose += size;
        FreeLists<S>::insert(block, size);
    }

    void remove(const Block* block) {
        if (block->tag() >= least_loose) loose -= block->size();
        FreeLists<S>::remove(block);
    }

    /// Inlining saves 15%.
    [[gnu::always_inline]] Block* take(size_t size) {
        Block* block = FreeLists<S>::take(size);
        if (block && block->tag() >= least_loose) loose -= block->size();
        return block;
    }

    size_t loose = 0;
};

/// Over a source of pages. It adds one thing to mm.growth: a free region that is too small to be
/// counted would never be found again, so it goes back at once.
template <PageSource Source, Shape S>
class Growing : public growth::Growing<Inspected<Core<S, CountingLists<S>>>, Source> {
    using Inner = Inspected<Core<S, CountingLists<S>>>;
    using Base = growth::Growing<Inner, Source>;

public:
    /// A release had it. The policy is what counts.
    static constexpr size_t reserve = appetite_for<Source>().reserve;

    using Base::Base;

    /// It differs from the base's in going through release(). Inlining saves 10%.
    [[gnu::always_inline]] void deallocate(void* payload) {
        if (!payload || !Inner::is_live(payload, Inner::name)) return;
        const size_t size = Block::of(payload)->size();
        release(Block::of(payload));
        this->shed(size);
    }

    /// Never pauses. Call shed() afterwards. Inlining saves 7%.
    [[gnu::always_inline]] void release(Block* block) {
        block = Inner::release(block);
        if constexpr (TakesBack<Source>) {
            const bool may_begin_a_region = address_of(block) % page_size == S.alignment;
            if (may_begin_a_region) [[unlikely]]
                give_back_if_stranded(block);
        }
    }

private:
    void give_back_if_stranded(Block* block) {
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
