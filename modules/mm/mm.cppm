// One import for all that a strategy, or its user, may need.
export module mm;
export import mm.vocabulary;
export import mm.regions;
export import mm.growth;
export import mm.wrappers;
export import mm.zones;

// What a release exported, and nothing in this tree needs.
export namespace mm {

template <class A>
concept Sliding = Resizable<A> && requires(A heap, void* block, size_t size) {
    { heap.slide(block, size) } -> std::same_as<void*>;
};

template <class A>
concept Remapping = Resizable<A> && requires(A heap, void* block, size_t size) {
    { heap.remap(block, size) } -> std::same_as<void*>;
};

template <class A>
concept Flushing = Caching<A> && requires(A allocator) { allocator.flush(); };

template <class A, void* (*Otherwise)(size_t, size_t)>
concept FallsBack = Heap<A> && requires(A heap, size_t size) {
    { heap.template allocate<Otherwise>(size, size) } -> std::same_as<void*>;
};

constexpr void* give_up(size_t /*size*/, size_t /*alignment*/) { return nullptr; }

/// Makes a heap one that FallsBack.
template <Heap Inner>
class WithFallback : public Inner {
public:
    using Inner::allocate;
    using Inner::Inner;

    /// Returns `Otherwise(size, align)` if the heap has no room for a sensible request.
    template <auto Otherwise = give_up>
    void* allocate(size_t size, size_t align) {
        void* block = Inner::allocate(size, align);
        return block || !is_sensible(size, align) ? block : Otherwise(size, align);
    }
};

} // namespace mm
