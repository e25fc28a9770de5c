/* Calls each function of allotrope.h and defines each hook, on a board of examples/. The macros
 * DEBUGGING, PAGE_HOOKS and OTHER_NAMES say which options the archive has. */
#include <allotrope.h>
#include <board.h>
#include <stdint.h>

#define CHECK(condition) ((condition) ? (void)0 : (say("failed: " #condition "\n"), board_stop(0)))

enum { page = 4096, region = 48 * 1024 };

static char* take_ram(size_t size) {
    static size_t used;
    char* first = ram_begin + (0 - (uintptr_t)ram_begin) % page + used;
    used += size;
    return first + size <= ram_end ? first : 0;
}

static void say_once(int* said, const char* text) {
    if (!*said) say(text);
    *said = 1;
}

#define CALLED(name)                                                                               \
    static int said;                                                                               \
    say_once(&said, "called=" name "\n")

void allotrope_panic(const char* message) {
    CALLED("panic");
    CHECK(message[0] == 'm');
}
void allotrope_log(const char* text) {
    CALLED("log");
    CHECK(text[0] != 0);
}
unsigned long allotrope_lock(void) {
    CALLED("lock");
    return 7;
}
void allotrope_unlock(unsigned long state) {
    CALLED("unlock");
    CHECK(state == 7);
}
unsigned long allotrope_pin(void) {
    CALLED("pin");
    return 9;
}
void allotrope_unpin(unsigned long state) {
    CALLED("unpin");
    CHECK(state == 9);
}
unsigned allotrope_cpu(void) {
    CALLED("cpu");
    return 0;
}
void* allotrope_take_pages(size_t count) {
    CALLED("take_pages");
    return take_ram(count * page);
}
void allotrope_return_pages(void* first, size_t count) {
    CALLED("return_pages");
    CHECK(first && count);
}

static void use_the_heap(void) {
    struct kmalloc_stats stats;
    char* block = kmalloc(100);
    char* zeroed = kcalloc(3, 5);
    char* aligned = kmalloc_aligned(10, 256);
    CHECK(block && ksize(block) >= 100 && zeroed && zeroed[14] == 0);
    CHECK(aligned && (uintptr_t)aligned % 256 == 0);
    block[99] = 42;
    block = krealloc(block, 3000);
    CHECK(block && block[99] == 42);
    kmalloc_stats(&stats);
    CHECK(stats.used >= 3025 && stats.free >= stats.largest_free);
    kfree(zeroed);
    kfree(zeroed); /* reported */
    kfree(block);
    kfree(aligned);
    kmalloc_trim();
    kmalloc_stats(&stats);
    CHECK(stats.used == 0 && kmalloc_check() == 0);
}

static void use_pages(void) {
    struct kmalloc_stats before;
    struct kmalloc_stats after;
    CHECK(kpage_add_region(take_ram(region), region) == 0);
    kpage_stats(&before);
    char* first = kpage_alloc(2);
    CHECK(first && (uintptr_t)first % page == 0);
    kpage_free(first + page, 1);
    kpage_stats(&after);
    CHECK(after.free == before.free - page);
}

static struct kheap* use_a_handle(void) {
    struct kmalloc_stats stats;
    struct kheap* heap = kheap_create(take_ram(region), region);
    CHECK(heap && kheap_add_region(heap, take_ram(region), region) == 0);
    char* block = kheap_realloc(heap, kheap_calloc(heap, 3, 5), 200);
    char* aligned = kheap_alloc_aligned(heap, 10, 256);
    CHECK(block && block[14] == 0 && kheap_size(heap, block) >= 200);
    CHECK(aligned && (uintptr_t)aligned % 256 == 0);
    kheap_free(heap, block);
    kheap_free(heap, aligned);
    kheap_free(heap, kheap_alloc(heap, 1));
    kheap_trim(heap);
    kheap_stats(heap, &stats);
    CHECK(stats.used == 0 && stats.free > region && kheap_check(heap) == 0);
    return heap;
}

