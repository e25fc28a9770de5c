/* kpt_* in every format, on any processor. The tables are never in use. */
#include "guest.h"

enum { mib = 1 << 20, most_tables = 24 };

static const uint64_t gib = 1 << 30;

/* A table's physical address differs from its pointer. Where the format allows, it does not fit in
 * 32 bits. */
static uint64_t first_table;
static int is_taken[most_tables];
static int taken, allowed, flushes;

static uint64_t take_table(void* context) {
    CHECK(context == is_taken);
    if (taken == allowed) return 0;
    uint32_t index = 0;
    while (is_taken[index]) ++index;
    is_taken[index] = 1;
    ++taken;
    memset(ram() + (size_t)index * page, 0xFF, page);
    return first_table + (size_t)(index * page);
}

static size_t index_of(uint64_t table) {
    const uint64_t index = (table - first_table) / page;
    CHECK(index < most_tables && is_taken[index]);
    return (size_t)index;
}

static void return_table(void* context, uint64_t table) {
    CHECK(context == is_taken);
    is_taken[index_of(table)] = 0;
    --taken;
}

static void* reach(void* context, uint64_t table) {
    CHECK(context == is_taken);
    return ram() + index_of(table) * page;
}

static void flush(void* context, uint64_t address, uint64_t size) {
    CHECK(context == is_taken && address % page == 0 && size != 0);
    ++flushes;
}

static const struct kpt_host host = {take_table, return_table, reach, flush, is_taken};

struct Format {
    const struct kpt_format* format;
    uint64_t large, last_page, last_frame, root_entry_size;
};

static const struct Format formats[] = {
    {&kpt_i386, 4 << 20, 0xFFFFF000, 0xFFFFF000, 4 << 20},
    {&kpt_pae, 2 << 20, 0xFFFFF000, (1ULL << 52) - page, 1 << 30},
    {&kpt_x86_64, 2 << 20, 0ULL - page, (1ULL << 52) - page, 1ULL << 39},
    {&kpt_sv32, 4 << 20, 0xFFFFF000, (1ULL << 34) - page, 4 << 20},
    {&kpt_sv39, 2 << 20, 0ULL - page, (1ULL << 56) - page, 1 << 30},
    {&kpt_sv48, 2 << 20, 0ULL - page, (1ULL << 56) - page, 1ULL << 39},
    {&kpt_aarch64, 2 << 20, 0ULL - page, (1ULL << 48) - page, 1ULL << 39},
};

static struct kpt tables, other;
static struct kpt_mapping found;

static int translates_to(const struct kpt* these, uint64_t address, uint64_t physical,
                         uint64_t size) {
    return kpt_translate(these, address, &found) == 0 && found.physical == physical &&
           found.page_size == size;
}

static int count_pages(void* left, uint64_t address, const struct kpt_mapping* mapping,
                       unsigned access_bits) {
    CHECK(translates_to(&tables, address, mapping->physical, mapping->page_size));
    CHECK(found.rights == mapping->rights);
    CHECK(kpt_marks(&tables, address, page) == (int)access_bits);
    return --*(int*)left == 0 ? 7 : 0;
}

static void tables_that_are_not_set_up_are_refused(struct kpt* none) {
    CHECK(kpt_root(none) == 0);
    CHECK(kpt_map(none, 0, 0, page, 0) == KPT_INVALID);
    CHECK(kpt_unmap(none, 0, page) == KPT_INVALID);
    CHECK(kpt_protect(none, 0, page, 0) == KPT_INVALID);
    CHECK(kpt_translate(none, 0, &found) == KPT_INVALID);
    CHECK(kpt_visit(none, 0, page, count_pages, NULL) == KPT_INVALID);
    CHECK(kpt_marks(none, 0, page) == KPT_INVALID);
    CHECK(kpt_collect(none, 0, page, 0) == KPT_INVALID);
    CHECK(kpt_limit(none, page, 0) == KPT_INVALID);
    CHECK(kpt_change_rights(none, 0, page, 0, 0) == KPT_INVALID);
    CHECK(kpt_clone(none, none, 0, page, NULL, NULL) == KPT_INVALID);
    CHECK(kpt_remap(none, 0, 0, 0) == KPT_INVALID);
    CHECK(kpt_release(none, 0, page, count_pages, NULL) == KPT_INVALID);
    CHECK(kpt_set_swap_entry(none, 0, 0) == KPT_INVALID);
    CHECK(kpt_get_swap_entry(none, 0, &found.physical) == KPT_INVALID);
    CHECK(kpt_set_memory_types(none, KPT_X86_PAT) == KPT_INVALID);
    CHECK(kpt_set_leaf_flush(none, flush) == KPT_INVALID);
    CHECK(kpt_create_following(&other, none, &host, 0, gib) == KPT_INVALID);
    kpt_destroy(none);
}

