/* A process's PAE root outlives the kernel's tables that it shared, and then maps that range
 * itself. The processor sees the new root entry only if CR3 is loaded again. */
#include "guest.h"
#include <mmu.h>

enum { shared = 0x40000000, gib = 1 << 30 };

static _Alignas(page) uint32_t word = 0xC0FFEE;

void kernel_main(void) {
    const struct range ram = {(uintptr_t)image_end, (uintptr_t)ram_end};
    memory_init(&ram, 1);

    struct kpt kernel;
    struct kpt process;
    CHECK(mmu_create(&kernel, &table_host) == 0);
    CHECK(kpt_create_following(&process, &kernel, &table_host, shared, gib) == 0);
    CHECK(kpt_map(&process, 0, 0, ram.end, KPT_WRITE | KPT_EXECUTE) == 0);
    CHECK(kpt_map(&process, direct_map, 0, ram.end, KPT_WRITE) == 0);
    mmu_load(&process);
    kpt_destroy(&kernel);
    mmu_load(&process);

    CHECK(kpt_map(&process, shared, (uintptr_t)&word, page, 0) == 0);
    CHECK(*(volatile uint32_t*)shared == word); // NOLINT(performance-no-int-to-ptr)
    board_stop(reports == 0);
}
