// One import for all that a strategy, or its user, may need.
export module mm;
export import mm.vocabulary;
export import mm.regions;
export import mm.growth;
export import mm.wrappers;
export import mm.zones;

// Names that a release exported, and that nothing in this tree needs.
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

} // namespace mm
