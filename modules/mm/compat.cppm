// Names from earlier releases. New code does not use them.
export module mm:compat;
import mm.vocabulary;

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

/// Adds the form of allocate() that FallsBack asks for.
template <Heap Inner>
class WithFallback : public Inner {
public:
    using Inner::allocate;
    using Inner::Inner;

    /// Returns `Otherwise(size, align)` if the request is valid but the heap has no room for it.
    template <auto Otherwise = give_up>
    void* allocate(size_t size, size_t align) {
        void* block = Inner::allocate(size, align);
        return block || !is_sensible(size, align) ? block : Otherwise(size, align);
    }
};

} // namespace mm
