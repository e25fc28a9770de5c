/* A process's address space. A function that returns an int returns 0 or an error of kpt_*. */
#ifndef SPACE_H
#define SPACE_H

#include "board.h"
#include "mmu.h"

/* Makes a space with no user pages. Its upper half is the kernel's. */
int space_create(struct kpt* space);

int space_fork(struct kpt* child, struct kpt* parent);

/* Handles a write to a page that is not writable. It fails unless the page is copy on write. */
int space_write_fault(struct kpt* space, uint64_t address);

/* No processor may be using the space. */
void space_destroy(struct kpt* space);

#endif