static void creating_can_fail(const struct kpt_format* format) {
    struct kpt_host own = host;
    own.flush = NULL;
    CHECK(kpt_create(&tables, format, &own) == KPT_INVALID);
    CHECK(kpt_create(&tables, format, NULL) == KPT_INVALID);
    CHECK(kpt_create(&tables, NULL, &host) == KPT_INVALID);
    CHECK(kpt_create(NULL, format, &host) == KPT_INVALID);
    CHECK(kpt_adopt(&tables, format, &host, 0) == KPT_INVALID);
    CHECK(kpt_adopt_with_types(&tables, format, &host, first_table, 0) == KPT_INVALID);
    own = host;
    for (allowed = 0;; ++allowed) {
        memset(&tables, 0xFF, sizeof tables);
        const int status = kpt_create(&tables, format, &own);
        if (status == 0) break;
        CHECK(status == KPT_NO_MEMORY && taken == 0);
        tables_that_are_not_set_up_are_refused(&tables);
    }
    allowed = most_tables;
    memset(&own, 0, sizeof own); /* the tables have a copy */
    CHECK(kpt_root(&tables) == first_table);
}

static void bad_arguments_are_refused(const struct Format* each) {
    for (unsigned bit = 2 * KPT_SMALL; bit != 0; bit *= 2) {
        if (bit & (KPT_WRITE_COMBINE | KPT_COW | KPT_NO_ACCESS)) continue;
        CHECK(kpt_map(&tables, 0, 0, page, bit) == KPT_INVALID);
        CHECK(kpt_protect(&tables, 0, page, bit) == KPT_INVALID);
        CHECK(kpt_remap(&tables, 0, 0, bit) == KPT_INVALID);
        CHECK(kpt_change_rights(&tables, 0, page, 0, bit) == KPT_INVALID);
    }
    CHECK(kpt_map(&tables, 0, 0, page, KPT_DEVICE | KPT_WRITE_COMBINE) == KPT_INVALID);
    CHECK(kpt_change_rights(&tables, 0, page, KPT_WRITE, KPT_WRITE) == KPT_INVALID);
    CHECK(kpt_clone(&tables, &tables, 0, page, NULL, NULL) == KPT_INVALID);
    CHECK(kpt_clone(&tables, NULL, 0, page, NULL, NULL) == KPT_INVALID);
    CHECK(kpt_set_leaf_flush(&tables, NULL) == KPT_INVALID);
    CHECK(kpt_get_swap_entry(&tables, 0, NULL) == KPT_INVALID);
    CHECK(kpt_collect(&tables, 0, page, KPT_WRITE) == KPT_INVALID);
    CHECK(kpt_limit(&tables, page, KPT_SMALL) == KPT_INVALID);
    CHECK(kpt_limit(&tables, page + 1, 0) == KPT_INVALID);
    CHECK(kpt_translate(&tables, 0, NULL) == KPT_INVALID);
    CHECK(kpt_visit(&tables, 0, page, NULL, NULL) == KPT_INVALID);
    CHECK(kpt_create_following(&tables, &tables, &host, 0, each->root_entry_size) == KPT_INVALID);

    /* The pages below are next to mapped ones, so their tables exist and kpt_map takes its fast
     * path. */
    CHECK(kpt_map(&tables, 0, 0, page, 0) == 0);
    CHECK(kpt_map(&tables, each->last_page, each->last_frame, page, 0) == 0);
    CHECK(translates_to(&tables, each->last_page + 4095, each->last_frame + 4095, page));
    CHECK(kpt_map(&tables, 0, page, page, 0) == KPT_OCCUPIED);
    CHECK(kpt_map(&tables, page + 1, 0, page, 0) == KPT_INVALID);
    CHECK(kpt_map(&tables, page, 1, page, 0) == KPT_INVALID);
    CHECK(kpt_map(&tables, page, 0, 0, 0) == KPT_INVALID);
    CHECK(kpt_map(&tables, page, each->last_frame + page, page, 0) == KPT_INVALID);
    CHECK(kpt_map(&tables, page, each->last_frame, 2ULL * page, 0) == KPT_INVALID);
    CHECK(kpt_map(&tables, (1ULL << 60) + page, 0, page, 0) == KPT_INVALID);
    CHECK(kpt_unmap(&tables, each->last_page, 2ULL * page) == KPT_INVALID);
    CHECK(kpt_unmap(&tables, 2ULL * page, 0ULL - page) == KPT_INVALID);
    CHECK(kpt_translate(&tables, 1ULL << 60, &found) == KPT_UNMAPPED);
    CHECK(kpt_translate(&tables, page, &found) == KPT_UNMAPPED);
}

