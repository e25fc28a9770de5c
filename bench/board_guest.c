/* Counts the library's instructions on any board of examples/, for a trace with no realloc. */
#include "board_clock.h"
#include <allotrope.h>

struct Operation {
    uint32_t letter, id, size;
};

extern const struct Operation operations[], operations_end[];
__asm__(".pushsection .rodata; .balign 4; operations: .incbin \"" TRACE
        "\"; operations_end:; .popsection");

// NOLINTBEGIN(performance-no-int-to-ptr)
static void start_clock(void) {
#ifdef __thumb__
    *(volatile uint32_t*)0xE000E014 = 0xFFFFFF;
    *(volatile uint32_t*)0xE000E010 = 5;
#endif
}

static void* result;

__attribute__((noinline)) static uint32_t ticks_of(void (*volatile function)(void),
                                                   uintptr_t argument) {
    const uint32_t start = now();
    result = ((void* (*)(uintptr_t))function)(argument);
    return (now() - start) & 0xFFFFFF;
}
// NOLINTEND(performance-no-int-to-ptr)

static void just_return(void) {}

void allotrope_panic(const char* message) {
    say(message);
    board_stop(0);
}

void kernel_main(void) {
    static void* blocks[1 << 17];
    uint64_t total = 0;
    uint64_t empty = 0;
    start_clock();
    kmalloc_add_region(ram_begin, REGION);
    for (const struct Operation* each = operations; each != operations_end; ++each) {
        empty += ticks_of(just_return, 0);
        if (each->letter == 'f') {
            total += ticks_of((void (*)(void))kfree, (uintptr_t)blocks[each->id]);
            continue;
        }
        total += ticks_of((void (*)(void))kmalloc, each->size);
        blocks[each->id] = result;
        if (!result) allotrope_panic("out of memory");
    }
    say_hex("total=0x", total - empty);
    say_hex(" thousand=0x", ticks_of(idle_1000, 0) - ticks_of(just_return, 0));
    say("\n");
    board_stop(1);
}
