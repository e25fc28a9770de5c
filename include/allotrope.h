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

/* Gives the heap a region of memory. There may be any number of regions, at any alignment, and
 * adjacent regions are joined. Returns 0, or -1 if the region overlaps memory that the heap already
 * has, or is too small to use. */
int kmalloc_add_region(void* base, size_t size);

/* Returns null if the size is 0 or the heap has no room. */
void* kmalloc(size_t size);

/* Returns zeroed memory. Also returns null if count * size overflows. */
void* kcalloc(size_t count, size_t size);

/* A null block allocates, and a size of 0 frees the block and returns null. On failure it returns
 * null and the block is untouched. A block that shrinks stays in place, with two exceptions: the
 * debug heap always moves it, and the heap spans may move a small one to a smaller size class. A
 * block that moves keeps only the default alignment. */
void* krealloc(void* block, size_t size);

/* Returns null unless the alignment is a power of two. */
void* kmalloc_aligned(size_t size, size_t alignment);

/* Like krealloc, but the result has the given alignment, whatever alignment the block had. If the
 * alignment is not a power of two, it returns null and the block is untouched. */
void* krealloc_aligned(void* block, size_t size, size_t alignment);

/* Ignores null. */
void kfree(void* block);

/* Returns the usable size of a live block. Returns 0 for null, and always with the bump heap. */
size_t ksize(const void* block);

#ifndef ALLOTROPE_STATS
#define ALLOTROPE_STATS
/* All three are in bytes. `used` includes the rounding of sizes, but not headers. */
struct kmalloc_stats {
    size_t used, free, largest_free;
};
#endif

void kmalloc_stats(struct kmalloc_stats* into);

/* Verifies the heap, and with CONFIG_DEBUG_POISON the pages that have been freed. Returns 0, or
 * reports what is wrong and returns -1. */
int kmalloc_check(void);

/* Empties the heap's caches, and the quarantines of blocks and of pages. The heap also empties its
 * caches and its quarantine by itself before an allocation fails. */
void kmalloc_trim(void);

/* ---- Pages of 4 KiB ----
 *
 * Once the page allocator has memory, the heap takes pages from it when the heap is full, and
 * returns its free pages before kpage_alloc fails. So a kernel can pass its whole memory map to
 * kpage_add_region, and nothing to kmalloc_add_region. */

/* Gives the page allocator a region. There may be any number of regions, in any order, and adjacent
 * regions are joined. A region must be writable at the address given, because this call may put the
 * library's metadata in any free pages. Returns 0, or -1 if the region has no whole page or
 * overlaps another. */
int kpage_add_region(void* base, size_t size);

/* Returns contiguous pages, which are not zeroed. Returns null if the count is 0 or no such run is
 * free. */
void* kpage_alloc(size_t count);

/* Like kpage_alloc, but the run starts at a multiple of `alignment` bytes and ends at or below
 * `ceiling`. A null ceiling means no limit. Both apply to the addresses that kpage_add_region was
 * given, so if those are in a direct map, add its offset to a physical ceiling. Also returns null
 * unless the alignment is a power of two. */
void* kpage_alloc_within(size_t count, size_t alignment, const void* ceiling);

/* Allocates exactly these pages and returns 0. Unless all are free, it takes none and returns
 * -1. */
int kpage_reserve(void* first, size_t count);

/* Frees any run of pages that one of the calls above allocated, or a part of one. Ignores null. */
void kpage_free(void* first, size_t count);

/* CONFIG_PAGE_OWNERS: each page has a reference count, which is 1 after allocation. This function
 * adds a reference and returns the new count. If the count is 0 or already 65,535, it changes
 * nothing and returns 0. kpage_free drops one reference from each page, and frees a page with its
 * last reference. */
unsigned kpage_share(void* page);

/* CONFIG_PAGE_OWNERS: like kpage_free for one page, but it returns how many references are left. So
 * 0 means that this call dropped the last one, and freed the page. */
unsigned kpage_unshare(void* page);

