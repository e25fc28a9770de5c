/* The MMU of x86-64. start.S has had to turn it on already, with tables of its own. */
#include "mmu.h"
#include "x86.h"

const uintptr_t kernel_offset = 0xFFFFFFFF80000000, direct_map = 0xFFFF800000000000;

int mmu_create(struct kpt* tables, const struct kpt_host* host) {
    const int status = kpt_create(tables, &kpt_x86_64, host);
    if (status != 0) return status;
    return kpt_limit(tables, HAS_GIB_PAGES ? 1 << 30 : 2 << 20, HAS_NO_EXECUTE ? 0 : KPT_EXECUTE);
}

void mmu_load(const struct kpt* tables) {
    if (HAS_NO_EXECUTE) allow_no_execute();
    start_paging(kpt_root(tables), CR4_PAE);
}

void mmu_flush(void* context, uint64_t address, uint64_t size) {
    (void)context;
    flush_tlb(address, size);
}
