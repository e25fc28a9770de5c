/* A host with its own page allocator, which calls the heap by the names of C and of FreeRTOS. */
#include "guest.h"

// NOLINTBEGIN(readability-identifier-naming)
void* malloc(size_t size);
void* calloc(size_t count, size_t size);
void* realloc(void* block, size_t size);
void free(void* block);
int posix_memalign(void** into, size_t alignment, size_t size);
int malloc_trim(size_t keep);
void* pvPortMalloc(size_t size);
void vPortFree(void* block);
size_t xPortGetFreeHeapSize(void);
size_t xPortGetMinimumEverFreeHeapSize(void);
void vPortGetHeapStats(size_t into[7]);

static int suspended, suspensions, failures;

void vTaskSuspendAll(void) { CHECK(suspended++ == 0 && ++suspensions); }
long xTaskResumeAll(void) { return --suspended; }
void vApplicationMallocFailedHook(void) { failures += !suspended; }
// NOLINTEND(readability-identifier-naming)

enum { page_count = 2048 };
static char is_lent[page_count];
static size_t lent, next_page;

void* allotrope_take_pages(size_t count) {
    if (count > page_count - next_page) return 0;
    memset(is_lent + next_page, 1, count);
    lent += count;
    next_page += count;
    return ram() + (next_page - count) * page;
}

void allotrope_return_pages(void* first, size_t count) {
    for (size_t index = (size_t)((char*)first - ram()) / page; count != 0; --count, --lent)
        CHECK(is_lent[index++]-- == 1);
}

void kernel_main(void) {
    void* aligned = 0;
    char* block = calloc(3, 5);
    CHECK(block && (uintptr_t)block % 16 == 0 && block[14] == 0 && !calloc(SIZE_MAX / 2, 3));
    /* NOLINTNEXTLINE(bugprone-suspicious-realloc-usage): a failure ends the test */
    block = realloc(block, 3 << 20);
    CHECK(block && lent > 768 && block[14] == 0);
    free(block);
    CHECK(lent < 64);
    CHECK(posix_memalign(&aligned, 2, 8) == 22 && posix_memalign(&aligned, 64, SIZE_MAX) == 12);
    CHECK(!aligned && posix_memalign(&aligned, 256, 8) == 0 && (uintptr_t)aligned % 256 == 0);
    void* empty = malloc(0); // NOLINT(clang-analyzer-optin.portability.UnixAPI)
    CHECK(empty && (uintptr_t)empty % 16 == 0);

    const size_t before = xPortGetFreeHeapSize();
    vPortFree(pvPortMalloc(1000));
    CHECK(xPortGetFreeHeapSize() == before && xPortGetMinimumEverFreeHeapSize() <= before - 1000);
    CHECK(!pvPortMalloc(1 << 30) && failures == 1 && suspensions > 8);
    size_t stats[7];
    vPortGetHeapStats(stats);
    CHECK(stats[1] >= stats[2] && stats[3] != 0 && stats[5] == 1 && stats[6] == 1);
    free(malloc(10 * page));
    const size_t kept = lent;
    CHECK(malloc_trim(0) == 1 && lent < kept && malloc_trim(0) == 0);
    free(empty);
    free(aligned);
    kmalloc_trim();
    board_stop(lent == 0 && kmalloc_check() == 0 && reports == 0);
}
