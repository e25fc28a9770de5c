/* Output and exit through the debugger or emulator, as any ARM board can. */
#include "board.h"
#include <stdint.h>

enum { write_character = 0x03, exit_with_status = 0x20, application_exit = 0x20026 };

static void ask(uintptr_t operation, const void* argument) {
#ifdef __aarch64__
    __asm__ volatile("mov x0, %0; mov x1, %1; hlt 0xF000"
                     :
                     : "r"(operation), "r"(argument)
                     : "x0", "x1", "memory");
#else
    __asm__ volatile("mov r0, %0; mov r1, %1; bkpt 0xAB"
                     :
                     : "r"(operation), "r"(argument)
                     : "r0", "r1", "memory");
#endif
}

void board_put(char letter) { ask(write_character, &letter); }

void board_stop(int ok) {
    const uintptr_t reason[] = {application_exit, !ok};
    for (;;) ask(exit_with_status, reason);
}
