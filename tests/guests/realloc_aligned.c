/* krealloc_aligned keeps the alignment and the contents, with any heap. */
#include "guest.h"

static int holds(const char* block, size_t size, char value) {
    while (size != 0 && block[size - 1] == value) --size;
    return size == 0;
}

static int is_aligned(const void* block, size_t alignment) {
    return ((uintptr_t)block & (alignment - 1)) == 0;
}

static void grow_and_shrink(size_t alignment) {
    char* block = 0;
    size_t size = 0;
    for (size_t next = 1; next < 6000; next = next * 3 + 1) {
        block = krealloc_aligned(block, next, alignment);
        CHECK(block && is_aligned(block, alignment) && holds(block, size, (char)size));
        memset(block, (char)next, size = next);
        CHECK(kmalloc(24)); /* so that it cannot always grow where it is */
    }
    block = krealloc_aligned(block, 10, alignment);
    CHECK(block && is_aligned(block, alignment) && holds(block, 10, (char)size));
    CHECK(krealloc_aligned(block, 0, alignment) == 0);
}

void kernel_main(void) {
    CHECK(kmalloc_add_region(ram(), (size_t)48 * page) == 0);
    for (size_t alignment = 1; alignment <= page; alignment *= 8) grow_and_shrink(alignment);

    char* block = kmalloc(100);
    memset(block, 7, 100);
    CHECK(!krealloc_aligned(block, 200, 0) && !krealloc_aligned(block, 200, 48));
    CHECK(!krealloc_aligned(block, 1 << 20, 64) && !krealloc_aligned(block, SIZE_MAX, 64));
    CHECK(!krealloc_aligned(block, 0, 3) && holds(block, 100, 7));
    block = krealloc_aligned(block, 100, 1024); /* more than it had */
    CHECK(block && is_aligned(block, 1024) && holds(block, 100, 7));
    kfree(block);
    board_stop(kmalloc_check() == 0 && reports == 0);
}
