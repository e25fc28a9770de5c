// The heap in place of FreeRTOS's heap_5.c. The names and structures are those of its portable.h.
import mm.kmalloc;

// NOLINTBEGIN(readability-identifier-naming)
extern "C" [[gnu::weak]] void vApplicationMallocFailedHook();

namespace {

using namespace mm::configured;

struct HeapRegion {
    void* start;
    size_t size;
};

struct HeapStats {
    size_t free, largest_free, smallest_free, free_blocks, least_ever_free, allocations, frees;
};

constinit size_t least_ever_free = ~size_t{0};
constinit size_t allocations = 0;
constinit size_t frees = 0;

size_t free_bytes_of(Stack& stack) { return mm::free_bytes(mm::layer<Strategy>(stack)); }

[[gnu::always_inline]] inline void* allocate(size_t size) {
    void* block = with_heap([=](Stack& stack) {
        void* found = stack.allocate(size, Stack::alignment);
        if (found) {
            ++allocations;
            least_ever_free = std::min(least_ever_free, free_bytes_of(stack));
        }
        return found;
    });
    if (!block && vApplicationMallocFailedHook) vApplicationMallocFailedHook();
    return block;
}

} // namespace

extern "C" {

void vPortDefineHeapRegions(const HeapRegion* region) {
    for (; region->size != 0; ++region) kmalloc_add_region(region->start, region->size);
}

void vPortInitialiseBlocks() {} // as in FreeRTOS's own heaps, it is there only to be linked

void* pvPortMalloc(size_t size) { return allocate(size); }

void* pvPortCalloc(size_t count, size_t size) {
    size_t total = 0;
    void* block = __builtin_mul_overflow(count, size, &total) ? nullptr : allocate(total);
    return block ? __builtin_memset(block, 0, total) : nullptr;
}

void vPortFree(void* block) {
    with_heap([=](Stack& stack) {
        frees += block ? 1 : 0;
        stack.deallocate(block);
    });
}

size_t xPortGetFreeHeapSize() { return with_heap(free_bytes_of); }

size_t xPortGetMinimumEverFreeHeapSize() {
    return with_heap([](Stack& stack) { return std::min(least_ever_free, free_bytes_of(stack)); });
}

void xPortResetHeapMinimumEverFreeHeapSize() {
    with_heap([](Stack& stack) { least_ever_free = free_bytes_of(stack); });
}

void vPortGetHeapStats(HeapStats* into) {
    with_heap([=](Stack& stack) {
        const mm::Stats stats = stack.stats();
        *into = {stats.free,
                 stats.largest_free,
                 stats.largest_free,
                 0,
                 std::min(least_ever_free, stats.free),
                 allocations,
                 frees};
        mm::walk_free(stack, [=](uintptr_t, size_t size) {
            into->smallest_free = std::min(into->smallest_free, size);
            ++into->free_blocks;
        });
    });
}
}
// NOLINTEND(readability-identifier-naming)
