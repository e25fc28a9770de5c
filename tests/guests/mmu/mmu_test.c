/* The MMU test. A kernel built with the examples' memory.c and mmu.c tries every kind of access
 * after each kpt_* call, on pages of each size in both halves of the address space. Every page has
 * just been accessed when it changes, so it is in the TLB, and a missing flush fails the test. */
#include "access.h"

static const uint64_t frames[] = {FRAMES};
static const uint64_t page_sizes[] = {PAGE_SIZES};
#define EACH(item, array)                                                                          \
    const uint64_t* item = (array);                                                                \
    (item) != (array) + sizeof(array) / sizeof *(array);                                           \
    ++(item)

/* The kernel's half, and an unused entry of the root table in each half. */
#if HALF_BITS == 32
static const uintptr_t half = 0xC0000000, low = 0x40000000, high = 0xF0000000;
#else
static const uintptr_t half = -(1UL << HALF_BITS), low = 1UL << (HALF_BITS - 1), high = -low;
#endif

static struct kpt* const tables = &kernel_tables;

/* A page of `size` bytes at `base`. Within it, the 4 KiB at `at` are mapped to `frame`. */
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

static int place_behaves_as(struct Place place, unsigned rights, unsigned rights_beside) {
    if (!behaves_as(place.at, place.frame, rights)) return 0;
    return place.size == page || (behaves_as(place.at - page, place.frame - page, rights_beside) &&
                                  behaves_as(place.at + page, place.frame + page, rights_beside));
}

static void test_rights(struct Place place, unsigned rights) {
    const unsigned opposite = rights ^ (KPT_SMALL - 1);
    CHECK(place_behaves_as(place, unmapped, unmapped));
    map(place, rights);
    CHECK(place_behaves_as(place, rights, rights));
    CHECK(kpt_protect(tables, place.base, place.size, opposite) == 0);
    CHECK(place_behaves_as(place, opposite, opposite));
    CHECK(kpt_protect(tables, place.at, page, rights) == 0); /* splits */
    CHECK(place_behaves_as(place, rights, opposite));
    CHECK(kpt_protect(tables, place.at, page, rights ^ KPT_WRITE) == 0);
    CHECK(place_behaves_as(place, rights ^ KPT_WRITE, opposite));
    CHECK(kpt_unmap(tables, place.base, place.size) == 0);
    CHECK(place_behaves_as(place, unmapped, unmapped));

    map(place, rights);
    CHECK(place_behaves_as(place, rights, rights));
    CHECK(kpt_unmap(tables, place.at, page) == 0); /* splits */
    CHECK(place_behaves_as(place, unmapped, rights));
    CHECK(kpt_map(tables, place.at, place.frame, page, opposite) == 0);
    CHECK(place_behaves_as(place, opposite, rights));
    CHECK(kpt_unmap(tables, place.base, place.size) == 0);
}

static void test_changing_some_rights(struct Place place) {
    const unsigned rights = KPT_WRITE | KPT_USER | KPT_WRITE_COMBINE;
    map(place, rights);
    CHECK(place_behaves_as(place, rights, rights));
    CHECK(kpt_change_rights(tables, place.base, place.size, KPT_NO_ACCESS, 0) == 0);
    CHECK(place_behaves_as(place, KPT_NO_ACCESS, KPT_NO_ACCESS));
    CHECK(kpt_change_rights(tables, place.at, page, 0, KPT_NO_ACCESS | KPT_WRITE) ==
          0); /* splits */
    CHECK(place_behaves_as(place, rights & ~KPT_WRITE, KPT_NO_ACCESS));
    CHECK(kpt_protect(tables, place.base, place.size, KPT_WRITE | KPT_USER) == 0);
    CHECK(place_behaves_as(place, rights, rights));
    CHECK(kpt_set_swap_entry(tables, place.at, place.frame / page) == (KPT_ACCESSED | KPT_DIRTY));
    CHECK(place_behaves_as(place, unmapped, rights));
    CHECK(kpt_remap(tables, place.at, place.frame, KPT_EXECUTE) == 0);
    CHECK(place_behaves_as(place, KPT_EXECUTE, rights));
    CHECK(kpt_unmap(tables, place.base, place.size) == 0);
}

static int access_bits_at(struct Place place) { return kpt_marks(tables, place.at, page); }

/* A processor that does not set the accessed or dirty bit faults instead, and the kernel then sets
 * the bit with kpt_protect. Returns whether the processor sets them. */
