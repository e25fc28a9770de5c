/* The processor judges our tables: a kernel with the examples' memory.c and mmu.c tries every
 * access to pages of each size, in both halves, as each call leaves them. Every page has just been
 * tried when it changes, so the TLB holds it, and a missing flush shows. */
#include "access.h"

static const uint64_t frames[] = {FRAMES};
static const uint64_t page_sizes[] = {PAGE_SIZES};
#define EACH(item, array)                                                                          \
    const uint64_t* item = (array);                                                                \
    (item) != (array) + sizeof(array) / sizeof *(array);                                           \
    ++(item)

/* The kernel's half, and a vacant entry of the top table in each half. */
#if HALF_BITS == 32
static const uintptr_t half = 0xC0000000, low = 0x40000000, high = 0xF0000000;
#else
static const uintptr_t half = -(1UL << HALF_BITS), low = 1UL << (HALF_BITS - 1), high = -low;
#endif

static struct kpt* const tables = &kernel_tables;

/* A page of some size at `base`, of which the small one `at` lies over `frame`. */
struct Place {
    uintptr_t base, at;
    uint64_t size, frame;
};

static struct Place place_of(uintptr_t base, uint64_t size, uint64_t frame) {
    return (struct Place){base, base + (uintptr_t)(frame & (size - 1)), size, frame};
}

static void map(struct Place place, unsigned rights) {
    const uint64_t first = place.frame & ~(place.size - 1);
    CHECK(kpt_map(tables, place.base, first, place.size, rights) == 0);
    struct kpt_mapping found;
    CHECK(kpt_translate(tables, place.at, &found) == 0 && found.physical == place.frame);
    CHECK(found.page_size == (place.size < LARGEST ? place.size : LARGEST));
}

static int shows(struct Place place, unsigned rights, unsigned rights_beside) {
    if (!obeys(place.at, place.frame, rights)) return 0;
    return place.size == page || (obeys(place.at - page, place.frame - page, rights_beside) &&
                                  obeys(place.at + page, place.frame + page, rights_beside));
}

static void judge_rights(struct Place place, unsigned rights) {
    const unsigned opposite = rights ^ (KPT_SMALL - 1);
    CHECK(shows(place, unmapped, unmapped));
    map(place, rights);
    CHECK(shows(place, rights, rights));
    CHECK(kpt_protect(tables, place.base, place.size, opposite) == 0);
    CHECK(shows(place, opposite, opposite));
    CHECK(kpt_protect(tables, place.at, page, rights) == 0); /* splits */
    CHECK(shows(place, rights, opposite));
    CHECK(kpt_protect(tables, place.at, page, rights ^ KPT_WRITE) == 0);
    CHECK(shows(place, rights ^ KPT_WRITE, opposite));
    CHECK(kpt_unmap(tables, place.base, place.size) == 0);
    CHECK(shows(place, unmapped, unmapped));

    map(place, rights);
    CHECK(shows(place, rights, rights));
    CHECK(kpt_unmap(tables, place.at, page) == 0); /* splits */
    CHECK(shows(place, unmapped, rights));
    CHECK(kpt_map(tables, place.at, place.frame, page, opposite) == 0);
    CHECK(shows(place, opposite, rights));
    CHECK(kpt_unmap(tables, place.base, place.size) == 0);
}

static int marks_at(struct Place place) { return kpt_marks(tables, place.at, page); }

/* A processor that does not set a mark faults instead, and the kernel sets it with kpt_protect. */
static int judge_marks(struct Place place) {
    const int both = KPT_ACCESSED | KPT_DIRTY;
    const uintptr_t word = place.at + scratch_at;
    map(place, KPT_WRITE);
    CHECK(attempt(writing, word, 0) && marks_at(place) == both);
    CHECK(kpt_collect(tables, place.base, place.size, both) == both && marks_at(place) == 0);

    const int sets_marks = attempt(reading, word, 0);
    CHECK(marks_at(place) == (sets_marks ? KPT_ACCESSED : 0));
    if (!sets_marks) CHECK(kpt_protect(tables, place.base, place.size, KPT_WRITE) == 0);
    CHECK(attempt(writing, word, 0) && marks_at(place) == both);

    CHECK(kpt_collect(tables, place.base, place.size, KPT_DIRTY) == both);
    CHECK(attempt(reading, word, 0) && marks_at(place) == KPT_ACCESSED);
    CHECK(attempt(writing, word, 0) == sets_marks);
    CHECK(marks_at(place) == (sets_marks ? both : KPT_ACCESSED));

    /* A clean page that loses the right to be written must not get it back from the processor. */
    CHECK(kpt_collect(tables, place.base, place.size, KPT_DIRTY) >= 0);
    CHECK(kpt_protect(tables, place.at, page, 0) == 0);
    CHECK(obeys(place.at, place.frame, 0) && marks_at(place) == KPT_ACCESSED);
    CHECK(kpt_unmap(tables, place.base, place.size) == 0);
    return sets_marks;
}

