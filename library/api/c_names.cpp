// The heap under the names of C and POSIX, and those of newlib and picolibc. There is no errno to
// set.
//
// A C library function that reads that library's own heap structures would corrupt this heap. So
// each such function is defined here, or calls only functions defined here, or pulls in the C
// library's malloc, which clashes with this one and makes the link fail.
import config;
import mm.kmalloc;

namespace {

using namespace mm::configured;

/// The alignment of GCC's max_align_t, which on i386 is stricter than Clang's.
#ifdef __i386__
constexpr size_t c_alignment = 16;
#else
constexpr size_t c_alignment = std::max(alignof(long double), alignof(long long));
#endif

/// The `struct mallinfo` of newlib and picolibc.
struct Usage {
    size_t total;
    size_t free_blocks;
    std::array<size_t, 5> of_other_heaps;
    size_t used;
    size_t free;
    size_t free_at_top;
};

// The debug heap must see the program's own call. Without it, the many names share their code.
#if ALLOTROPE_DEBUG_HEAP
#define INLINE_IF_CHECKED [[gnu::always_inline]] inline
#else
#define INLINE_IF_CHECKED
#endif

/// Code that is written for malloc takes null to mean failure, so a size of 0 gets a block too.
INLINE_IF_CHECKED void* allocate(size_t size) {
    size = std::max<size_t>(size, 1);
    return call_heap([=](auto& top) { return top.allocate(size, c_alignment); });
}

INLINE_IF_CHECKED void* allocate(size_t size, size_t align) {
    if (!support::is_power_of_two(align)) return nullptr;
    size = std::max<size_t>(size, 1);
    align = std::max(align, c_alignment);
    return call_heap([=](auto& top) { return top.allocate(size, align); });
}

INLINE_IF_CHECKED void* allocate_zeroed(size_t count, size_t size) {
    void* block = support::product_fits(count, size) ? allocate(count * size) : nullptr;
    return block ? __builtin_memset(block, 0, count * size) : nullptr;
}

INLINE_IF_CHECKED void* allocate_pages(size_t size) {
    if (size > mm::largest_size) return nullptr;
    return allocate(std::max<size_t>(mm::pages_for(size), 1) * mm::page_size, mm::page_size);
}

INLINE_IF_CHECKED void release(void* block) {
    call_heap([=](auto& top) { top.deallocate(block); });
}

INLINE_IF_CHECKED void* reallocate(void* block, size_t size) {
    if (!block) return allocate(size);
    return reallocate_aligned(block, size, c_alignment);
}

/// A size of 0 has freed the block already, though newlib's own would free it again.
INLINE_IF_CHECKED void* reallocate_or_release(void* block, size_t size) {
    void* moved = reallocate(block, size);
    if (!moved && size != 0) release(block);
    return moved;
}

Usage measure_usage() {
    const CallLock lock;
    drain_caches(lock);
    Stack& stack = heap.open(lock);
    mm::flush(mm::layer<Strategy>(stack));
    const mm::Stats stats = stack.stats();
    Usage usage{};
    usage.total = stats.used + stats.free;
    usage.used = stats.used;
    usage.free = stats.free;
    mm::walk_free(stack, [&](uintptr_t, size_t) { ++usage.free_blocks; });
    return usage;
}

size_t bytes_held() {
    const mm::Stats stats =
        with_heap([](Stack& stack) { return mm::layer<Strategy>(stack).stats(); });
    return stats.used + stats.free;
}

/// Returns 1 if memory was returned to the host, which is possible only with page hooks.
int trim() {
    const size_t before = config::library_page_hooks ? bytes_held() : 0;
    kmalloc_trim();
    return config::library_page_hooks && bytes_held() < before ? 1 : 0;
}

} // namespace

// NOLINTBEGIN(bugprone-reserved-identifier, readability-identifier-naming)
extern "C" {

void* malloc(size_t size) { return allocate(size); }
void* calloc(size_t count, size_t size) { return allocate_zeroed(count, size); }
void* realloc(void* block, size_t size) { return reallocate(block, size); }
void* reallocf(void* block, size_t size) { return reallocate_or_release(block, size); }
void free(void* block) { release(block); }
void cfree(void* block) { release(block); }
void* aligned_alloc(size_t alignment, size_t size) { return allocate(size, alignment); }
void* memalign(size_t alignment, size_t size) { return allocate(size, alignment); }
void* valloc(size_t size) { return allocate(size, mm::page_size); }
void* pvalloc(size_t size) { return allocate_pages(size); }
size_t malloc_usable_size(void* block) { return ksize(block); }
Usage mallinfo() { return measure_usage(); }
int malloc_trim(size_t /*keep*/) { return trim(); }
int mallopt(int /*option*/, int /*value*/) { return 0; } // the heap has none of their options

int posix_memalign(void** into, size_t alignment, size_t size) {
    constexpr int invalid_argument = 22; // EINVAL and ENOMEM, in newlib and in Linux alike
    constexpr int no_memory = 12;
    if (!support::is_power_of_two(alignment) || alignment < sizeof(void*)) return invalid_argument;
    void* block = allocate(size, alignment);
    if (block) *into = block;
    return block ? 0 : no_memory;
}

// newlib calls these forms itself, as from printf and strdup, with the state of the calling thread.
struct Thread;

void* _malloc_r(Thread*, size_t size) { return allocate(size); }
void* _calloc_r(Thread*, size_t count, size_t size) { return allocate_zeroed(count, size); }
void* _realloc_r(Thread*, void* block, size_t size) { return reallocate(block, size); }
void* _reallocf_r(Thread*, void* block, size_t size) { return reallocate_or_release(block, size); }
void _free_r(Thread*, void* block) { release(block); }
void _cfree_r(Thread*, void* block) { release(block); }
void* _memalign_r(Thread*, size_t alignment, size_t size) { return allocate(size, alignment); }
void* _valloc_r(Thread*, size_t size) { return allocate(size, mm::page_size); }
void* _pvalloc_r(Thread*, size_t size) { return allocate_pages(size); }
size_t _malloc_usable_size_r(Thread*, void* block) { return ksize(block); }
Usage _mallinfo_r(Thread*) { return measure_usage(); }
int _malloc_trim_r(Thread*, size_t /*keep*/) { return trim(); }
int _mallopt_r(Thread*, int /*option*/, int /*value*/) { return 0; }
}
// NOLINTEND(bugprone-reserved-identifier, readability-identifier-naming)
