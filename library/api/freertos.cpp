// The heap in place of FreeRTOS's heap_5.c. The names and structures are those of its portable.h.
import config;
import library;
import mm.kmalloc;

// NOLINTBEGIN(readability-identifier-naming)

// A linker pulls no member out of an archive for a weak reference, and fails if a strong reference
// is undefined. The option chooses between the two.
#if ALLOTROPE_LIBRARY_FREERTOS_FAILED_HOOK
extern "C" void vApplicationMallocFailedHook();
#else
extern "C" [[gnu::weak]] void vApplicationMallocFailedHook();
#endif

namespace freertos {
namespace {

using namespace mm::configured;
using mm::load_shared, mm::store_shared;

struct HeapRegion {
    void* start;
    size_t size;
};

struct HeapStats {
    size_t free, largest_free, smallest_free, free_blocks, least_ever_free, allocations, frees;
};

/// `free` and `least_ever_free` are read with no lock, even by an interrupt handler in the middle
/// of a call.
constinit struct Counts {
    size_t free = 0;
    size_t least_ever_free = ~size_t{0};
    size_t allocations = 0;
    size_t frees = 0;
    bool has_been_used = false; // under any of the heap's names
} counts;

size_t least_ever_free() {
    return std::min(load_shared(counts.least_ever_free), load_shared(counts.free));
}

void call_failed_hook() {
    void (*const hook)() = vApplicationMallocFailedHook;
    if (hook) hook();
}

[[gnu::always_inline]] inline void* allocate(size_t size) {
    void* block = with_heap([=](Stack& stack) {
        void* found = stack.allocate(size, Stack::alignment);
        counts.allocations += found ? 1 : 0;
        return found;
    });
    if (!block) call_failed_hook();
    return block;
}

/// Does nothing for a heap that grows through the page hooks, which accepts no regions.
void add_region(auto& stack, mm::Region region) {
    if constexpr (requires { stack.add_region(region); }) stack.add_region(region);
}

/// Updates the counts. Only a decrease can set a new minimum. Otherwise the size of the first of
/// several regions would stay the minimum for ever.
void publish(const Lock& held) {
    const size_t free = mm::free_bytes(mm::layer<Strategy>(heap.open(held)));
    if (free < counts.free) {
        counts.has_been_used = true;
        store_shared(counts.least_ever_free, std::min(load_shared(counts.least_ever_free), free));
    }
    store_shared(counts.free, free);
}

} // namespace

extern "C" {

/// Before the scheduler starts, many ports leave interrupts off after a critical section, and so
/// after xTaskResumeAll. A program that is still setting its heap up needs no lock.
void vPortDefineHeapRegions(const HeapRegion* region) {
    Host::prepare();
    const Lock lock(counts.has_been_used);
    for (; region->size != 0; ++region)
        add_region(heap.open(lock), {static_cast<std::byte*>(region->start), region->size});
}

/// Discards every region and block without touching them. It is called after the scheduler has
/// ended, so it takes no lock.
void vPortHeapResetState() {
    std::construct_at(&heap, Host::source);
    std::construct_at(&front);
    counts = {};
}

void vPortInitialiseBlocks() {} // as in FreeRTOS's own heaps, it is there only to be linked

void* pvPortMalloc(size_t size) { return allocate(size); }

void* pvPortCalloc(size_t count, size_t size) {
    void* block = support::product_fits(count, size) ? allocate(count * size) : nullptr;
    return block ? __builtin_memset(block, 0, count * size) : nullptr;
}

void vPortFree(void* block) {
    if (!block) return;
    with_heap([=](Stack& stack) {
        ++counts.frees;
        stack.deallocate(block);
    });
}

size_t xPortGetFreeHeapSize() { return load_shared(counts.free); }
size_t xPortGetMinimumEverFreeHeapSize() { return least_ever_free(); }

void xPortResetHeapMinimumEverFreeHeapSize() {
    store_shared(counts.least_ever_free, load_shared(counts.free));
}

void vPortGetHeapStats(HeapStats* into) {
    with_heap([=](Stack& stack) {
        const mm::Stats stats = stack.stats();
        *into = {stats.free,
                 stats.largest_free,
                 stats.largest_free,
                 0,
                 std::min(least_ever_free(), stats.free),
                 counts.allocations,
                 counts.frees};
        mm::walk_free(stack, [=](uintptr_t, size_t size) {
            into->smallest_free = std::min(into->smallest_free, size);
            ++into->free_blocks;
        });
    });
}
}

} // namespace freertos

void library::publish_free_bytes(const Lock& held) { freertos::publish(held); }
// NOLINTEND(readability-identifier-naming)
