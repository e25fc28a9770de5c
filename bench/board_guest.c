/* Counts the library's instructions on any board of examples/, for a trace with no realloc. Under
 * QEMU's -icount a board's clock moves by a fixed amount for each instruction, and a run of 1,000
 * that do nothing tells by how much. */
#include <allotrope.h>
#include <board.h>
#include <stdint.h>

struct Operation {
    uint32_t letter, id, size;
};

extern const struct Operation operations[], operations_end[];
__asm__(".pushsection .rodata; .balign 4; operations: .incbin \"" TRACE
        "\"; operations_end:; .popsection");

// NOLINTBEGIN(performance-no-int-to-ptr)
static inline uint32_t now(void) {
    uintptr_t ticks = 0;
#if defined(__i386__) || defined(__x86_64__)
    __asm__ volatile("rdtsc" : "=a"(ticks) : : "edx", "memory");
#elif defined(__riscv)
    __asm__ volatile(".insn i 0x73, 2, %0, x0, -0x500" : "=r"(ticks) : : "memory"); /* mcycle */
#elif defined(__aarch64__)
    __asm__ volatile("mrs %0, cntvct_el0" : "=r"(ticks) : : "memory");
#else
    ticks = 0 - *(volatile uint32_t*)0xE000E018; /* SysTick counts down */
#endif
    return (uint32_t)ticks;
}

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
static void idle_1000(void) { __asm__ volatile(".rept 1000\n nop\n .endr"); }

static void say_hex(const char* key, uint64_t value) {
    say(key);
    for (int digit = 0; digit < 16; ++digit, value <<= 4)
        board_put("0123456789ABCDEF"[value >> 60]);
}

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
