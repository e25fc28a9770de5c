/* What each processor's mmu.c supplies, and what memory.c makes of it. */
#ifndef MMU_H
#define MMU_H

#include <allotrope.h>
#include <stdint.h>

/* What to add to a physical address: for the kernel's own image, and for any RAM once paging is on.
 */
extern const uintptr_t kernel_offset, direct_map;

/* kpt_create, in this processor's format and within its limits. */
int mmu_create(struct kpt* tables, const struct kpt_host* host);

/* Switches to the tables. The first call turns paging on. */
void mmu_load(const struct kpt* tables);

/* For one processor. With several, the others must do the same before this returns. */
void mmu_flush(void* context, uint64_t address, uint64_t size);

/* The same, for when no table entry has changed. Only RISC-V has it. */
void mmu_flush_leaves(void* context, uint64_t address, uint64_t size);

/* From the link script, each at the start of a page: code and constants, then data. */
extern char image_begin[], image_data[], image_end[];

/* From memory.c. A range is free RAM, by its physical addresses. */
struct range {
    uint64_t begin, end;
};
extern const struct kpt_host table_host;
extern struct kpt kernel_tables;
void memory_init(const struct range* ram, size_t count);

#endif
