/* QEMU's PC: the first serial port, and the device isa-debug-exit. */
#include "board.h"
#include <stdint.h>

static void out(uint16_t port, uint8_t value) {
    __asm__ volatile("outb %0, %1" : : "a"(value), "Nd"(port));
}

void board_put(char letter) { out(0x3F8, (uint8_t)letter); }

void board_stop(int ok) {
    out(0xF4, ok ? 0x10 : 0x11); /* QEMU exits with twice that, plus one */
    for (;;) __asm__ volatile("hlt");
}
