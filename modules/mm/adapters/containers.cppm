// Lets standard containers allocate from any heap:
//
//     std::vector<int, mm::StandardAllocator<int, Heap>> numbers(heap);
module;
#include <new>
export module mm.containers;
export import mm;

export namespace mm {

/// Containers do not expect null, so on failure this throws std::bad_alloc, or traps in a build
/// without exceptions.
template <Heap H>
void* allocate_or_throw(H& heap, size_t count, size_t size, size_t alignment) {
    size_t total = 0;
    if (!__builtin_mul_overflow(count, size, &total))
        if (void* block = heap.allocate(std::max<size_t>(total, 1), alignment)) return block;
#ifdef __cpp_exceptions
    throw std::bad_alloc();
#else
    __builtin_trap();
#endif
}

template <class T, Heap H>
class StandardAllocator {
public:
    using value_type = T;

    constexpr StandardAllocator(H& heap) : heap_(&heap) {}

    template <class Other>
    constexpr StandardAllocator(const StandardAllocator<Other, H>& other) : heap_(&other.heap()) {}

    T* allocate(size_t count) {
        // NOLINTNEXTLINE(bugprone-sizeof-expression): T may well be a pointer
        return static_cast<T*>(allocate_or_throw(*heap_, count, sizeof(T), alignof(T)));
    }
    void deallocate(T* block, size_t /*count*/) { heap_->deallocate(static_cast<void*>(block)); }

    constexpr H& heap() const { return *heap_; }

    template <class Other>
    constexpr bool operator==(const StandardAllocator<Other, H>& other) const {
        return heap_ == &other.heap();
    }

private:
    H* heap_;
};

} // namespace mm
