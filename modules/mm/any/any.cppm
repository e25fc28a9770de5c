// Any allocator behind one virtual interface, for code that tests or measures them all: the
// conformance suite, the fuzzers and trace replay. kmalloc never goes through it.
export module mm.any;
export import mm;
export import :pattern;

export namespace mm {

class AnyAllocator {
public:
    struct Traits {
        std::string_view name;
        size_t alignment;
        bool is_heap;
        bool reclaims;
        bool sized;
        bool joins_regions = false;
        bool slides = false;
    };

    constexpr explicit AnyAllocator(const Traits& facts) : traits(facts) {}

    /// Discards all regions and blocks, so that the allocator has no memory.
    virtual void reset() = 0;
    virtual bool add_region(uintptr_t begin, size_t size) = 0;

    virtual uintptr_t allocate(size_t size) = 0;
    virtual uintptr_t allocate(size_t size, size_t alignment) = 0;
    virtual void deallocate(uintptr_t block, size_t size) = 0;
    virtual Stats stats() const = 0;
    virtual bool check() const = 0;
    virtual void trim() = 0;

    /// These three are for heaps only. Other allocators return 0.
    virtual uintptr_t reallocate(uintptr_t block, size_t size) = 0;
    virtual uintptr_t allocate_zeroed(size_t count, size_t size) = 0;
    virtual size_t size_of(uintptr_t block) const = 0;

    const Traits traits;

protected:
    ~AnyAllocator() = default;
};

/// Owns an allocator of type A. A derived class says how to reset it and how to add a region.
template <Allocator A>
class Forwarding : public AnyAllocator {
    static constexpr bool slides = requires(A heap, void* block) { heap.slide(block, 0); };

public:
    template <class... Arguments>
    constexpr explicit Forwarding(Arguments&&... arguments)
        : AnyAllocator(
              {A::name, A::alignment, Heap<A>, Reclaiming<A>, Sized<A>, JoinsRegions<A>, slides}),
          allocator(std::forward<Arguments>(arguments)...) {}

    uintptr_t allocate(size_t size) override {
        return address_of(allocator.allocate(size, A::alignment));
    }

    uintptr_t allocate(size_t size, size_t alignment) override {
        return address_of(allocator.allocate(size, alignment));
    }

    void deallocate(uintptr_t block, size_t size) override {
        if constexpr (Heap<A>)
            allocator.deallocate(pointer_to(block));
        else
            mm::deallocate(allocator, {block}, size);
    }

    Stats stats() const override { return allocator.stats(); }
    bool check() const override { return mm::check(allocator); }
    void trim() override { mm::trim(allocator); }

    uintptr_t reallocate([[maybe_unused]] uintptr_t block, [[maybe_unused]] size_t size) override {
        if constexpr (Heap<A>)
            return address_of(mm::reallocate(allocator, pointer_to(block), size));
        return 0;
    }

    uintptr_t allocate_zeroed([[maybe_unused]] size_t count,
                              [[maybe_unused]] size_t size) override {
        if constexpr (Heap<A>) return address_of(mm::allocate_zeroed(allocator, count, size));
        return 0;
    }

    size_t size_of([[maybe_unused]] uintptr_t block) const override {
        if constexpr (Heap<A>) return mm::size_of(allocator, pointer_to(block));
        return 0;
    }

    A allocator;

protected:
    ~Forwarding() = default;
};

/// The type-erased form of a heap that takes regions, or of any allocator that is never reset.
template <Allocator A>
class Erased final : public Forwarding<A> {
public:
    using Forwarding<A>::Forwarding;

    void reset() override {
        if constexpr (TakesRegions<A> && requires { A(); }) std::construct_at(&this->allocator);
    }

    bool add_region([[maybe_unused]] uintptr_t begin, [[maybe_unused]] size_t size) override {
        if constexpr (TakesRegions<A>) return this->allocator.add_region({pointer_to(begin), size});
        return false;
    }
};

} // namespace mm
