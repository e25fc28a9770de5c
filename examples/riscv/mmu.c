/* The MMU of RISC-V: Sv32, Sv39, or Sv48 with FORMAT=sv48. */
#include "mmu.h"

__asm__(".option arch, +zicsr"); /* which rv32imac alone does not name */

#if __riscv_xlen == 32
static const struct kpt_format* const format = &kpt_sv32;
static const uintptr_t satp_mode = 1UL << 31;
const uintptr_t direct_map = 0x40000000; /* RAM begins at 2 GiB, so it shows from 3 GiB on */
#elif defined(FORMAT_sv48)
static const struct kpt_format* const format = &kpt_sv48;
static const uintptr_t satp_mode = 9UL << 60;
const uintptr_t direct_map = 0xFFFF800000000000;
#else
static const struct kpt_format* const format = &kpt_sv39;
static const uintptr_t satp_mode = 8UL << 60;
const uintptr_t direct_map = 0xFFFFFFC000000000;
#endif

const uintptr_t kernel_offset = 0;

/* With the two devices of board.c. */
int mmu_create(struct kpt* tables, const struct kpt_host* host) {
    int status = kpt_create(tables, format, host);
    if (status == 0) status = kpt_set_leaf_flush(tables, mmu_flush_leaves);
    if (status == 0) status = kpt_map(tables, 0x100000, 0x100000, 4096, KPT_WRITE | KPT_DEVICE);
    if (status == 0) status = kpt_map(tables, 0x10000000, 0x10000000, 4096, KPT_WRITE | KPT_DEVICE);
    return status;
}

/* Machine mode has no paging. Under firmware such as OpenSBI a kernel starts below it already. */
static void leave_machine_mode(void) {
    __asm__ volatile("csrw pmpaddr0, %0; csrw pmpcfg0, %1" : : "r"(-1L), "r"(0x1FL)); /* all RAM */
    __asm__ volatile("sfence.vma"); /* the TLB may hold the old PMP settings */
    __asm__ volatile("csrs mstatus, %0; la t0, 1f; csrw mepc, t0; mret; 1:"
                     :
                     : "r"(1L << 11) /* MPP, which start.S has cleared: supervisor mode */
                     : "t0");
}

void mmu_load(const struct kpt* tables) {
    static int is_supervisor;
    if (!is_supervisor) leave_machine_mode();
    is_supervisor = 1;
    const uintptr_t satp = satp_mode | (uintptr_t)(kpt_root(tables) / 4096);
    __asm__ volatile("sfence.vma; csrw satp, %0; sfence.vma" : : "r"(satp) : "memory");
}

/* Given an address, sfence.vma would invalidate its leaf PTE, but not cached table entries. */
void mmu_flush(void* context, uint64_t address, uint64_t size) {
    (void)context, (void)address, (void)size;
    __asm__ volatile("sfence.vma" : : : "memory");
}

void mmu_flush_leaves(void* context, uint64_t address, uint64_t size) {
    if (size == 4096)
        __asm__ volatile("sfence.vma %0" : : "r"((uintptr_t)address) : "memory");
    else
        mmu_flush(context, address, size);
}
