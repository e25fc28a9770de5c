/* As xv6: a kernel with a kfree of its own, whose page allocator is now ours under a prefix. */
#include "guest.h"

void* kalloc(void) { return my_kpage_alloc(1); }
void kfree(void* first) { my_kpage_free(first, 1); }

void kernel_main(void) {
    struct kmalloc_stats stats;
    CHECK(my_kpage_add_region(ram_begin, (size_t)(ram_end - ram_begin)) == 0);
    kfree(kalloc());
    void* block = my_kmalloc(100);
    my_kmalloc_stats(&stats);
    my_kfree(block);
    my_kfree(block);
    board_stop(stats.used >= 100 && reports == 1);
}