/* CONFIG_PAGE_OWNERS: returns the page's reference count. That is 0 for a free page, and for any
 * address that is not a page that you allocated. */
unsigned kpage_owners(const void* page);

/* First makes the heap return the pages that it can, and then counts in bytes. */
void kpage_stats(struct kmalloc_stats* into);

/* ---- Page tables ----
 *
 * Tables of any format can be built on any processor, and a format that you do not name is not
 * linked. Addresses and sizes are multiples of 4 KiB. A call that fails changes no translation. A
 * table is returned to the host when it becomes empty, and only after the TLB flush. These
 * functions take no lock, whatever the options. */

#ifndef ALLOTROPE_TABLES
#define ALLOTROPE_TABLES

/* The same type as uint64_t. This header does not include <stdint.h>, because a kernel may define
 * those names itself. */
typedef __UINT64_TYPE__ kpt_uint64;

/* Flags for the `rights` arguments. A page is readable unless it has KPT_NO_ACCESS. */
enum {
    KPT_WRITE = 1,
    KPT_EXECUTE = 2,
    KPT_USER = 4,
    KPT_DEVICE = 8,          /* a memory type: not cached */
    KPT_GLOBAL = 16,         /* the same in every address space */
    KPT_SMALL = 32,          /* only in a request: use no large page */
    KPT_WRITE_COMBINE = 256, /* the other memory type, for a framebuffer */
    KPT_COW = 512,           /* a software bit, which the MMU ignores */
    KPT_NO_ACCESS = 1024,    /* every access faults, but the page keeps its frame and its rights */
    KPT_SWAP_ENTRY = 2048    /* only for a visitor: no page, and `physical` is the entry's number */
};

/* The accessed and dirty bits. */
enum { KPT_ACCESSED = 64, KPT_DIRTY = 128 };

/* Error codes; 0 is success. KPT_INVALID means a null argument, an unknown bit, tables that are not
 * set up, or a range that is empty, is not whole pages, or lies outside the format's addresses. */
enum { KPT_INVALID = -1, KPT_NO_MEMORY = -2, KPT_OCCUPIED = -3, KPT_UNMAPPED = -4 };

/* The values for MAIR_EL1: attribute 0 is normal write-back memory, and 1 is Device-nGnRE. The
 * second value adds the attribute 2 that KPT_WRITE_COMBINE needs: normal memory, not cached. */
enum { KPT_AARCH64_MAIR = 0x04FF, KPT_AARCH64_MAIR_WC = 0x4404FF };

/* The value for x86's IA32_PAT, which only KPT_WRITE_COMBINE needs. Limine sets the same. */
#define KPT_X86_PAT 0x0007010500070406ULL

/* The callbacks that your kernel supplies. A table is identified by its physical address. No
 * callback may call kpt_* on the same tables. */
struct kpt_host {
    /* Allocates a frame for a table, which need not be zeroed. Returns 0 if there is none. */
    kpt_uint64 (*take_table)(void* context);
    void (*return_table)(void* context, kpt_uint64 table);
    /* Returns a pointer to the table, which must stay valid until the kpt_* call returns. */
    void* (*reach)(void* context, kpt_uint64 table);
    /* Flushes the TLB. On return, no processor may have cached a translation in the range, or any
     * table entry on the path to it. With PAE, a flush of 1 GiB or more must reload CR3. */
    void (*flush)(void* context, kpt_uint64 address, kpt_uint64 size);
    void* context;
};

struct kpt_format;

/* One address space, with a copy of its host. The members are private. The structure may be moved,
 * unless it is on either side of a kpt_create_following. */
struct kpt {
    kpt_uint64 state[sizeof(void*) == 8 ? 13 : 9];
    const struct kpt_format* format;
};

struct kpt_mapping {
    kpt_uint64 physical, page_size;
    unsigned rights;
};

typedef int kpt_visitor(void* context, kpt_uint64 address, const struct kpt_mapping* mapping,
                        unsigned access_bits);
#endif

