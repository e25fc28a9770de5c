/* QEMU's PC: the first serial port, and the device isa-debug-exit. */
#include "board.h"
#include <stdint.h>

static void out(uint16_t port, uint8_t value) {
    __asm__ volatile("outb %0, %1" : : "a"(value), "Nd"(port));
}

static uint8_t in(uint16_t port) {
    uint8_t value = 0;
    __asm__ volatile("inb %1, %0" : "=a"(value) : "Nd"(port));
    return value;
}

enum { serial_data = 0x3F8, serial_format = 0x3FB, serial_status = 0x3FD };
enum { eight_bits = 0x03, all_sent = 0x40 };

/* QEMU would do without the format and the wait, but Bochs and a real port need both. */
void board_put(char letter) {
    out(serial_format, eight_bits);
    out(serial_data, (uint8_t)letter);
    while (!(in(serial_status)&all_sent)) continue;
}

void board_stop(int ok) {
    out(0xF4, ok ? 0x10 : 0x11); /* QEMU exits with twice that, plus one */
    for (;;) __asm__ volatile("hlt");
}
