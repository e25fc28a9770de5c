// Wrappers that add one concern to any allocator.
export module mm.wrappers;
export import :guarded;
import mm.regions;
import mm.vocabulary;

export namespace mm {

/// Forwards every call to the inner allocator. A wrapper derives from this class and replaces the
/// calls that it changes.
template <Allocator Inner>
class Wrapper {
public:
    using Address = Inner::Address;
    static constexpr std::string_view name = Inner::name;
    static constexpr size_t alignment = Inner::alignment;
    static constexpr bool reclaims = Reclaiming<Inner>;
    static constexpr bool joins_regions = JoinsRegions<Inner>;

    constexpr Wrapper() = default;

    template <class... Arguments>
    constexpr explicit Wrapper(Arguments&&... arguments)
        requires(sizeof...(Arguments) != 0)
        : inner_(std::forward<Arguments>(arguments)...) {}

    /// Inlining saves 26%.
    [[gnu::always_inline]] Address allocate(size_t size, size_t align) {
        return inner_.allocate(size, align);
    }

    /// Inlining saves 7% of TLSF's most expensive call.
    [[gnu::always_inline]] void deallocate(Address block) { inner_.deallocate(block); }

    Stats stats() const { return inner_.stats(); }
    bool check() const { return mm::check(inner_); }
    void trim() { mm::trim(inner_); }

    bool add_region(Region region)
        requires TakesRegions<Inner>
    {
        return inner_.add_region(region);
    }

    size_t size_of(const void* block) const
        requires Sized<Inner>
    {
        return inner_.size_of(block);
    }

    template <class Visit>
    void walk_free(Visit visit) const {
        mm::walk_free(inner_, visit);
    }

    constexpr Inner& inner() { return inner_; }
    constexpr const Inner& inner() const { return inner_; }

private:
    Inner inner_{};
};

/// Returns the layer of a given type in a stack of wrappers.
template <class Layer, class Stack>
constexpr Layer& layer(Stack& stack) {
    if constexpr (std::same_as<Layer, Stack>)
        return stack;
    else
        return layer<Layer>(stack.inner());
}

/// Holds a lock around every operation. `Lock` is a type whose lifetime is the critical section.
template <Heap Inner, class Lock>
class Locked : public Wrapper<Inner> {
public:
    using Wrapper<Inner>::Wrapper;

    /// Runs `action(inner)` as one critical section.
    template <class Action>
    auto with(Action action) {
        [[maybe_unused]] const Lock lock;
        return action(this->inner());
    }

    template <class Action>
    auto with(Action action) const {
        [[maybe_unused]] const Lock lock;
        return action(this->inner());
    }

    void* allocate(size_t size, size_t align) {
        return with([&](Inner& heap) { return heap.allocate(size, align); });
    }
    void deallocate(void* block) {
        with([&](Inner& heap) { heap.deallocate(block); });
    }
    void* reallocate(void* block, size_t size) {
        return with([&](Inner& heap) { return mm::reallocate(heap, block, size); });
    }
    void trim() {
        with([](Inner& heap) { mm::trim(heap); });
    }
    Stats stats() const {
        return with([](const Inner& heap) { return heap.stats(); });
    }
    bool check() const {
        return with([](const Inner& heap) { return mm::check(heap); });
    }

    bool add_region(Region region)
        requires TakesRegions<Inner>
    {
        return with([&](Inner& heap) { return heap.add_region(region); });
    }

    size_t size_of(const void* block) const
        requires Sized<Inner>
    {
        return with([&](const Inner& heap) { return heap.size_of(block); });
    }

    template <class Visit>
    void walk_free(Visit visit) const {
        with([&](const Inner& heap) { mm::walk_free(heap, visit); });
    }
};

/// Checks that a pointer is in the heap's pages before the heap reads its header. Otherwise a wild
/// pointer would cause a page fault instead of a misuse report. `Inner::header_size` says how many
/// bytes before a block the heap reads.
template <Heap Inner, PageSource Source>
class Fenced : public Wrapper<Inner> {
public:
    static constexpr bool reentrant = Reentrant<Inner>;
    static constexpr size_t header_size = Inner::header_size;

    constexpr explicit Fenced(Source& source) : Wrapper<Inner>(source), source_(&source) {}

    /// Inlining saves 7%.
    [[gnu::always_inline]] void deallocate(void* block) {
        if (!is_within_one_lent_page(block)) [[unlikely]]
            return deallocate_slow_path(block);
        support::assume(block != nullptr);
        this->inner().deallocate(block);
    }
    void* reallocate(void* block, size_t size) {
        return validate(block) ? mm::reallocate(this->inner(), block, size) : nullptr;
    }
    size_t size_of(const void* block) const {
        return validate(block) ? mm::size_of(this->inner(), block) : 0;
    }

    /// This needs no lock. The source's bitmap of lent pages may change concurrently, but the bit
    /// of a page that holds a live block does not.
    size_t peek_size(const void* block) const
        requires Peekable<Inner>
    {
        if (!is_within_one_lent_page(block)) return 0;
        support::assume(block != nullptr);
        return this->inner().peek_size(block);
    }

private:
    /// The fast path: the block starts in the same page as its header, and that page is lent.
    bool is_within_one_lent_page(const void* block) const {
        return address_of(block) % page_size >= Inner::header_size &&
               source_->has_lent(address_of(block));
    }

    void deallocate_slow_path(void* block) {
        if (block && validate(block)) this->inner().deallocate(block);
    }

    /// Reports misuse and returns false unless both the block and its header are in lent pages.
    bool validate(const void* block) const {
        const uintptr_t address = address_of(block);
        if (source_->has_lent(address) && source_->has_lent(address - Inner::header_size))
            return true;
        // The heap returns only free pages, so a block that was in a returned page has been freed.
        const Region extent = source_->extent();
        const bool was_ours =
            address - Inner::header_size - address_of(extent.data()) < extent.size();
        report(was_ours && address % Inner::alignment == 0 ? Misuse::double_free
                                                           : Misuse::invalid_free,
               address, Inner::name);
        return false;
    }

    Source* source_;
};

} // namespace mm
