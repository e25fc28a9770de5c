/* Commits one bug of each kind that the debug heap reports. addr2line must name these functions. */
#include "guest.h"

#define NOT_INLINED __attribute__((noinline))

static char* volatile block;

NOT_INLINED void make_block(void) { block = kmalloc(21); }

NOT_INLINED void drop_block(void) {
    kfree(block);
    __asm__ volatile(""); /* or the call would become a jump */
}

NOT_INLINED void drop_again(void) {
    kfree(block);
    __asm__ volatile("nop");
}

static void count_leak(void* bytes, const void* caller, size_t blocks, size_t size) {
    *(size_t*)bytes += caller && blocks == 1 ? size : 0;
}

void kernel_main(void) {
    kmalloc_add_region(ram(), 100000);
    make_block();
    drop_block();
    drop_again();
    block[3] = 0;
    kmalloc_trim();
    make_block();
    block[21] = 0;
    drop_block();

    size_t leaked = 0;
    kmalloc_mark();
    make_block();
    kmalloc_leaks(1, count_leak, &leaked);
    board_stop(leaked == 21);
}
