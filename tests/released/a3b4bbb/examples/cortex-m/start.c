/* The vector table, and the start-up code. */
#include "board.h"

extern char data_image[], data_begin[], bss_begin[], bss_end[], stack_top[];

void reset(void) {
    memcpy(data_begin, data_image, (size_t)(bss_begin - data_begin));
    memset(bss_begin, 0, (size_t)(bss_end - bss_begin));
    kernel_main();
}

static void fault(void) {
    say("fault\n");
    board_stop(0);
}

__attribute__((section(".start"), used)) static const struct {
    char* stack;
    void (*handlers[3])(void);
} vectors = {stack_top, {reset, fault, fault}};
