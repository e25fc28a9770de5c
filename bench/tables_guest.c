/* Counts the instructions of kpt_* in the format FORMAT, over GIB GiB of small pages. The tables
 * are never in use. The counts include the host's functions, which do as little as they can. */
#include "board_clock.h"
#include <allotrope.h>
#include <stdint.h>

#ifndef FORMAT
#define FORMAT kpt_i386
#define GIB 1
#endif

enum { page = 4096, gib = 1 << 30 };

static uint64_t take_table(void* next) { return *(uintptr_t*)next += page; }
static void return_table(void* context, uint64_t table) { (void)context, (void)table; }

static void* reach(void* context, uint64_t table) {
    (void)context;
    return (void*)(uintptr_t)table; // NOLINT(performance-no-int-to-ptr)
}

static void flush(void* context, uint64_t address, uint64_t size) {
    (void)context, (void)address, (void)size;
}

#define COUNT(key, call)                                                                           \
    do {                                                                                           \
        const uint32_t start = now();                                                              \
        const int status = (call);                                                                 \
        const uint32_t ticks = now() - start;                                                      \
        if (status != 0) board_stop(0);                                                            \
        say_hex(key "=", ticks);                                                                   \
        say(" ");                                                                                  \
    } while (0)

void kernel_main(void) {
    /* The boards of the PC show RAM at its physical address too. */
    uintptr_t next = (uint32_t)(uintptr_t)ram_begin / page * page;
#ifdef __x86_64__
    next %= gib;
#endif
    const struct kpt_host host = {take_table, return_table, reach, flush, &next};
    const uint64_t size = (uint64_t)GIB * gib;
    struct kpt tables;
    if (kpt_create(&tables, &FORMAT, &host) != 0) board_stop(0);

    COUNT("thousand", (idle_1000(), 0));
    COUNT("map", kpt_map(&tables, gib, 0, size, KPT_WRITE | KPT_SMALL));
    COUNT("protect", kpt_protect(&tables, gib, size, 0));
    if (kpt_unmap(&tables, gib + page, page) != 0) board_stop(0);
    COUNT("lone", kpt_map(&tables, gib + page, 0, page, KPT_WRITE));
    COUNT("unmap", kpt_unmap(&tables, gib, size));
    say("\n");
    board_stop(1);
}
