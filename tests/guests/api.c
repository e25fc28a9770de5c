/* kmalloc, the handles and the pages together, with any heap that frees. */
#include "guest.h"

static size_t drain_pages(void*** chain) {
    size_t count = 0;
    for (void** taken; (taken = kpage_alloc(1)) != 0; ++count) {
        CHECK((uintptr_t)taken % page == 0);
        taken[page / sizeof *taken - 1] = taken[0] = *chain;
        *chain = taken;
    }
    return count;
}

static size_t count_pages(void) {
    void** chain = 0;
    const size_t count = drain_pages(&chain);
    while (chain) {
        void** next = chain[0];
        CHECK(chain[page / sizeof *chain - 1] == next);
        kpage_free(chain, 1);
        chain = next;
    }
    return count;
}

static void try_regions(char* base) {
    struct kmalloc_stats before;
    struct kmalloc_stats now;
    CHECK(kmalloc(1) == 0);
    CHECK(kmalloc_add_region(base + 1, 30000) == 0 && kmalloc_add_region(base + 9, 500) != 0);
    kmalloc_stats(&before);
    char* block = kmalloc(1000);
    CHECK(block && (uintptr_t)block % (2 * sizeof block) == 0 && ksize(block) >= 1000);
    kmalloc_stats(&now);
    CHECK(now.used >= before.used + 1000 && now.free <= before.free - 1000);
    kfree(block);
    kmalloc_trim();
    kmalloc_stats(&now);
    CHECK(memcmp(&now, &before, sizeof now) == 0);
}

static void try_handles(char* base) {
    CHECK(kheap_create(base, 16) == 0);
    struct kheap* first = kheap_create(base + 3, 60000);
    struct kheap* second = kheap_create(base + 60003, 60000);
    CHECK(first && second && kheap_add_region(first, base, 200) != 0);
    char* block = kheap_alloc(second, 20000);
    CHECK(block > base + 60003 && block + 20000 < base + 120003 && !kheap_alloc(second, 45000));
    CHECK(kheap_calloc(first, 100, 300) && kheap_check(first) == 0 && kheap_check(second) == 0);
}

static void try_pages(char* base) {
    enum { small_regions = 40, given = 1024 + small_regions * 8 };
    CHECK(kpage_alloc(1) == 0 && kpage_add_region(base + 1, page) != 0);
    for (size_t index = 0; index < small_regions; ++index)
        CHECK(kpage_add_region(base + index * 10 * page, (size_t)8 * page) == 0);
    char* large = base + (size_t)1500 * page;
    CHECK(kpage_add_region(large, (size_t)1024 * page) == 0 &&
          kpage_add_region(large + page, page) != 0);
    const size_t count = count_pages();
    CHECK(count <= given && count * 100 >= (size_t)given * 99);

    char* grown = krealloc(kmalloc(100), 1 << 20);
    void* kept = kmalloc(40000);
    CHECK(grown && kept && count_pages() < count - 256);
    kfree(grown);
    CHECK(count_pages() >= count - 13);
    kfree(kept);
    CHECK(count_pages() == count && kmalloc_check() == 0 && kpage_alloc(0) == 0 &&
          kpage_alloc(SIZE_MAX / 4096 + 2) == 0);

    char* run = kpage_alloc(3);
    kpage_free(run + page, 2);
    CHECK(reports == 0);
    kpage_free(run + page, 1);
    kpage_free(base + (size_t)9 * page, 1);
    CHECK(reports == 2);
}

void kernel_main(void) {
    try_regions(ram());
    try_handles(ram() + 40000);
    try_pages(ram() + (size_t)64 * page);
    board_stop(1);
}
