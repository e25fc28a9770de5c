/* The library's per-CPU caches, on a board that pretends to have several processors. */
#include "guest.h"

static unsigned long locks, depth, pins;
static unsigned cpu;

unsigned long allotrope_lock(void) {
    ++depth;
    return ++locks;
}
void allotrope_unlock(unsigned long state) { CHECK(depth-- == 1 && state == locks); }
unsigned long allotrope_pin(void) { return pins++; }
void allotrope_unpin(unsigned long state) { CHECK(--pins == state); }

unsigned allotrope_cpu(void) {
    CHECK(pins != 0);
    return cpu;
}

enum { pages = 600 };

/* In two regions that lie apart, and which the heap does not have yet. */
static void try_pages(char* base) {
    static void* taken[pages];
    struct kmalloc_stats before;
    struct kmalloc_stats after;
    CHECK(kpage_add_region(base, (size_t)400 * page) == 0);
    CHECK(kpage_add_region(base + (size_t)2000 * page, (size_t)400 * page) == 0);
    kpage_stats(&before);
    const unsigned long locks_before = locks;
    for (size_t index = 0; index < pages; ++index) CHECK((taken[index] = kpage_alloc(1)) != 0);
    cpu = 0;
    for (size_t index = 0; index < pages; ++index) kpage_free(taken[index], 1);
    CHECK(locks - locks_before < 2 * pages / 12);

    cpu = 1;
    kpage_free(taken[pages - 1], 1);
    CHECK(reports == 2);
    /* Each of these needs nearly a whole region, and so the pages that the caches hold. */
    void* filler = kmalloc(1000000);
    void* first = kmalloc((size_t)398 * page);
    void* second = kmalloc((size_t)398 * page);
    CHECK(filler && first && second);
    kfree(first);
    kfree(second);
    kpage_stats(&after);
    CHECK(after.free == before.free);
}

void kernel_main(void) {
    static void* blocks[2000];
    struct kmalloc_stats stats;
    CHECK(kmalloc_add_region(ram(), 1 << 20) == 0);
    for (size_t index = 0; index < 2000; ++index) CHECK((blocks[index] = kmalloc(100)) != 0);
    cpu = 1;
    for (size_t index = 0; index < 2000; ++index) kfree(blocks[index]);
    CHECK(locks < 4000 / 20);

    cpu = 100; /* beyond CONFIG_MAX_CPUS */
    kfree(blocks[1999]);
    CHECK(reports == 1);
    kfree(kmalloc(100));
    cpu = 0;
    kfree(kmalloc(5000));
    cpu = 1;
    void* whole = kmalloc(1040000);
    kfree(whole);
    kmalloc_stats(&stats);
    CHECK(whole && stats.used == 0 && reports == 1);
    try_pages(ram() + (2 << 20));
    board_stop(kmalloc_check() == 0 && reports == 2);
}