#ifdef DEBUGGING
static void add_bytes(void* total, const void* caller, size_t blocks, size_t bytes) {
    CHECK(caller && blocks == 1);
    *(size_t*)total += bytes;
}

static void write_trace(const char* text, size_t length) {
    CALLED("record");
    CHECK(text && length);
}

static void debug(struct kheap* heap) {
    size_t leaked = 0;
    kmalloc_record(write_trace);
    kmalloc_mark();
    kheap_mark(heap);
    CHECK(kmalloc(5) && kheap_alloc(heap, 30));
    kmalloc_record(0);
    kmalloc_leaks(1, add_bytes, &leaked);
    kheap_leaks(heap, 1, add_bytes, &leaked);
    CHECK(leaked == 35);

    kmalloc_fail_nth(1);
    kheap_fail_nth(heap, 1);
    CHECK(!kmalloc(1) && kmalloc(1) && !kheap_alloc(heap, 1) && kheap_alloc(heap, 1));
    kmalloc_fail_share(100, 1);
    kheap_fail_share(heap, 100, 1);
    CHECK(!kmalloc(1) && !kheap_alloc(heap, 1));
}
#endif

#ifdef OTHER_NAMES
void* malloc(size_t size);
void* calloc(size_t count, size_t size);
void* realloc(void* block, size_t size);
void free(void* block);
void* aligned_alloc(size_t alignment, size_t size);
void* memalign(size_t alignment, size_t size);
int posix_memalign(void** into, size_t alignment, size_t size);
size_t malloc_usable_size(void* block);
void* _malloc_r(void* thread, size_t size);
void* _calloc_r(void* thread, size_t count, size_t size);
void* _realloc_r(void* thread, void* block, size_t size);
void _free_r(void* thread, void* block);

struct HeapRegion {
    void* start;
    size_t size;
};
void vPortDefineHeapRegions(const struct HeapRegion* regions);
void vPortInitialiseBlocks(void);
void* pvPortMalloc(size_t size);
void* pvPortCalloc(size_t count, size_t size);
void vPortFree(void* block);
size_t xPortGetFreeHeapSize(void);
size_t xPortGetMinimumEverFreeHeapSize(void);
void xPortResetHeapMinimumEverFreeHeapSize(void);
void vPortGetHeapStats(size_t into[7]);

/* The program has no scheduler and no failure hook: the release called those only if linked. */
static void use_other_names(void) {
    void* blocks[] = {realloc(calloc(3, 5), 50),
                      malloc(50),
                      aligned_alloc(64, 64),
                      memalign(64, 50),
                      _realloc_r(0, _calloc_r(0, 3, 5), 50),
                      0};
    CHECK(posix_memalign(&blocks[5], 64, 50) == 0);
    for (size_t index = 0; index < 6; ++index) {
        CHECK(blocks[index] && malloc_usable_size(blocks[index]) >= 50);
        free(blocks[index]);
    }
    _free_r(0, _malloc_r(0, 1));

    const struct HeapRegion none = {0, 0};
    size_t stats[7];
    vPortDefineHeapRegions(&none);
    vPortInitialiseBlocks();
    void* kept = pvPortCalloc(3, 5);
    vPortFree(pvPortMalloc(1000));
    CHECK(kept && xPortGetMinimumEverFreeHeapSize() < xPortGetFreeHeapSize());
    xPortResetHeapMinimumEverFreeHeapSize();
    CHECK(xPortGetMinimumEverFreeHeapSize() == xPortGetFreeHeapSize());
    vPortGetHeapStats(stats);
    CHECK(stats[5] == 2 && stats[6] == 1);
}
#endif

void kernel_main(void) {
#ifndef PAGE_HOOKS
    CHECK(kmalloc_add_region(take_ram(2 * region), 2 * region) == 0);
#endif
    use_the_heap();
    use_pages();
    struct kheap* heap = use_a_handle();
#ifdef DEBUGGING
    debug(heap);
#endif
#ifdef OTHER_NAMES
    use_other_names();
#endif
    say("result=ok\n");
    board_stop(heap != 0);
}
