/* Under QEMU's -icount a board's clock moves by a fixed amount for each instruction, and a run of
 * 1,000 that do nothing tells by how much. */
#ifndef BOARD_CLOCK_H
#define BOARD_CLOCK_H

#include <board.h>
#include <stdint.h>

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
// NOLINTEND(performance-no-int-to-ptr)

static void idle_1000(void) { __asm__ volatile(".rept 1000\n nop\n .endr"); }

static void say_hex(const char* key, uint64_t value) {
    say(key);
    for (int digit = 0; digit < 16; ++digit, value <<= 4)
        board_put("0123456789ABCDEF"[value >> 60]);
}

#endif
