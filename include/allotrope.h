/* The C interface of liballotrope.a: the configured heap alone, for any kernel.
 *
 * The library runs no constructors. It needs memcpy, memmove, memset, memcmp and allotrope_panic
 * from its host, and the other hooks below only if their options are on. Blocks are aligned to two
 * words (with the bump heap on i386, to 4 bytes). It takes no lock unless CONFIG_LIBRARY_LOCK_HOOKS
 * is set. */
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

#ifndef ALLOTROPE_STATS
#define ALLOTROPE_STATS
/* In bytes. `used` includes rounding but no headers. */
struct kmalloc_stats {
    size_t used, free, largest_free;
};
#endif

void kmalloc_stats(struct kmalloc_stats* into);

/* Verifies the heap. Returns 0, or reports what is wrong and returns -1. */
int kmalloc_check(void);

/* Empties the heap's caches and quarantine. The heap does so itself before it fails a request. */
void kmalloc_trim(void);

/* ---- Pages of 4 KiB ----
 *
 * Once there are any, the heap takes from them when it is full, and gives its free pages back
 * before kpage_alloc fails. So a kernel can pass its whole memory map here, and none to the heap.
 */

/* Any number of regions, in any order; one that touches another joins it. They must be writable
 * where they are: this call may put the library's books in any free pages. Returns 0, or -1 if the
 * region has no whole page or overlaps another. */
int kpage_add_region(void* base, size_t size);

/* Contiguous pages with their old contents. Null for a count of 0, and when it cannot. */
void* kpage_alloc(size_t count);

/* The same, at a multiple of `alignment` bytes, and ending at or below `ceiling`; a null ceiling is
 * none. Both are about addresses of the kind that kpage_add_region was given, so add the offset of
 * a direct map. Null also unless the alignment is a power of two. */
void* kpage_alloc_within(size_t count, size_t alignment, const void* ceiling);

/* Takes these very pages. Returns 0; or -1, and takes none, unless all are free. */
int kpage_reserve(void* first, size_t count);

/* Any run of the pages that one of the calls above took. Ignores null. */
void kpage_free(void* first, size_t count);

/* CONFIG_PAGE_OWNERS: a page has one owner when it is taken. kpage_free takes one away from each
 * page, and frees it with the last. This adds an owner and returns how many there are; or adds none
 * and returns 0, if the page has none or has 65,535. */
unsigned kpage_share(void* page);

/* CONFIG_PAGE_OWNERS: 0 for a free page, and for an address that is no page of yours. */
unsigned kpage_owners(const void* page);

/* In bytes, after the heap has given back what it can. */
void kpage_stats(struct kmalloc_stats* into);

/* ---- Heaps of your own ----
 *
 * Each function is as its namesake above. A heap needs no destroying: just reuse its memory. */

struct kheap;

/* The heap's state is at the start of the region. Null if that is too small. */
struct kheap* kheap_create(void* base, size_t size);
int kheap_add_region(struct kheap* heap, void* base, size_t size);
void* kheap_alloc(struct kheap* heap, size_t size);
void* kheap_calloc(struct kheap* heap, size_t count, size_t size);
void* kheap_realloc(struct kheap* heap, void* block, size_t size);
void* kheap_alloc_aligned(struct kheap* heap, size_t size, size_t alignment);
void kheap_free(struct kheap* heap, void* block);
size_t kheap_size(struct kheap* heap, const void* block);
void kheap_stats(struct kheap* heap, struct kmalloc_stats* into);
int kheap_check(struct kheap* heap);
void kheap_trim(struct kheap* heap);

/* ---- With CONFIG_DEBUG_LEAKS ---- */

/* Calls `visit` once for each return address that has live blocks: all of them, or only those
 * allocated since kmalloc_mark. It runs with the lock held, so it must not use the heap. */
void kmalloc_leaks(int since_mark,
                   void (*visit)(void* context, const void* caller, size_t blocks, size_t bytes),
                   void* context);
void kmalloc_mark(void);
void kheap_leaks(struct kheap* heap, int since_mark,
                 void (*visit)(void* context, const void* caller, size_t blocks, size_t bytes),
                 void* context);
void kheap_mark(struct kheap* heap);

/* ---- With CONFIG_DEBUG_FAULTS; each call replaces the one before ---- */

/* Fails the Nth allocation from now, once. 0 fails none. */
void kmalloc_fail_nth(unsigned n);
void kheap_fail_nth(struct kheap* heap, unsigned n);

/* Fails a share of the allocations; the same ones for the same seed. */
void kmalloc_fail_share(unsigned percent, unsigned seed);
void kheap_fail_share(struct kheap* heap, unsigned percent, unsigned seed);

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

/* CONFIG_LIBRARY_PERCPU: from the first to the second, the caller must stay on its processor, and
 * nothing else there may use the heap; turning interrupts off does both. They may be called with
 * the lock held. allotrope_cpu is called between them, and counts from 0. */
unsigned long allotrope_pin(void);
void allotrope_unpin(unsigned long state);
unsigned allotrope_cpu(void);

/* CONFIG_LIBRARY_PAGE_HOOKS: contiguous, writable, 4 KiB-aligned pages, or null. As with munmap,
 * what comes back may be any run of them: part of one answer, or several that touch. These run with
 * the lock held. */
void* allotrope_take_pages(size_t count);
void allotrope_return_pages(void* first, size_t count);

/* CONFIG_LIBRARY_FREERTOS_NAMES: to the library the hook is optional, so a linker would leave it in
 * an archive. After a FreeRTOSConfig.h that asks for the hook, this header demands it. */
#if defined(configUSE_MALLOC_FAILED_HOOK) && defined(__GNUC__) && !defined(ALLOTROPE_FAILED_HOOK)
#if configUSE_MALLOC_FAILED_HOOK
#define ALLOTROPE_FAILED_HOOK
void vApplicationMallocFailedHook(void);
__attribute__((used)) static void (*const allotrope_failed_hook)(void) =
    vApplicationMallocFailedHook;
#endif
#endif

#ifdef __cplusplus
}
#endif

#endif