static int is_risc_v(const struct kpt_format* format) {
    return format == &kpt_sv32 || format == &kpt_sv39 || format == &kpt_sv48;
}

/* What a page has if these rights are asked for. */
static unsigned granted(const struct kpt_format* format, unsigned rights) {
    rights &= ~KPT_SMALL;
    if (format == &kpt_i386) return rights | KPT_EXECUTE;
    if (!(rights & (KPT_DEVICE | KPT_WRITE_COMBINE))) return rights;
    if (format == &kpt_aarch64) return rights & ~KPT_EXECUTE;
    return is_risc_v(format) ? (rights & ~KPT_WRITE_COMBINE) | KPT_DEVICE : rights;
}

static void every_set_of_rights_comes_back(const struct kpt_format* format) {
    for (unsigned rights = 0; rights < 2 * KPT_NO_ACCESS; ++rights) {
        if (rights & (KPT_ACCESSED | KPT_DIRTY)) continue;
        if (rights & KPT_DEVICE && rights & KPT_WRITE_COMBINE) continue;
        CHECK(kpt_map(&tables, page, gib, page, rights) == 0);
        CHECK(translates_to(&tables, page, gib, page) && found.rights == granted(format, rights));
        CHECK(kpt_protect(&tables, page, page, 0) == 0 && translates_to(&tables, page, gib, page));
        CHECK(found.rights == granted(format, is_risc_v(format) ? 0 : rights & KPT_WRITE_COMBINE));
        CHECK(kpt_unmap(&tables, page, page) == 0);
        CHECK(kpt_protect(&tables, 0, page, rights) == 0 && translates_to(&tables, 0, 0, page));
        CHECK(found.rights == granted(format, rights));
        CHECK(kpt_change_rights(&tables, 0, page, 0, KPT_WRITE_COMBINE) == 0);
    }
}

static struct kpt_mapping seen[2];
static int seen_count, leaf_flushes;

static int note_page(void* context, uint64_t address, const struct kpt_mapping* mapping,
                     unsigned access_bits) {
    (void)access_bits;
    CHECK(context == seen && seen_count < 2 && address == gib + (size_t)seen_count * page);
    seen[seen_count++] = *mapping;
    return 1; /* which does not end a clone or a release */
}

static void flush_leaves(void* context, uint64_t address, uint64_t size) {
    CHECK(context == is_taken && address == gib && size == page);
    ++leaf_flushes;
}

