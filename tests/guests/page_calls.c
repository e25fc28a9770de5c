/* Every kpage function, with any frame allocator that frees. It calls no heap unless HEAP is
 * defined. OWNERS says that the library counts them. It pretends to have two processors. */
#include "guest.h"

static unsigned cpu;

unsigned long allotrope_lock(void) { return 0; }
void allotrope_unlock(unsigned long state) { (void)state; }
unsigned long allotrope_pin(void) { return 0; }
void allotrope_unpin(unsigned long state) { (void)state; }
unsigned allotrope_cpu(void) { return cpu; }

enum { large = 512, regions = 16, region_pages = 256, pages = regions * region_pages };

static char* base; /* a multiple of 2 MiB */

static char* at(size_t index) { return base + index * page; }

static size_t free_pages(void) {
    struct kmalloc_stats stats;
    kpage_stats(&stats);
    return stats.free / page;
}

/* Pages are in use, and in a cache, while the regions come. */
static void try_joining(void) {
    char* held[regions];
    for (size_t turn = 0; turn < regions; ++turn) {
        CHECK(kpage_add_region(at(turn * 7 % regions * region_pages),
                               (size_t)region_pages * page) == 0);
        cpu = turn % 2;
        CHECK((held[turn] = kpage_alloc(1)) != 0);
        *held[turn] = (char)turn;
    }
    for (size_t turn = 0; turn < regions; ++turn) {
        CHECK(*held[turn] == (char)turn);
        kpage_free(held[turn], 1);
    }
    char* run = kpage_alloc((size_t)4 * large);
    CHECK(run && free_pages() >= pages - 4 * large - 8);
    kpage_free(run, (size_t)4 * large);
}

static void try_ceilings(void) {
    const size_t alignment = (size_t)large * page;
    char* run = kpage_alloc_within(large, alignment, at((size_t)2 * large));
    CHECK(run == at(0) || run == at(large));
    kpage_free(run, large);
    CHECK(!kpage_alloc_within(large, alignment, at(large) - 1) && !kpage_alloc_within(1, 1, base));
    CHECK((run = kpage_alloc_within(3, 1, 0)) != 0 && (uintptr_t)run % page == 0);
    kpage_free(run, 3);
    CHECK(!kpage_alloc_within(0, page, 0) && !kpage_alloc_within(SIZE_MAX / page + 2, page, 0));
    CHECK(!kpage_alloc_within(1, 0, 0) && !kpage_alloc_within(1, (size_t)3 * page, 0));
    CHECK(!kpage_alloc_within(1, SIZE_MAX / 2 + 1, 0));
}

static void try_reserving(void) {
    char* cached = kpage_alloc(1);
    CHECK(kpage_reserve(cached, 1) == -1);
    kpage_free(cached, 1);
    CHECK(kpage_reserve(cached, 1) == 0);
    kpage_free(cached, 1);
#ifdef HEAP
    kfree(kmalloc((size_t)(pages / 2 - 16) * page)); /* it keeps them until they are asked for */
#endif
    CHECK(kpage_reserve(at(1000), 2100) == 0 && kpage_reserve(at(3099), 2) == -1);
    CHECK(kpage_reserve(at(3100), 0) == -1 && kpage_reserve(at(3100), SIZE_MAX / page + 2) == -1);
    CHECK(kpage_reserve(at(3100) + 8, 1) == -1 && kpage_reserve(at(pages), 1) == -1);
    CHECK(kpage_reserve(0, 1) == -1 && kpage_reserve(at(3100), pages) == -1);
    kpage_free(at(1000), 2100);
}

static void try_owners(void) {
#ifdef OWNERS
    char* shared = kpage_alloc(1);
    CHECK(kpage_owners(shared) == 1 && kpage_share(shared) == 2);
    CHECK(kpage_share(shared + 1) == 0 && kpage_share(at(pages)) == 0 && kpage_owners(0) == 0);
    unsigned count = 2;
    while (kpage_share(shared) != 0) ++count;
    CHECK(count == 65535);
    for (; count != 0; --count) {
        CHECK(kpage_owners(shared) == count);
        cpu = count % 2;
        if (count % 4 < 2)
            CHECK(kpage_unshare(shared) == count - 1);
        else
            kpage_free(shared, 1);
    }
    CHECK(kpage_owners(shared) == 0 && kpage_share(shared) == 0);
    char* cached = kpage_alloc(1);
    kpage_free(cached, 1);
    CHECK(kpage_owners(cached) == 0 && kpage_share(cached) == 0);
    char* lone = kpage_alloc(1);
    CHECK(kpage_unshare(lone) == 0 && kpage_owners(lone) == 0 && kpage_unshare(NULL) == 0);
#endif
}

static void try_bad_frees(void) {
    char* taken = kpage_alloc(1);
    CHECK(reports == 0);
    kpage_free(taken + 1, 1);
    kpage_free(at(pages), 1);
    kpage_free(taken, SIZE_MAX / page + 2);
    kpage_free(taken, 0);
    CHECK(reports == 3);
    kpage_free(taken, 1);
    kpage_free(taken, 1);
    CHECK(reports == 4);
}

void kernel_main(void) {
    base = ram() + (0 - (uintptr_t)ram()) % ((size_t)large * page);
    CHECK(!kpage_alloc_within(1, page, 0) && kpage_reserve(base, 1) == -1);
    try_joining();
    const size_t before = free_pages();
    try_ceilings();
    try_reserving();
    try_owners();
    try_bad_frees();
    board_stop(free_pages() == before);
}
