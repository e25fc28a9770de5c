/* kpt_* in every format, on any processor. The tables are never in use. */
#include "guest.h"

enum { mib = 1 << 20, most_tables = 16 };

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
        CHECK(kpt_map(&tables, 0, 0, page, bit) == KPT_INVALID);
        CHECK(kpt_protect(&tables, 0, page, bit) == KPT_INVALID);
    }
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

static void every_set_of_rights_comes_back(const struct kpt_format* format) {
    const unsigned always = format == &kpt_i386 ? KPT_EXECUTE : 0;
    for (unsigned rights = 0; rights < 2 * KPT_SMALL; ++rights) {
        CHECK(kpt_map(&tables, page, gib, page, rights) == 0);
        CHECK(translates_to(&tables, page, gib, page));
        CHECK(found.rights == (rights % KPT_SMALL | always));
        CHECK(kpt_unmap(&tables, page, page) == 0);
        CHECK(kpt_protect(&tables, 0, page, rights) == 0 && translates_to(&tables, 0, 0, page));
        CHECK(found.rights == (rights % KPT_SMALL | always));
    }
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
