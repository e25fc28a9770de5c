// The heap under the names of C and POSIX. There is no errno to set.
import mm.kmalloc;

namespace {

using mm::configured::call_heap, mm::configured::Stack;

// These are inlined, so that the debug heap sees the program's call and not ours.

/// Code that is written for malloc takes null to mean failure, so a size of 0 gets a block too.
[[gnu::always_inline]] inline void* allocate(size_t size, size_t align = Stack::alignment) {
    return call_heap([=](auto& heap) { return heap.allocate(std::max<size_t>(size, 1), align); });
}

[[gnu::always_inline]] inline void* allocate_zeroed(size_t count, size_t size) {
    size_t total = 0;
    void* block = __builtin_mul_overflow(count, size, &total) ? nullptr : allocate(total);
    return block ? __builtin_memset(block, 0, total) : nullptr;
}

[[gnu::always_inline]] inline void* reallocate(void* block, size_t size) {
    if (!block) return allocate(size);
    return call_heap([=](auto& heap) { return mm::reallocate(heap, block, size); });
}

[[gnu::always_inline]] inline void release(void* block) {
    call_heap([=](auto& heap) { heap.deallocate(block); });
}

} // namespace

// NOLINTBEGIN(bugprone-reserved-identifier, readability-identifier-naming)
extern "C" {

void* malloc(size_t size) { return allocate(size); }
void* calloc(size_t count, size_t size) { return allocate_zeroed(count, size); }
void* realloc(void* block, size_t size) { return reallocate(block, size); }
void free(void* block) { release(block); }
void* aligned_alloc(size_t alignment, size_t size) { return allocate(size, alignment); }
void* memalign(size_t alignment, size_t size) { return allocate(size, alignment); }
size_t malloc_usable_size(void* block) { return ksize(block); }

int posix_memalign(void** into, size_t alignment, size_t size) {
    constexpr int invalid_argument = 22; // EINVAL and ENOMEM, in newlib and in Linux alike
    constexpr int no_memory = 12;
    if (!std::has_single_bit(alignment) || alignment < sizeof(void*)) return invalid_argument;
    void* block = allocate(size, alignment);
    if (block) *into = block;
    return block ? 0 : no_memory;
}

// newlib calls these from printf and strdup, and would otherwise bring in a heap of its own.
void* _malloc_r(void* /*thread*/, size_t size) { return allocate(size); }
void* _calloc_r(void* /*thread*/, size_t count, size_t size) {
    return allocate_zeroed(count, size);
}
void* _realloc_r(void* /*thread*/, void* block, size_t size) { return reallocate(block, size); }
void _free_r(void* /*thread*/, void* block) { release(block); }
}
// NOLINTEND(bugprone-reserved-identifier, readability-identifier-naming)
