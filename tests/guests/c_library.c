/* Firmware on a real C library, which gets all its memory from our heap under any name. */
#define _GNU_SOURCE // NOLINT(bugprone-reserved-identifier)
#include "guest.h"
#include <malloc.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

void* reallocf(void* block, size_t size);
void cfree(void* block);

static size_t used(void) {
    struct kmalloc_stats stats;
    kmalloc_stats(&stats);
    return stats.used;
}

/* The block must be the heap's only one. This fills it and frees it. */
static void is_ours(void* block, size_t size, size_t alignment) {
    CHECK(block && (uintptr_t)block % alignment == 0);
    CHECK(used() == ksize(block) && ksize(block) >= size);
    CHECK(malloc_usable_size(block) == ksize(block));
    memset(block, 0xFF, ksize(block));
    CHECK(kmalloc_check() == 0);
    free(block);
    CHECK(used() == 0);
}

static void every_name_allocates_here(void) {
    void* block = 0;
    char* text = 0;
    is_ours(valloc(10), 10, page);
    is_ours(pvalloc(page + 1), 2 * page, page);
    is_ours(malloc(10), 10, 8);
    is_ours(calloc(3, 10), 30, 8);
    is_ours(memalign(256, 10), 10, 256);
    is_ours(aligned_alloc(64, 64), 64, 64);
    is_ours(reallocarray(malloc(1), 30, 10), 300, 8);
    is_ours(reallocf(malloc(1), 300), 300, 8);
    is_ours(strdup("text"), 5, 8);
    is_ours(strndup("text", 2), 3, 8);
    CHECK(posix_memalign(&block, 128, 10) == 0);
    is_ours(block, 10, 128);
    CHECK(asprintf(&text, "%d", 1234) == 4 && strcmp(text, "1234") == 0);
    is_ours(text, 5, 8);
#if defined(__NEWLIB__) && !defined(__PICOLIBC__)
    is_ours(_memalign_r(_REENT, 512, 10), 10, 512);
    is_ours(_valloc_r(_REENT, 10), 10, page);
    is_ours(_pvalloc_r(_REENT, 10), page, page);
    block = _reallocf_r(_REENT, _calloc_r(_REENT, 1, 1), 100);
    CHECK(_malloc_usable_size_r(_REENT, block) == ksize(block));
    CHECK(_mallinfo_r(_REENT).uordblks == used());
    is_ours(block, 100, 8);
#endif
    volatile size_t huge = SIZE_MAX;
    CHECK(!pvalloc(huge) && !valloc(huge));
    CHECK(!reallocf(malloc(1), huge) && !reallocf(malloc(1), 0));
    cfree(malloc(1));
    CHECK(used() == 0);
}

static void mallinfo_is_true(void) {
    void* hole = malloc(500);
    void* kept = malloc(1000);
    free(hole);
    struct kmalloc_stats stats;
    kmalloc_stats(&stats);
    const struct mallinfo info = mallinfo();
    CHECK(info.uordblks == ksize(kept) && info.fordblks == stats.free && info.ordblks == 2);
    CHECK(info.arena == info.uordblks + info.fordblks && info.hblkhd == 0 && info.keepcost == 0);
    CHECK(malloc_trim(0) == 0 && mallopt(-1, 0) == 0);
    free(kept);
}

void kernel_main(void) {
    CHECK(kmalloc_add_region(ram(), 15 * page) == 0);
    every_name_allocates_here();
    mallinfo_is_true();
    board_stop(kmalloc_check() == 0 && reports == 0);
}
