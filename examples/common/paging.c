/* A kernel for any processor with an MMU. It turns paging on, and has pages, a heap and tables. */
#include "board.h"
#include "mmu.h"

void allotrope_panic(const char* message) {
    say(message);
    say("\n");
    board_stop(0);
}

void kernel_main(void) {
    /* Your loader has the real map. Leave the kernel's image out of it. */
    const struct range ram = {(uintptr_t)image_end - kernel_offset,
                              (uintptr_t)ram_end - kernel_offset};
    memory_init(&ram, 1);

    char* text = kmalloc(100);
    if (!text) board_stop(0);
    memcpy(text, "hello from the heap\n", 21);
    say(text);
    kfree(text);

    /* Write to a page through the direct map, and read it at an address of our choice. */
    char* page = kpage_alloc(1);
    if (!page) board_stop(0);
    memcpy(page, "hello from a mapped page\n", 26);
    if (kpt_map(&kernel_tables, 0x20000000, (uintptr_t)page - direct_map, 4096, 0) != 0)
        board_stop(0);
    say((const char*)0x20000000);
    if (kpt_unmap(&kernel_tables, 0x20000000, 4096) != 0) board_stop(0);
    kpage_free(page, 1);

    board_stop(kmalloc_check() == 0);
}
