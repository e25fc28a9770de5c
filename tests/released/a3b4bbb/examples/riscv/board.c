/* QEMU's virt: a 16550 serial port, and the device that ends a test. */
#include "board.h"
#include <stdint.h>

// NOLINTBEGIN(performance-no-int-to-ptr)
void board_put(char letter) { *(volatile char*)0x10000000 = letter; }

void board_stop(int ok) {
    for (;;) *(volatile uint32_t*)0x100000 = ok ? 0x5555 : 0x13333;
}
// NOLINTEND(performance-no-int-to-ptr)
