/* The MMU of a Pentium or later: the 386's tables, or PAE's with FORMAT=pae. */
#include "mmu.h"
#include "x86.h"

const uintptr_t kernel_offset = 0, direct_map = 0xC0000000;

#ifdef FORMAT_pae
int mmu_create(struct kpt* tables, const struct kpt_host* host) {
    const int status = kpt_create(tables, &kpt_pae, host);
    return status != 0 || HAS_NO_EXECUTE ? status : kpt_limit(tables, 2 << 20, KPT_EXECUTE);
}

void mmu_load(const struct kpt* tables) {
    if (HAS_NO_EXECUTE) allow_no_execute();
    start_paging(kpt_root(tables), CR4_PAE);
}
#else
int mmu_create(struct kpt* tables, const struct kpt_host* host) {
    const int status = kpt_create(tables, &kpt_i386, host);
    return status != 0 || HAS_LARGE_PAGES ? status : kpt_limit(tables, 4096, 0);
}

void mmu_load(const struct kpt* tables) {
    start_paging(kpt_root(tables), HAS_LARGE_PAGES ? CR4_LARGE_PAGES : 0);
}
#endif

void mmu_flush(void* context, uint64_t address, uint64_t size) {
    (void)context;
    flush_tlb(address, size);
}