/* kpt_aarch64 uses 4 KiB pages and 48-bit addresses. */
extern const struct kpt_format kpt_i386, kpt_pae, kpt_x86_64, kpt_sv32, kpt_sv39, kpt_sv48,
    kpt_aarch64;

/* Sets up tables that map nothing. If this function, kpt_create_following or kpt_adopt fails, there
 * is nothing to destroy. */
int kpt_create(struct kpt* tables, const struct kpt_format* format, const struct kpt_host* host);

/* Like kpt_create, but for a process's tables, which share a range with the kernel's. The range
 * shows whatever `kernel` maps there, now or later, and only `kernel` can change it. It must cover
 * whole entries of the root table. The new tables get the format, limits and memory types of
 * `kernel`. */
int kpt_create_following(struct kpt* tables, struct kpt* kernel, const struct kpt_host* host,
                         kpt_uint64 address, kpt_uint64 size);

/* Takes over existing tables, such as a boot loader's, and changes the permissions of no address.
 * Those tables are never passed to return_table. If they are in use, reload the root register
 * afterwards. Returns KPT_INVALID, with nothing changed, if an entry uses a feature that the
 * library would misread. */
int kpt_adopt(struct kpt* tables, const struct kpt_format* format, const struct kpt_host* host,
              kpt_uint64 root);

/* Tables assume that PAT or MAIR_EL1 holds one of the values above. If it holds something else, as
 * MAIR_EL1 does under UEFI, pass its value as `types`: to the first function instead of calling
 * kpt_adopt, or to the second right after kpt_create. */
int kpt_adopt_with_types(struct kpt* tables, const struct kpt_format* format,
                         const struct kpt_host* host, kpt_uint64 root, kpt_uint64 types);
int kpt_set_memory_types(struct kpt* tables, kpt_uint64 types);

/* From now on, these tables call `flush` instead of the host's when only leaf PTEs have changed. It
 * need not invalidate cached table entries, so on RISC-V it can flush single pages. */
int kpt_set_leaf_flush(struct kpt* tables,
                       void (*flush)(void* context, kpt_uint64 address, kpt_uint64 size));

/* Adapts the tables to a processor that lacks a feature. From now on no page is mapped larger than
 * `largest_page`, a power of two, and every page gets the permissions in `always`. For example,
 * pass KPT_EXECUTE if the processor has no NX bit. */
int kpt_limit(struct kpt* tables, kpt_uint64 largest_page, unsigned always);

/* Returns the root table's physical address, or 0 for tables that are not set up. */
kpt_uint64 kpt_root(const struct kpt* tables);

/* Maps a range with the largest pages that fit. Returns KPT_OCCUPIED if any of it is mapped. */
int kpt_map(struct kpt* tables, kpt_uint64 address, kpt_uint64 physical, kpt_uint64 size,
            unsigned rights);

/* These three skip unmapped pages. They split a large page if they change only part of it, so they
 * may need to allocate tables. kpt_protect replaces all the rights, except that a page keeps
 * KPT_WRITE_COMBINE unless `rights` has KPT_DEVICE. kpt_change_rights adds those in `set`, takes
 * away those in `clear`, and leaves the others. */
int kpt_unmap(struct kpt* tables, kpt_uint64 address, kpt_uint64 size);
int kpt_protect(struct kpt* tables, kpt_uint64 address, kpt_uint64 size, unsigned rights);
int kpt_change_rights(struct kpt* tables, kpt_uint64 address, kpt_uint64 size, unsigned set,
                      unsigned clear);

/* Fork. `child`, which must have nothing in the range, gets `parent`'s pages and swap entries. In
 * both, a writable page loses KPT_WRITE and gains KPT_COW. It does all of that or nothing. If it
 * succeeds, it then calls `shared`, which may be null, for each page and swap entry of the child.
 */
int kpt_clone(struct kpt* child, struct kpt* parent, kpt_uint64 address, kpt_uint64 size,
              kpt_visitor* shared, void* context);

/* The page fault. Points one 4 KiB page, or a swap entry, at a frame with these rights. It takes no
 * table. Returns KPT_UNMAPPED if the address is not mapped, or is part of a large page. */