static void a_page_and_a_swap_entry_are_forked(const struct kpt_format* format) {
    const unsigned shared = granted(format, KPT_USER | KPT_COW);
    uint64_t number = 0;
    CHECK(kpt_map(&tables, gib, mib, page, KPT_USER | KPT_WRITE) == 0);
    CHECK(kpt_set_swap_entry(&tables, gib + page, 77) == 0);
    CHECK(kpt_translate(&tables, gib + page, &found) == KPT_UNMAPPED);
    CHECK(kpt_get_swap_entry(&tables, gib, &number) == KPT_UNMAPPED);
    CHECK(kpt_create(&other, format, &host) == 0);

    seen_count = 0;
    allowed = taken;
    CHECK(kpt_clone(&other, &tables, gib, mib, note_page, seen) == KPT_NO_MEMORY &&
          seen_count == 0);
    allowed = most_tables;
    CHECK(kpt_clone(&other, &tables, gib, mib, note_page, seen) == 0 && seen_count == 2);
    CHECK(seen[0].physical == mib && seen[0].rights == shared);
    CHECK(seen[1].physical == 77 && seen[1].rights == KPT_SWAP_ENTRY);
    CHECK(translates_to(&tables, gib, mib, page) && found.rights == shared);
    CHECK(kpt_get_swap_entry(&other, gib + page, &number) == 0 && number == 77);

    CHECK(kpt_set_leaf_flush(&other, flush_leaves) == 0);
    flushes = leaf_flushes = 0;
    CHECK(kpt_remap(&other, gib, 0, KPT_WRITE) == 0 && leaf_flushes == 1 && flushes == 0);
    CHECK(kpt_remap(&other, gib + mib, 0, KPT_WRITE) == KPT_UNMAPPED);
    CHECK(kpt_set_leaf_flush(&other, flush) == 0);
    seen_count = 0;
    CHECK(kpt_release(&other, gib, mib, note_page, seen) == 0 && seen_count == 2);
    CHECK(seen[0].physical == 0 && seen[1].physical == 77);
    kpt_destroy(&other);
    CHECK(kpt_release(&tables, gib, mib, NULL, NULL) == 0);
}

static void a_large_page_is_split_or_left_whole(uint64_t large) {
    CHECK(kpt_map(&tables, gib - page, large - page, large + page, KPT_WRITE) == 0);
    CHECK(translates_to(&tables, gib + 5, large + 5, large));
    CHECK(kpt_map(&tables, gib + page, 0, page, 0) == KPT_OCCUPIED);
    int left = 3;
    CHECK(kpt_visit(&tables, gib - mib, large, count_pages, &left) == 0 && left == 1);
    CHECK(kpt_visit(&tables, gib - mib, large, count_pages, &left) == 7 && left == 0);

    allowed = taken;
    CHECK(kpt_unmap(&tables, gib - page, 2ULL * page) == KPT_NO_MEMORY);
    CHECK(translates_to(&tables, gib - page, large - page, page) &&
          translates_to(&tables, gib, large, large));
    allowed = most_tables;
    flushes = 0;
    CHECK(kpt_unmap(&tables, gib - page, 2ULL * page) == 0 && flushes != 0);
    CHECK(translates_to(&tables, gib + page, large + page, page));

    const int access_bits = kpt_marks(&tables, gib, large);
    CHECK(kpt_collect(&tables, gib, large, KPT_DIRTY) == access_bits);
    CHECK(kpt_marks(&tables, gib, large) == (access_bits & KPT_ACCESSED));
    CHECK(kpt_unmap(&tables, gib, large) == 0);
}

static void a_process_shares_the_kernels_pages_and_limits(const struct Format* each) {
    CHECK(kpt_limit(&tables, page, KPT_EXECUTE) == 0);
    CHECK(kpt_create_following(&other, &tables, &host, 0, page) == KPT_INVALID);
    CHECK(kpt_create_following(&other, &tables, &host, 0, each->root_entry_size) == 0);
    CHECK(translates_to(&other, 0, 0, page));
    CHECK(kpt_map(&other, page, 0, page, 0) == KPT_INVALID);
    CHECK(kpt_map(&other, each->root_entry_size, 0, each->large, 0) == 0);
    CHECK(translates_to(&other, each->root_entry_size, 0, page) && found.rights == KPT_EXECUTE);
    CHECK(kpt_translate(&tables, each->root_entry_size, &found) == KPT_UNMAPPED);
    kpt_destroy(&other);
}

void kernel_main(void) {
    tables_that_are_not_set_up_are_refused(NULL);
    for (const struct Format* each = formats; each != formats + 7; ++each) {
        first_table = each->format == &kpt_pae ? 3 * gib : each->last_frame + page - mib;
        creating_can_fail(each->format);
        bad_arguments_are_refused(each);
        every_set_of_rights_comes_back(each->format);
        a_page_and_a_swap_entry_are_forked(each->format);
        a_large_page_is_split_or_left_whole(each->large);
        a_process_shares_the_kernels_pages_and_limits(each);

        other = tables; /* no process shares them now, so they may be moved */
        memset(&tables, 0xFF, sizeof tables);
        kpt_destroy(&other);
        CHECK(taken == 0);
        tables_that_are_not_set_up_are_refused(&other);
    }
    board_stop(1);
}