static int copy_page(void* into, uint64_t address, const struct kpt_mapping* mapping,
                     unsigned marks) {
    (void)marks;
    return kpt_map(into, address, mapping->physical, mapping->page_size, mapping->rights);
}

static void judge_a_follower(struct Place place) {
    struct kpt follower;
    CHECK(kpt_create_following(&follower, tables, &table_host, half, 0 - half) == 0);
    CHECK(kpt_visit(tables, 0, HALF_BITS == 32 ? half : low, copy_page, &follower) == 0);
    CHECK(kpt_map(&follower, low, place.frame, page, KPT_USER) == 0);
    mmu_load(&follower);
    CHECK(obeys(low, place.frame, KPT_USER) && shows(place, unmapped, unmapped));

    map(place, KPT_WRITE);
    CHECK(shows(place, KPT_WRITE, KPT_WRITE));
    CHECK(kpt_protect(tables, place.base, place.size, KPT_GLOBAL) == 0);
    CHECK(shows(place, KPT_GLOBAL, KPT_GLOBAL));
    CHECK(kpt_protect(tables, place.at, page, KPT_EXECUTE) == 0);
    CHECK(shows(place, KPT_EXECUTE, KPT_GLOBAL));
    CHECK(kpt_unmap(tables, place.base, place.size) == 0);
    CHECK(shows(place, unmapped, unmapped));

    mmu_load(tables);
    CHECK(obeys(low, place.frame, unmapped));
    kpt_destroy(&follower);
}

/* The bits of a link that take rights from the pages below it. */
#if defined(__aarch64__)
static const uint64_t link_bits[] = {1ULL << 59, 1ULL << 60, 1ULL << 61, 1ULL << 62};
#elif defined(__riscv)
static const uint64_t link_bits[] = {0};
#else
static const uint64_t link_bits[] = {2, 4, CAN_FORBID_RUNNING ? 1ULL << 63 : 0};
#endif

static void flip_in_link_to_low(uint64_t root, uint64_t bit) {
    uint64_t* link = table_host.reach(NULL, root);
    if (TOP_ENTRY == 4 << 20) {
        ((uint32_t*)link)[low / TOP_ENTRY] ^= (uint32_t)bit;
        return;
    }
    link += low / TOP_ENTRY;
    if (HALF_BITS == 32) link = table_host.reach(NULL, *link / page * page); /* below PAE's top */
    *link ^= bit;
}

/* Another tree plays the loader. Returns whether the bit took a right away. */
static int judge_adopting(const struct kpt_format* format, uint64_t bit, unsigned rights) {
    struct kpt loader;
    struct kpt adopted;
    CHECK(mmu_create(&loader, &table_host) == 0 && kpt_unmap(&loader, 0, low) == 0);
    CHECK(kpt_visit(tables, 0, HALF_BITS == 32 ? half : low, copy_page, &loader) == 0);
    CHECK(kpt_visit(tables, half, 0 - half, copy_page, &loader) == 0);
    CHECK(kpt_map(&loader, low, frames[0], page, rights) == 0);
    flip_in_link_to_low(kpt_root(&loader), bit);
    mmu_load(&loader);
    const unsigned before = allowed_at(low, frames[0]);

    CHECK(kpt_adopt(&adopted, format, &table_host, kpt_root(&loader)) == 0);
    mmu_load(&adopted);
    CHECK(allowed_at(low, frames[0]) == before);
    CHECK(kpt_map(&adopted, low + page, frames[0], page, rights) == 0);
    CHECK(obeys(low + page, frames[0], rights));
    CHECK(kpt_unmap(&adopted, low, 2ULL * page) == 0 && obeys(low, frames[0], unmapped));
    mmu_load(tables);
    return before != allowed_by(rights);
}

#ifdef __x86_64__
static void* reach_low_memory(void* context, uint64_t table) {
    (void)context;
    return (void*)(table + kernel_offset);
}

