/* The MMU of AArch64 at EL1. One tree serves both halves here, so it is in TTBR0 and in TTBR1, and
 * the lower half must keep below 2^47. A kernel with processes gives each half a tree. */
#include "mmu.h"

const uintptr_t kernel_offset = 0, direct_map = 0xFFFF800000000000;

/* For each half of TCR_EL1: 48 bits, and tables that are cached and inner shareable. */
#define TCR_HALF (16UL | 1UL << 8 | 1UL << 10 | 3UL << 12)
#define TCR_UPPER_4K (2UL << 30)
#define TCR_SETS_ACCESSED (1UL << 39)
#define TCR_SETS_DIRTY (1UL << 40)
#define SCTLR_MMU 1UL
#define SCTLR_CACHES (1UL << 2 | 1UL << 12)

int mmu_create(struct kpt* tables, const struct kpt_host* host) {
    return kpt_create(tables, &kpt_aarch64, host);
}

static uint64_t translation_control(void) {
    uint64_t sizes = 0;
    uint64_t marks = 0;
    __asm__("mrs %0, id_aa64mmfr0_el1; mrs %1, id_aa64mmfr1_el1" : "=r"(sizes), "=r"(marks));
    const uint64_t physical_size = sizes % 16 < 5 ? sizes % 16 : 5; /* 5 is 48 bits */
    return TCR_HALF | TCR_HALF << 16 | TCR_UPPER_4K | physical_size << 32 |
           (marks % 16 >= 1 ? TCR_SETS_ACCESSED : 0) | (marks % 16 >= 2 ? TCR_SETS_DIRTY : 0);
}

/* While the MMU is off, stores go past the caches, which may still hold older lines for the same
 * addresses. Once it is on, the table walker and the kernel would read those lines. All that has
 * been written so far is in the image: the first tables, the variables and the stack. */
static void invalidate_caches(void) {
    uint64_t cache_type = 0;
    __asm__ volatile("dsb sy; mrs %0, ctr_el0" : "=r"(cache_type) : : "memory");
    const size_t line_size = 4UL << (cache_type >> 16 & 15); /* DminLine */
    for (uintptr_t line = (uintptr_t)image_data; line < (uintptr_t)image_end; line += line_size)
        __asm__ volatile("dc ivac, %0" : : "r"(line) : "memory");
    __asm__ volatile("ic iallu; dsb sy; isb" : : : "memory");
}

void mmu_load(const struct kpt* tables) {
    uint64_t control = 0;
    __asm__ volatile("mrs %0, sctlr_el1" : "=r"(control));
    if (!(control & SCTLR_MMU)) invalidate_caches();
    control |= SCTLR_MMU | SCTLR_CACHES;
    __asm__ volatile("msr mair_el1, %0" : : "r"((uint64_t)KPT_AARCH64_MAIR_WC));
    __asm__ volatile("msr tcr_el1, %0" : : "r"(translation_control()));
    __asm__ volatile("msr ttbr0_el1, %0; msr ttbr1_el1, %0" : : "r"(kpt_root(tables)) : "memory");
    __asm__ volatile("isb; tlbi vmalle1; dsb nsh; isb" : : : "memory");
    __asm__ volatile("msr sctlr_el1, %0; isb" : : "r"(control) : "memory");
}

/* These reach every CPU. Unlike vaale1is, vaae1is also invalidates cached table entries. */
void mmu_flush(void* context, uint64_t address, uint64_t size) {
    (void)context;
    if (size / 4096 > 32)
        __asm__ volatile("tlbi vmalle1is");
    else
        for (; size != 0; size -= 4096, address += 4096)
            __asm__ volatile("tlbi vaae1is, %0" : : "r"(address << 8 >> 20)); /* bits 55 to 12 */
    __asm__ volatile("dsb ish; isb" : : : "memory");
}
