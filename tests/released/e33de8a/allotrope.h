/* The C interface of liballotrope.a: the configured heap, pages and page tables, for any kernel.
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

/* As krealloc, but what it returns has that alignment, whatever the block had. Null, with the block
 * untouched, unless the alignment is a power of two. */
void* krealloc_aligned(void* block, size_t size, size_t alignment);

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

/* Verifies the heap, and with CONFIG_DEBUG_POISON the pages that have been freed. Returns 0, or
 * reports what is wrong and returns -1. */
int kmalloc_check(void);

/* Empties the heap's caches, and both quarantines. The heap empties its own before it fails. */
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

/* ---- Page tables ----
 *
 * Any format can be built on any processor, and one that is not named is not linked. Addresses and
 * sizes are multiples of 4 KiB. A call that fails changes no translation. A table goes back when it
 * is empty, and only after the flush. No lock is taken, whatever the options. */

#ifndef ALLOTROPE_TABLES
#define ALLOTROPE_TABLES

/* The very type of uint64_t. <stdint.h> is not included, for a kernel may have its own such names.
 */
typedef __UINT64_TYPE__ kpt_uint64;

/* Rights. A mapped page is always readable. */
enum {
    KPT_WRITE = 1,
    KPT_EXECUTE = 2,
    KPT_USER = 4,
    KPT_DEVICE = 8,  /* not cached */
    KPT_GLOBAL = 16, /* the same in every address space */
    KPT_SMALL = 32   /* use no large page */
};

/* Marks: what has been done with a page. */
enum { KPT_ACCESSED = 64, KPT_DIRTY = 128 };

/* Failures; 0 is success. KPT_INVALID is for a null argument, an unknown bit, tables that are not
 * set up, and a range that is empty, is not whole pages, or is not the format's. */
enum { KPT_INVALID = -1, KPT_NO_MEMORY = -2, KPT_OCCUPIED = -3, KPT_UNMAPPED = -4 };

/* For MAIR_EL1: kind 0 is ordinary write-back memory, and kind 1 is Device-nGnRE. */
enum { KPT_AARCH64_MAIR = 0x04FF };

/* A table is known by its physical address. None of these may call kpt_* on the same tables. */
struct kpt_host {
    /* A frame with any contents; 0 if there is none. */
    kpt_uint64 (*take_table)(void* context);
    void (*return_table)(void* context, kpt_uint64 table);
    /* Where it can be read and written, until the kpt_* call returns. */
    void* (*reach)(void* context, kpt_uint64 table);
    /* On return, no processor remembers the range, or any table on the way to it. */
    void (*flush)(void* context, kpt_uint64 address, kpt_uint64 size);
    void* context;
};

struct kpt_format;

/* One address space, with a copy of its host. The members are private. It may be moved, unless it
 * follows another or is followed. */
struct kpt {
    kpt_uint64 state[sizeof(void*) == 8 ? 13 : 9];
    const struct kpt_format* format;
};

struct kpt_mapping {
    kpt_uint64 physical, page_size;
    unsigned rights;
};

typedef int kpt_visitor(void* context, kpt_uint64 address, const struct kpt_mapping* mapping,
                        unsigned marks);
#endif

/* The last is for 4 KiB pages and 48 bits. */
extern const struct kpt_format kpt_i386, kpt_pae, kpt_x86_64, kpt_sv32, kpt_sv39, kpt_sv48,
    kpt_aarch64;

/* Sets up tables that map nothing. If this or either of the next two fails, there is nothing to
 * destroy. */
int kpt_create(struct kpt* tables, const struct kpt_format* format, const struct kpt_host* host);

/* The same, but the range shows whatever `leader` maps there, now or later, and only `leader` can
 * change it. It is whole entries of the top table. The format and the limits are the leader's. */
int kpt_create_following(struct kpt* tables, struct kpt* leader, const struct kpt_host* host,
                         kpt_uint64 address, kpt_uint64 size);

/* Takes charge of tables that someone else has made, such as a loader. Those are never returned.
 * If they are in use, load the root again afterwards. */
int kpt_adopt(struct kpt* tables, const struct kpt_format* format, const struct kpt_host* host,
              kpt_uint64 root);

/* For a processor that lacks something. From now on no page is mapped larger than `largest_page`, a
 * power of two, and each gets the rights `always`: KPT_EXECUTE, where there is no NX. */
int kpt_limit(struct kpt* tables, kpt_uint64 largest_page, unsigned always);

/* The top table's physical address; 0 for tables that are not set up. */
kpt_uint64 kpt_root(const struct kpt* tables);

/* Uses the largest pages that fit. KPT_OCCUPIED unless the whole range is vacant. */
int kpt_map(struct kpt* tables, kpt_uint64 address, kpt_uint64 physical, kpt_uint64 size,
            unsigned rights);

/* These skip holes. They split a large page that they change in part, so they may need tables. */
int kpt_unmap(struct kpt* tables, kpt_uint64 address, kpt_uint64 size);
int kpt_protect(struct kpt* tables, kpt_uint64 address, kpt_uint64 size, unsigned rights);

/* For any address: where that very byte is, or KPT_UNMAPPED. */
int kpt_translate(const struct kpt* tables, kpt_uint64 address, struct kpt_mapping* into);

/* Calls `visit` with the start of each page in the range, small or large, in order. It must not
 * change the tables. If it returns other than 0, the walk ends and returns that. */
int kpt_visit(const struct kpt* tables, kpt_uint64 address, kpt_uint64 size, kpt_visitor* visit,
              void* context);

/* The marks that any page in the range has, or a failure. It changes nothing. */
int kpt_marks(const struct kpt* tables, kpt_uint64 address, kpt_uint64 size);

/* The same, but it clears the marks `unwanted`, and loses none that a processor sets meanwhile. It
 * splits as kpt_protect does. */
int kpt_collect(struct kpt* tables, kpt_uint64 address, kpt_uint64 size, unsigned unwanted);

/* Returns the tables, which no processor may be using. The mapped frames are the caller's. */
void kpt_destroy(struct kpt* tables);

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
 * allocated since kmalloc_mark. A run from kpage_* counts as a block. It runs with the lock held,
 * so it must not use the heap or the pages. */
void kmalloc_leaks(int since_mark,
                   void (*visit)(void* context, const void* caller, size_t blocks, size_t bytes),
                   void* context);
void kmalloc_mark(void);
void kheap_leaks(struct kheap* heap, int since_mark,
                 void (*visit)(void* context, const void* caller, size_t blocks, size_t bytes),
                 void* context);
void kheap_mark(struct kheap* heap);

/* ---- With CONFIG_DEBUG_FAULTS; each call replaces the one before ---- */

/* Fails the Nth allocation from now, once. 0 fails none. For the kmalloc forms, kpage_alloc and
 * kpage_alloc_within are allocations too. */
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