int kpt_remap(struct kpt* tables, kpt_uint64 address, kpt_uint64 physical, unsigned rights);

/* Exit. Like kpt_unmap, but it calls `unmapped`, which may be null, for each page and swap entry.
 * By then the page has been flushed from the TLB, so its frame may be freed. */
int kpt_release(struct kpt* tables, kpt_uint64 address, kpt_uint64 size, kpt_visitor* unmapped,
                void* context);

/* Replaces a 4 KiB page, a swap entry or a hole by a swap entry: a PTE that is not present, and
 * holds a number. Any number that could be a frame's will fit. Returns the final accessed and dirty
 * bits of the page that was there, or an error code, which is KPT_OCCUPIED for a large page. */
int kpt_set_swap_entry(struct kpt* tables, kpt_uint64 address, kpt_uint64 number);

/* Reads that number. Returns KPT_UNMAPPED if the page has no swap entry. */
int kpt_get_swap_entry(const struct kpt* tables, kpt_uint64 address, kpt_uint64* number);

/* Finds the physical address of any byte, aligned or not. Returns KPT_UNMAPPED if it has none. */
int kpt_translate(const struct kpt* tables, kpt_uint64 address, struct kpt_mapping* into);

/* Calls `visit` with the start of each mapped page in the range, small or large, and with each swap
 * entry, in order. The visitor must not change the tables. If it returns a value other than 0, the
 * walk ends and returns that value. */
int kpt_visit(const struct kpt* tables, kpt_uint64 address, kpt_uint64 size, kpt_visitor* visit,
              void* context);

/* Returns the accessed and dirty bits of all the pages in the range, ORed together, or an error
 * code. It changes nothing. */
int kpt_marks(const struct kpt* tables, kpt_uint64 address, kpt_uint64 size);

/* Like kpt_marks, but it also clears the bits in `unwanted`. It loses no bit that a processor sets
 * concurrently. It splits large pages as kpt_protect does. */
int kpt_collect(struct kpt* tables, kpt_uint64 address, kpt_uint64 size, unsigned unwanted);

/* Returns every table to the host. No processor may be using them. The mapped frames are not freed:
 * they belong to the caller. */
void kpt_destroy(struct kpt* tables);

/* ---- Heaps of your own ----
 *
 * Each function behaves like its kmalloc counterpart above. There is no function to destroy a heap:
 * simply reuse its memory. */

struct kheap;

/* Creates a heap whose state is at the start of the region. Returns null if that is too small. */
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

/* Fails the Nth allocation from now, once. 0 fails none. kmalloc_fail_nth and kmalloc_fail_share
 * also count calls of kpage_alloc and kpage_alloc_within. */
void kmalloc_fail_nth(unsigned n);
void kheap_fail_nth(struct kheap* heap, unsigned n);

/* Fails a percentage of the allocations. The same seed fails the same allocations. */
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

/* CONFIG_LIBRARY_PERCPU: between allotrope_pin and allotrope_unpin, the caller must stay on its
 * CPU, and nothing else on that CPU may use the heap. Disabling interrupts ensures both. They may
 * be called with the lock held. allotrope_cpu is called between them, and returns the CPU's number,
 * counting from 0. */
unsigned long allotrope_pin(void);
void allotrope_unpin(unsigned long state);
unsigned allotrope_cpu(void);

/* CONFIG_LIBRARY_PAGE_HOOKS: allotrope_take_pages returns contiguous, writable, 4 KiB-aligned
 * pages, or null. Like munmap, allotrope_return_pages may get any run of them: part of one
 * allocation, or several adjacent ones. Both run with the lock held. */
void* allotrope_take_pages(size_t count);
void allotrope_return_pages(void* first, size_t count);

/* CONFIG_LIBRARY_FREERTOS_NAMES: the library's reference to this hook is weak, so a linker would
 * not pull the hook out of an archive. If a FreeRTOSConfig.h that enables the hook is included
 * first, this header adds a strong reference. */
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