static int test_access_bits(struct Place place) {
    const int both = KPT_ACCESSED | KPT_DIRTY;
    const uintptr_t word = place.at + scratch_at;
    map(place, KPT_WRITE);
    CHECK(attempt(writing, word, 0) && access_bits_at(place) == both);
    CHECK(kpt_collect(tables, place.base, place.size, both) == both && access_bits_at(place) == 0);

    const int hardware_sets_bits = attempt(reading, word, 0);
    CHECK(access_bits_at(place) == (hardware_sets_bits ? KPT_ACCESSED : 0));
    if (!hardware_sets_bits) CHECK(kpt_protect(tables, place.base, place.size, KPT_WRITE) == 0);
    CHECK(attempt(writing, word, 0) && access_bits_at(place) == both);

    CHECK(kpt_collect(tables, place.base, place.size, KPT_DIRTY) == both);
    CHECK(attempt(reading, word, 0) && access_bits_at(place) == KPT_ACCESSED);
    CHECK(attempt(writing, word, 0) == hardware_sets_bits);
    CHECK(access_bits_at(place) == (hardware_sets_bits ? both : KPT_ACCESSED));

    /* A clean page that loses its write permission must not get it back from the processor. */
    CHECK(kpt_collect(tables, place.base, place.size, KPT_DIRTY) >= 0);
    CHECK(kpt_protect(tables, place.at, page, 0) == 0);
    CHECK(behaves_as(place.at, place.frame, 0) && access_bits_at(place) == KPT_ACCESSED);
    CHECK(kpt_unmap(tables, place.base, place.size) == 0);
    return hardware_sets_bits;
}

static int copy_page(void* into, uint64_t address, const struct kpt_mapping* mapping,
                     unsigned access_bits) {
    (void)access_bits;
    return kpt_map(into, address, mapping->physical, mapping->page_size, mapping->rights);
}

/* With a copy of the kernel's pages in the lower half. */
static void create_process(struct kpt* process) {
    CHECK(kpt_create_following(process, tables, &table_host, half, 0 - half) == 0);
#ifdef __riscv
    CHECK(kpt_set_leaf_flush(process, mmu_flush_leaves) == 0);
#endif
    CHECK(kpt_visit(tables, 0, HALF_BITS == 32 ? half : low, copy_page, process) == 0);
}

static void test_shared_tables(struct Place place) {
    struct kpt process;
    create_process(&process);
    CHECK(kpt_map(&process, low, place.frame, page, KPT_USER) == 0);
    mmu_load(&process);
    CHECK(behaves_as(low, place.frame, KPT_USER) && place_behaves_as(place, unmapped, unmapped));

    map(place, KPT_WRITE);
    CHECK(place_behaves_as(place, KPT_WRITE, KPT_WRITE));
    CHECK(kpt_protect(tables, place.base, place.size, KPT_GLOBAL) == 0);
    CHECK(place_behaves_as(place, KPT_GLOBAL, KPT_GLOBAL));
    CHECK(kpt_protect(tables, place.at, page, KPT_EXECUTE) == 0);
    CHECK(place_behaves_as(place, KPT_EXECUTE, KPT_GLOBAL));
    CHECK(kpt_unmap(tables, place.base, place.size) == 0);
    CHECK(place_behaves_as(place, unmapped, unmapped));

    mmu_load(tables);
    CHECK(behaves_as(low, place.frame, unmapped));
    kpt_destroy(&process);
}

static int count_unreachable(void* bytes, uint64_t address, const struct kpt_mapping* mapping,
                             unsigned access_bits) {
    (void)access_bits;
    if (*(uint64_t*)bytes < 4ULL * page) CHECK(!attempt(reading, (uintptr_t)address, 1));
    *(uint64_t*)bytes += mapping->page_size;
    return 0;
}

/* The frame after the page's own stands in for the child's copy. */
static void test_fork(struct Place place) {
    const unsigned writable = KPT_USER | KPT_WRITE;
    struct kpt parent;
    struct kpt child;
    create_process(&parent);
    create_process(&child);
    CHECK(kpt_map(&parent, place.base, place.frame & ~(place.size - 1), place.size, writable) == 0);
    mmu_load(&parent);
    CHECK(place_behaves_as(place, writable, writable));
    CHECK(kpt_clone(&child, &parent, place.base, place.size, NULL, NULL) == 0);
    CHECK(place_behaves_as(place, KPT_USER, KPT_USER));

    mmu_load(&child);
    CHECK(place_behaves_as(place, KPT_USER, KPT_USER));
    CHECK(kpt_change_rights(&child, place.at, page, KPT_SMALL, 0) == 0);
    CHECK(kpt_remap(&child, place.at, place.frame + page, writable) == 0);
    CHECK(behaves_as(place.at, place.frame + page, writable));
    uint64_t released = 0;
    CHECK(kpt_release(&child, place.base, place.size, count_unreachable, &released) == 0);
    CHECK(released == place.size && place_behaves_as(place, unmapped, unmapped));

    mmu_load(&parent);
    CHECK(place_behaves_as(place, KPT_USER, KPT_USER));
    CHECK(kpt_change_rights(&parent, place.at, page, KPT_SMALL, 0) == 0);
    CHECK(kpt_remap(&parent, place.at, place.frame, writable) == 0);
    CHECK(place_behaves_as(place, writable, KPT_USER));
    mmu_load(tables);
    kpt_destroy(&child);
    kpt_destroy(&parent);
}

