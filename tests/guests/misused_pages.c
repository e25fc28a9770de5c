/* Commits each bug with pages that the debug library reports. addr2line must name these functions.
 */
#include "guest.h"

#define NOT_INLINED __attribute__((noinline))

enum { pages = 200 };

static char* volatile run;

/* For a library with per-CPU caches. The lock does not nest. */
static int depth;
unsigned long allotrope_lock(void) { return ++depth; }
void allotrope_unlock(unsigned long state) { CHECK(state == 1 && depth-- == 1); }
unsigned long allotrope_pin(void) { return 0; }
void allotrope_unpin(unsigned long state) { (void)state; }
unsigned allotrope_cpu(void) { return 0; }

NOT_INLINED void take_pages(size_t count) { run = kpage_alloc(count); }

NOT_INLINED void drop_pages(size_t count) {
    kpage_free(run, count);
    __asm__ volatile(""); /* or the call would become a jump */
}

NOT_INLINED void drop_again(void) {
    kpage_free(run, 1);
    __asm__ volatile("nop");
}

static void add_bytes(void* total, const void* caller, size_t blocks, size_t bytes) {
    CHECK(caller && blocks == 1);
    *(size_t*)total += bytes;
}

static size_t leaked(void) {
    size_t bytes = 0;
    kmalloc_leaks(1, add_bytes, &bytes);
    return bytes;
}

static size_t free_pages(void) {
    struct kmalloc_stats stats;
    kpage_stats(&stats);
    return stats.free / page;
}

static void free_a_stale_page(void) {
    take_pages(1);
    CHECK(run[page - 1] == 0x5A);
    drop_pages(1);
    char* next = kpage_alloc_within(1, page, 0);
    drop_again();
    CHECK(reports == 1 && next[0] == 0x5A);
    kpage_free(next, 1);
}

static void free_too_much(void) {
    char* first = ram() + (size_t)100 * page;
    first[0] = 'k';
    CHECK(kpage_reserve(first, 2) == 0 && kpage_reserve(first + 2 * page, 1) == 0);
    kpage_free(first, 3);
    CHECK(reports == 2 && first[0] == 'k');
    kpage_free(first + page, 1);
    kpage_free(first, 1);
    kpage_free(first + 2 * page, 1);
    CHECK(reports == 2);
}

static void write_after_free(void) {
    take_pages(2);
    drop_pages(2);
    CHECK(run[0] == 0x6B && free_pages() == pages && kmalloc_check() == 0);
    run[page + 5] = 0;
    CHECK(kmalloc_check() == -1 && reports == 3);
    /* The heap borrows every page for this. */
    kfree(kmalloc((size_t)(pages - 1) * page));
    CHECK(reports == 4 && kmalloc_check() == 0);
}

static void leak(void) {
    take_pages(1);
    kmalloc_mark();
    CHECK(kmalloc(5) && leaked() == 5);
    take_pages(3);
    CHECK(leaked() == 5 + 3 * page);
}

static void fail_on_purpose(void) {
    kmalloc_fail_nth(3);
    CHECK(kpage_alloc(1) && kmalloc(1) && !kpage_alloc_within(1, page, 0) && kpage_alloc(1));
    kmalloc_fail_share(100, 1);
    CHECK(!kpage_alloc(1) && !kpage_alloc(2));
}

void kernel_main(void) {
    CHECK(kpage_add_region(ram(), (size_t)pages * page) == 0);
    free_a_stale_page();
    free_too_much();
    write_after_free();
    leak();
    fail_on_purpose();
    board_stop(reports == 4);
}
