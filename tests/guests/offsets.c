/* Makes the calls in script.h, which a test writes, and says where each block is. Its region has
 * the size of the page's, and lies at the same place within a leaf of mm.spans's page map. */
#include "guest.h"

enum { mib = 1 << 20 };

static char* region;
static void* blocks[4096];
static size_t count;

static void got(void* block) {
    blocks[++count] = block;
    if (!block) return say("offset=null\n");
    say("offset=0x");
    for (int shift = 28; shift >= 0; shift -= 4)
        board_put("0123456789ABCDEF"[((char*)block - region) >> shift & 15]);
    say("\n");
}

void kernel_main(void) {
    region = ram() + (mib - (uintptr_t)ram()) % ((uintptr_t)4 * mib);
    CHECK(kmalloc_add_region(region, (size_t)4 * mib) == 0);
#if __has_include("script.h")
#include "script.h"
#else
    got(kmalloc(1));
#endif
    board_stop(reports == 0);
}
