/* With no caches before it, the pool's metadata is two bits a page, and no byte. */
#include "guest.h"

unsigned long allotrope_lock(void) { return 0; }
void allotrope_unlock(unsigned long state) { (void)state; }

enum { pages = 6000 };

void kernel_main(void) {
    struct kmalloc_stats stats;
    CHECK(kpage_add_region(ram(), (size_t)pages * page) == 0);
    kpage_stats(&stats);
    CHECK(stats.free == (size_t)pages * page); /* the metadata fits in the library's own page */
    board_stop(1);
}
