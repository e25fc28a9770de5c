/* What the MMUs of i386 and x86_64 share. */
#ifndef X86_H
#define X86_H

#include <allotrope.h>
#include <cpuid.h>
#include <stdint.h>

#define CR0_WRITE_PROTECT (1U << 16) /* a read-only page is so for the kernel too */
#define CR0_PAGING (1U << 31)
#define CR4_LARGE_PAGES (1U << 4)
#define CR4_PAE (1U << 5)
#define CR4_GLOBAL_PAGES (1U << 7)

/* What CPUID says in EDX. */
#define HAS_LARGE_PAGES (features(1) >> 3 & 1)
#define HAS_GLOBAL_PAGES (features(1) >> 13 & 1)
#define HAS_PAT (features(1) >> 16 & 1)
#define HAS_NO_EXECUTE (features(0x80000001) >> 20 & 1)
#define HAS_GIB_PAGES (features(0x80000001) >> 26 & 1)

static inline unsigned features(unsigned leaf) {
    unsigned unused = 0;
    unsigned edx = 0;
    __get_cpuid(leaf, &unused, &unused, &unused, &edx);
    return edx;
}

/* Sets EFER.NXE. */
static inline void allow_no_execute(void) {
    __asm__ volatile("rdmsr; or $1 << 11, %%eax; wrmsr" : : "c"(0xC0000080) : "eax", "edx");
}

/* Sets IA32_PAT, so that KPT_WRITE_COMBINE means what it says. */
static inline void set_memory_types(void) {
    const uint32_t low = (uint32_t)KPT_X86_PAT;
    const uint32_t high = KPT_X86_PAT >> 32;
    __asm__ volatile("wrmsr" : : "c"(0x277), "a"(low), "d"(high));
}

static inline void start_paging(uintptr_t root, uintptr_t cr4_bits) {
    uintptr_t value = 0;
    if (HAS_PAT) set_memory_types();
    if (HAS_GLOBAL_PAGES) cr4_bits |= CR4_GLOBAL_PAGES;
    __asm__ volatile("mov %%cr4, %0; or %1, %0; mov %0, %%cr4" : "=&r"(value) : "r"(cr4_bits));
    __asm__ volatile("mov %0, %%cr3" : : "r"(root) : "memory");
    __asm__ volatile("mov %%cr0, %0" : "=r"(value));
    __asm__ volatile("mov %0, %%cr0" : : "r"(value | CR0_PAGING | CR0_WRITE_PROTECT) : "memory");
}

/* Either way the CPU also invalidates every table entry that it has cached. */
static inline void flush_tlb(uintptr_t address, uint64_t size) {
    if (size / 4096 <= 32) {
        for (; size != 0; size -= 4096, address += 4096)
            __asm__ volatile("invlpg (%0)" : : "r"(address) : "memory");
        return;
    }
    /* Loading CR3 spares the global pages; turning those off for a moment does not. */
    uintptr_t cr3 = 0;
    uintptr_t cr4 = 0;
    __asm__ volatile("mov %%cr3, %0; mov %0, %%cr3; mov %%cr4, %1" : "=r"(cr3), "=r"(cr4));
    __asm__ volatile("mov %0, %%cr4" : : "r"(cr4 & ~(uintptr_t)CR4_GLOBAL_PAGES) : "memory");
    __asm__ volatile("mov %0, %%cr4" : : "r"(cr4) : "memory");
}

#endif