/* Those of start.S, while it runs on them. They map the first GiB with large pages. */
static void judge_the_boot_tables(void) {
    struct kpt boot;
    uint64_t root = 0;
    __asm__ volatile("mov %%cr3, %0" : "=r"(root));
    struct kpt_host host = table_host;
    host.reach = reach_low_memory;
    CHECK(kpt_adopt(&boot, &kpt_x86_64, &host, root) == 0);
    mmu_load(&boot);
    CHECK(kpt_map(&boot, low, frames[0], page, KPT_WRITE | KPT_EXECUTE) == 0);
    CHECK(attempt(writing, frames[0] + scratch_at, 0));
    CHECK(kpt_protect(&boot, frames[0], page, KPT_EXECUTE) == 0);
    CHECK(!attempt(writing, frames[0] + scratch_at, 0));
    CHECK(attempt(writing, frames[0] + page + scratch_at, 0));
    CHECK(attempt(reading, low + number_at, 0) && probe_value == frames[0] / page);
}
#endif

static size_t free_bytes(void) {
    struct kmalloc_stats stats;
    kpage_stats(&stats);
    return stats.free;
}

static void prepare(void) {
    const uintptr_t end = (uintptr_t)ram_end - kernel_offset;
    const uintptr_t middle = end - (20 << 20);
    /* As a loader's may be: out of order, not whole pages, from 0, or beyond a 32-bit kernel. */
    const struct range ram[] = {
        {middle + 100, end - 100},
        {middle + 8, middle + 16},
        {0, page},
        {1ULL << 32, (1ULL << 32) + (HALF_BITS == 32 ? end : 0)},
        {(uintptr_t)image_end - kernel_offset, middle},
    };
    memory_init(ram, sizeof ram / sizeof *ram);
    CHECK(!attempt(reading, direct_map, 0));
    CHECK(free_bytes() <= (size_t)(ram_end - image_end) && free_bytes() > 60 << 20);
    const uintptr_t probes = (uintptr_t)probe_read / page * page - kernel_offset;
    CHECK(kpt_map(tables, user_probes, probes, page, KPT_USER | KPT_EXECUTE) == 0);
    for (EACH(frame, frames)) {
        CHECK(kpt_map(tables, low, *frame - page, 3ULL * page, KPT_WRITE) == 0);
        for (uintptr_t at = low; at != low + 3UL * page; at += page) {
            probe_value = probe_stop;
            CHECK(attempt(writing, at, 0));
        }
        CHECK(kpt_unmap(tables, low, 3ULL * page) == 0);
    }
}

static void judge_the_kernels_own_pages(void) {
    CHECK(!attempt(writing, (uintptr_t)image_begin, 0));
    CHECK(!attempt(reading, (uintptr_t)image_data, 1) && !attempt(reading, 0, 0));
    uint32_t* block = kmalloc(sizeof *block);
    CHECK((uintptr_t)block >= half);
    *block = probe_stop;
    CHECK(attempt(running, (uintptr_t)block, 0) == !CAN_FORBID_RUNNING);
    kfree(block);
}

void kernel_main(void) {
    probe_setup();
#ifdef __x86_64__
    judge_the_boot_tables();
#endif
    prepare();
    judge_the_kernels_own_pages();
    const size_t free_at_first = free_bytes();

    int sets_marks = 0;
    for (EACH(size, page_sizes)) {
        for (EACH(frame, frames)) {
            for (unsigned rights = 0; rights < KPT_SMALL; ++rights) {
                judge_rights(place_of(low, *size, *frame), rights);
                judge_rights(place_of(high, *size, *frame), rights);
            }
            judge_rights(place_of(0 - (uintptr_t)*size, *size, *frame), KPT_WRITE);
            sets_marks = judge_marks(place_of(low, *size, *frame));
            judge_a_follower(place_of(high, *size, *frame));
        }
    }
    CHECK(free_bytes() == free_at_first);

    for (EACH(bit, link_bits)) {
        const int takes = judge_adopting(&FORMAT, *bit, KPT_WRITE | KPT_EXECUTE) +
                          judge_adopting(&FORMAT, *bit, KPT_WRITE | KPT_EXECUTE | KPT_USER);
        CHECK((takes != 0) == (*bit != 0));
    }
    show("accesses", accesses);
    show("faults", faults);
    say(sets_marks ? "marks=set\n" : "marks=fault\n");
    board_stop(reports == 0);
}