/* The bits of a table entry that, when flipped, deny a permission to the pages below it. */
#if defined(__aarch64__)
static const uint64_t denying_bits[] = {1ULL << 59, 1ULL << 60, 1ULL << 61, 1ULL << 62};
#elif defined(__riscv)
static const uint64_t denying_bits[] = {0};
#else
static const uint64_t denying_bits[] = {2, 4, ENFORCES_NX ? 1ULL << 63 : 0};
#endif

static void flip_in_table_entry(uint64_t root, uint64_t bit) {
    uint64_t* entry = table_host.reach(NULL, root);
    if (ROOT_ENTRY_SIZE == 4 << 20) {
        ((uint32_t*)entry)[low / ROOT_ENTRY_SIZE] ^= (uint32_t)bit;
        return;
    }
    entry += low / ROOT_ENTRY_SIZE;
    if (HALF_BITS == 32)
        entry = table_host.reach(NULL, *entry / page * page); /* below PAE's root */
    *entry ^= bit;
}

/* A second tree stands in for a boot loader's. Returns whether the bit denied a permission. */
static int test_adoption(const struct kpt_format* format, uint64_t bit, unsigned rights) {
    struct kpt loader;
    struct kpt adopted;
    CHECK(mmu_create(&loader, &table_host) == 0 && kpt_unmap(&loader, 0, low) == 0);
    CHECK(kpt_visit(tables, 0, HALF_BITS == 32 ? half : low, copy_page, &loader) == 0);
    CHECK(kpt_visit(tables, half, 0 - half, copy_page, &loader) == 0);
    CHECK(kpt_map(&loader, low, frames[0], page, rights) == 0);
    flip_in_table_entry(kpt_root(&loader), bit);
    mmu_load(&loader);
    const unsigned before = allowed_at(low, frames[0]);

    CHECK(kpt_adopt(&adopted, format, &table_host, kpt_root(&loader)) == 0);
    mmu_load(&adopted);
    CHECK(allowed_at(low, frames[0]) == before);
    CHECK(kpt_map(&adopted, low + page, frames[0], page, rights) == 0);
    CHECK(behaves_as(low + page, frames[0], rights));
    CHECK(kpt_unmap(&adopted, low, 2ULL * page) == 0 && behaves_as(low, frames[0], unmapped));
    mmu_load(tables);
    return before != allowed_by(rights);
}

#ifdef __x86_64__
static void* reach_low_memory(void* context, uint64_t table) {
    (void)context;
    return (void*)(table + kernel_offset);
}

/* Adopts the tables of start.S while they are in use. They map the first GiB with large pages. */
static void test_boot_tables(void) {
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
    /* Like a boot loader's, these ranges are out of order, not whole pages, from 0, or beyond a
     * 32-bit kernel. */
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

static void test_kernel_pages(void) {
    CHECK(!attempt(writing, (uintptr_t)image_begin, 0));
    CHECK(!attempt(reading, (uintptr_t)image_data, 1) && !attempt(reading, 0, 0));
    uint32_t* block = kmalloc(sizeof *block);
    CHECK((uintptr_t)block >= half);
    *block = probe_stop;
    CHECK(attempt(executing, (uintptr_t)block, 0) == !ENFORCES_NX);
    kfree(block);
}

void kernel_main(void) {
    probe_setup();
#ifdef __x86_64__
    test_boot_tables();
#endif
    prepare();
    test_kernel_pages();
    const size_t free_at_first = free_bytes();

    int hardware_sets_bits = 0;
    for (EACH(size, page_sizes)) {
        for (EACH(frame, frames)) {
            for (unsigned rights = 0; rights < KPT_SMALL; ++rights) {
                test_rights(place_of(low, *size, *frame), rights);
                test_rights(place_of(high, *size, *frame), rights);
            }
            test_rights(place_of(0 - (uintptr_t)*size, *size, *frame), KPT_WRITE);
            hardware_sets_bits = test_access_bits(place_of(low, *size, *frame));
            test_changing_some_rights(place_of(high, *size, *frame));
            test_shared_tables(place_of(high, *size, *frame));
            if (*size <= 1 << 30) test_fork(place_of(low, *size, *frame));
        }
    }
    CHECK(free_bytes() == free_at_first);

    for (EACH(bit, denying_bits)) {
        const int denials = test_adoption(&FORMAT, *bit, KPT_WRITE | KPT_EXECUTE) +
                            test_adoption(&FORMAT, *bit, KPT_WRITE | KPT_EXECUTE | KPT_USER);
        CHECK((denials != 0) == (*bit != 0));
    }
    show("accesses", accesses);
    show("faults", faults);
    say(hardware_sets_bits ? "access_bits=set\n" : "access_bits=fault\n");
    board_stop(reports == 0);
}
