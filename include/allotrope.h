/* The C interface of liballotrope.a: the configured heap alone, for any i386 kernel.
 *
 * The library runs no constructors. It needs memcpy, memmove, memset, memcmp and allotrope_panic
 * from its host, and the other hooks below only if their options are on. Blocks are 8-aligned (with
 * the bump heap, 4-aligned). It takes no lock unless CONFIG_LIBRARY_LOCK_HOOKS is set. */
#ifndef ALLOTROPE_H
#define ALLOTROPE_H

#include <stddef.h>

#ifdef __cplusplus
extern "C" {
#endif

/* Gives the heap memory: any number of regions, at any alignment. One that touches another joins
 * it. Returns 0, or -1 if the region overlaps what the heap has, or is too small to use. */
int kmalloc_add_region(void* base, size_t size);

/* Null for a size of 0, and when the heap cannot serve it. */
void* kmalloc(size_t size);

/* Zeroed. Null also if count * size wraps. */
void* kcalloc(size_t count, size_t size);

/* A null block allocates; a size of 0 frees and returns null. On failure it returns null and the
 * block is untouched. One that shrinks stays; one that moves keeps only the default alignment. */
void* krealloc(void* block, size_t size);

/* Null unless the alignment is a power of two. */
void* kmalloc_aligned(size_t size, size_t alignment);

/* Ignores null. */
void kfree(void* block);

/* The usable size of a live block. 0 for null, and always with the bump heap. */
size_t ksize(const void* block);

/* Verifies the heap. Returns 0, or reports what is wrong and returns -1. */
int kmalloc_check(void);

/* Empties the heap's caches and quarantine. The heap does so itself before it fails a request. */
void kmalloc_trim(void);

/* ---- With CONFIG_DEBUG_LEAKS ---- */

/* Calls `visit` once for each return address that has live blocks: all of them, or only those
 * allocated since kmalloc_mark. It runs with the lock held, so it must not use the heap. */
void kmalloc_leaks(int since_mark,
                   void (*visit)(void* context, const void* caller, size_t blocks, size_t bytes),
                   void* context);
void kmalloc_mark(void);

/* ---- With CONFIG_DEBUG_FAULTS; each call replaces the one before ---- */

/* Fails the Nth allocation from now, once. 0 fails none. */
void kmalloc_fail_nth(unsigned n);

/* Fails a share of the allocations; the same ones for the same seed. */
void kmalloc_fail_share(unsigned percent, unsigned seed);

/* ---- With CONFIG_RECORD ---- */

/* From now on `write` gets the heap's operations as whole lines of a .rep trace; null stops that.
 * Older blocks are left out. It runs with the lock held, so it must not use the heap. */
void kmalloc_record(void (*write)(const char* text, size_t length));

/* ---- What the host defines ---- */

/* Gets one line such as "misuse=double-free address=0x00200010 allocator=tlsf". If it returns, the
 * faulty call does nothing. It runs with the lock held, so it must not use the heap. */
void allotrope_panic(const char* message);

/* CONFIG_MISUSE_CONTINUE: gets each report, with a newline, in place of allotrope_panic. */
void allotrope_log(const char* text);

/* CONFIG_LIBRARY_LOCK_HOOKS: called around every operation, never nested. What the first returns,
 * such as saved interrupt flags, is passed to the second. */
unsigned long allotrope_lock(void);
void allotrope_unlock(unsigned long state);

#ifdef __cplusplus
}
#endif

#endif
