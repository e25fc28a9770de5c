/* What kpage_* spends, on a RISC-V board that counts instructions and pretends to have several
 * processors. */
#include "guest.h"

static unsigned cpu;

unsigned long allotrope_lock(void) { return 0; }
void allotrope_unlock(unsigned long state) { (void)state; }
unsigned long allotrope_pin(void) { return 0; }
void allotrope_unpin(unsigned long state) { (void)state; }
unsigned allotrope_cpu(void) { return cpu; }

static void count_pages(void) {
    struct kmalloc_stats stats;
    kpage_stats(&stats);
}

static void ask_too_much(void) { CHECK(!kpage_alloc(1000)); }

static long now(void) {
    long ticks = 0;
    __asm__ volatile(".insn i 0x73, 2, %0, x0, -0x500" : "=r"(ticks) : : "memory"); /* mcycle */
    return ticks;
}

static long instructions_of(void (*call)(void)) {
    call(); /* empties the caches */
    const long before = now();
    call();
    return now() - before;
}

/* Each processor in use makes a drain more expensive, and the statistics drain once. */
void kernel_main(void) {
    CHECK(kpage_add_region(ram(), (size_t)400 * page) == 0);
    kpage_free(kpage_alloc(1), 1);
    const long counting = instructions_of(count_pages);
    const long failing = instructions_of(ask_too_much);
    cpu = 3;
    kpage_free(kpage_alloc(1), 1);
    const long one_drain = instructions_of(count_pages) - counting;
    CHECK(one_drain > 0);
    CHECK(instructions_of(ask_too_much) - failing < one_drain * 3 / 2);
    board_stop(1);
}
