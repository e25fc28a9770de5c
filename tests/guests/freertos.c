/* What programs for FreeRTOS rely on in heap_5.c. -DCASE=NAME picks the function to run.
 *
 * The scheduler is a stand-in for a Cortex-M's before it has started: leaving a critical section,
 * as xTaskResumeAll does, leaves interrupts off. */
#include "guest.h"

// NOLINTBEGIN(readability-identifier-naming)
struct Region {
    void* start;
    size_t size;
};

struct HeapStats {
    size_t free, largest_free, smallest_free, free_blocks, least_ever_free, allocations, frees;
};

void* malloc(size_t size);
void free(void* block);
void* pvPortMalloc(size_t size);
void vPortFree(void* block);
void vPortDefineHeapRegions(const struct Region* regions);
void vPortGetHeapStats(struct HeapStats* into);
void vPortHeapResetState(void);
size_t xPortGetFreeHeapSize(void);
size_t xPortGetMinimumEverFreeHeapSize(void);
void xPortResetHeapMinimumEverFreeHeapSize(void);

static int are_interrupts_on = 1, is_locked, locks;
static size_t free_at_tick;

/* A tick may come at any time, also while the heap is locked. */
static void tick_hook(void) {
    const int before = locks;
    free_at_tick = xPortGetFreeHeapSize();
    CHECK(xPortGetMinimumEverFreeHeapSize() <= free_at_tick && locks == before);
}

static void (*on_tick)(void);

void vTaskSuspendAll(void) {
    CHECK(!is_locked);
    is_locked = 1;
    ++locks;
    if (on_tick) on_tick();
}

long xTaskResumeAll(void) {
    is_locked = 0;
    are_interrupts_on = 0;
    return 0;
}
// NOLINTEND(readability-identifier-naming)

unsigned long allotrope_lock(void) { return vTaskSuspendAll(), 0; }
void allotrope_unlock(unsigned long state) { (void)state, xTaskResumeAll(); }
unsigned long allotrope_pin(void) { return 0; }
void allotrope_unpin(unsigned long state) { (void)state; }
unsigned allotrope_cpu(void) { return 0; }

enum { region_size = 5 * page };

static void define_region(int number) {
    const struct Region regions[] = {{ram() + 2 * number * region_size, region_size}, {0, 0}};
    vPortDefineHeapRegions(regions);
}

void getters_take_no_lock(void) {
    on_tick = tick_hook;
    CHECK(xPortGetFreeHeapSize() == 0 && xPortGetMinimumEverFreeHeapSize() == 0);
    define_region(0);
    CHECK(kmalloc_add_region(ram() + 2 * region_size, region_size) == 0);
    const size_t all = xPortGetFreeHeapSize();
    CHECK(all > 2 * region_size - 200 && xPortGetMinimumEverFreeHeapSize() == all);

    /* They count what is taken under the heap's other names too. */
    void* first = pvPortMalloc(1000);
    void* second = kmalloc(10000);
    CHECK(first && second && free_at_tick <= all - 1000 && xPortGetFreeHeapSize() <= all - 11000);
    kfree(second);
    CHECK(xPortGetFreeHeapSize() > all - 11000 && xPortGetMinimumEverFreeHeapSize() <= all - 11000);

    const int before = locks;
    xPortResetHeapMinimumEverFreeHeapSize();
    CHECK(xPortGetMinimumEverFreeHeapSize() == xPortGetFreeHeapSize() && locks == before);

    /* A heap of the program's own is no part of them. */
    const size_t left = xPortGetFreeHeapSize();
    CHECK(kheap_alloc(kheap_create(ram() + 4 * region_size, 2 * region_size), 100));
    CHECK(xPortGetFreeHeapSize() == left);
}

void defining_regions_leaves_interrupts_on(void) {
    define_region(0);
    define_region(1);
    CHECK(are_interrupts_on && pvPortMalloc(region_size / 2));

    /* By now other tasks may be using the heap. */
    const int before = locks;
    define_region(2);
    CHECK(locks > before);
}

void a_reset_forgets_everything(void) {
    define_region(0);
    const size_t all = xPortGetFreeHeapSize();
    for (int round = 0; round < 3; ++round) {
        CHECK(pvPortMalloc(region_size / 4));
        vPortFree(pvPortMalloc(40));
        free(malloc(40));
        memset(ram(), 0xA5, region_size);

        are_interrupts_on = 1;
        vPortHeapResetState();
        CHECK(are_interrupts_on);
        CHECK(xPortGetFreeHeapSize() == 0 && xPortGetMinimumEverFreeHeapSize() == 0);
        CHECK(!pvPortMalloc(40) && !malloc(40));
        for (size_t at = 0; at < region_size; ++at) CHECK(ram()[at] == (char)0xA5);

        are_interrupts_on = 1;
        define_region(0);
        CHECK(are_interrupts_on);
        struct HeapStats stats;
        vPortGetHeapStats(&stats);
        CHECK(stats.free == all && stats.least_ever_free == all);
        CHECK(stats.allocations == 0 && stats.frees == 0);
    }
}

void the_heap_borrows_pages_after_a_reset(void) {
    CHECK(kpage_add_region(ram(), (size_t)64 * page) == 0);
    vPortHeapResetState();
    CHECK(pvPortMalloc(40));
}

void a_request_fails(void) {
    define_region(0);
    CHECK(!pvPortMalloc(2 * region_size));
}

void kernel_main(void) {
#ifdef CASE
    CASE();
#endif
    board_stop(kmalloc_check() == 0 && reports == 0);
}
