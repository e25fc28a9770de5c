/* A kernel for any processor. It passes its RAM once, and has both pages and a heap. */
#include "board.h"
#include <allotrope.h>

void allotrope_panic(const char* message) {
    say(message);
    say("\n");
    board_stop(0);
}

void kernel_main(void) {
    if (kpage_add_region(ram_begin, (size_t)(ram_end - ram_begin)) != 0) board_stop(0);

    void* stack = kpage_alloc(2);
    char* text = kcalloc(1, 8);
    if (!stack || !text) board_stop(0);
    memcpy(text, "hello", 6);
    text = krealloc(text, 1000);
    if (!text) board_stop(0);
    memcpy(text + 5, " from the heap\n", 16);
    say(text);
    kfree(text);
    kpage_free(stack, 2);

    board_stop(kmalloc_check() == 0);
}
