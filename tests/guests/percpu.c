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
    board_stop(whole && stats.used == 0 && kmalloc_check() == 0 && reports == 1);
}
