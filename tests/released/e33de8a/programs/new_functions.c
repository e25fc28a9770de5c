/* Calls each function, and names each format, that was new. For the i386 board. */
#include "allotrope.h"
#include "board.h"

#define TEXT(value) #value
#define LINE(value) TEXT(value)
#define EXPECT(condition) ((condition) ? (void)0 : allotrope_panic(LINE(__LINE__) ": " #condition))

enum { page = 4096 };

void allotrope_panic(const char* message) {
    say(message);
    say("\n");
    board_stop(0);
}

static void use_pages(void) {
    const char* ceiling = ram_begin + (8 << 20);
    char* run = kpage_alloc_within(2, 16 * page, ceiling);
    EXPECT(run && (size_t)run % (16 * page) == 0 && run + 2 * page <= ceiling);
    EXPECT(!kpage_alloc_within(1, 3 * page, NULL));
    EXPECT(kpage_reserve(run, 2) == -1);
    kpage_free(run, 2);
    EXPECT(kpage_owners(run) == 0 && kpage_share(run) == 0);

    EXPECT(kpage_reserve(run, 1) == 0 && kpage_owners(run) == 1);
    EXPECT(kpage_share(run) == 2);
    kpage_free(run, 1);
    EXPECT(kpage_owners(run) == 1);
    kpage_free(run, 1);
    EXPECT(kpage_owners(run) == 0);
}

static void use_heap(void) {
    char* block = kmalloc(8);
    EXPECT(block);
    memcpy(block, "content", 8);
    EXPECT(!krealloc_aligned(block, 100, 48));
    block = krealloc_aligned(block, 5000, 1024);
    EXPECT(block && (size_t)block % 1024 == 0 && memcmp(block, "content", 8) == 0);
    kfree(block);
}

static struct counts {
    int tables, flushes, visits;
} counts;

static kpt_uint64 take_table(void* context) {
    ++((struct counts*)context)->tables;
    return (size_t)kpage_alloc(1);
}

static void return_table(void* context, kpt_uint64 table) {
    --((struct counts*)context)->tables;
    kpage_free((void*)(size_t)table, 1);
}

static void* reach(void* context, kpt_uint64 table) {
    EXPECT(context == &counts);
    return (void*)(size_t)table;
}

static void flush(void* context, kpt_uint64 address, kpt_uint64 size) {
    EXPECT(address % page == 0 && size != 0);
    ++((struct counts*)context)->flushes;
}

static const struct kpt_host host = {take_table, return_table, reach, flush, &counts};
static const kpt_uint64 base = 0x40000000, frames = 0x80000000;

static int visit(void* context, kpt_uint64 address, const struct kpt_mapping* mapping,
                 unsigned marks) {
    EXPECT(mapping->physical - frames == address - base && mapping->page_size == page);
    EXPECT((marks & ~(KPT_ACCESSED | KPT_DIRTY)) == 0);
    ++((struct counts*)context)->visits;
    return 0;
}

static void use_format(const struct kpt_format* format, kpt_uint64 large) {
    struct kpt tables;
    struct kpt_mapping found;
    counts = (struct counts){0, 0, 0};
    EXPECT(kpt_create(&tables, format, &host) == 0 && kpt_root(&tables) != 0);
    EXPECT(kpt_map(&tables, base, frames, large, KPT_WRITE | KPT_USER) == 0);
    EXPECT(kpt_map(&tables, base, frames, page, 0) == KPT_OCCUPIED);
    EXPECT(kpt_map(&tables, base + 1, frames, page, 0) == KPT_INVALID);
    EXPECT(kpt_translate(&tables, base + 5, &found) == 0);
    EXPECT(found.physical == frames + 5 && found.page_size == large);
    EXPECT((found.rights & ~KPT_EXECUTE) == (KPT_WRITE | KPT_USER));

    EXPECT(kpt_protect(&tables, base, page, 0) == 0 && counts.flushes != 0);
    EXPECT(kpt_translate(&tables, base, &found) == 0 && !(found.rights & KPT_WRITE));
    EXPECT(kpt_visit(&tables, base, 3 * page, visit, &counts) == 0 && counts.visits == 3);
    EXPECT(kpt_unmap(&tables, base, large) == 0);
    EXPECT(kpt_translate(&tables, base, &found) == KPT_UNMAPPED);

    EXPECT(kpt_limit(&tables, page, KPT_GLOBAL) == 0);
    EXPECT(kpt_map(&tables, base, frames, large, 0) == 0);
    EXPECT(kpt_translate(&tables, base, &found) == 0);
    EXPECT(found.page_size == page && found.rights & KPT_GLOBAL);
    kpt_destroy(&tables);
    EXPECT(counts.tables == 0);
}

static void adopt_and_follow(void) {
    /* A loader's directory, with a page of 4 MiB that is writable, accessed and dirty. */
    static _Alignas(page) unsigned directory[1024];
    const kpt_uint64 large = 4 << 20;
    directory[base / large] = frames | 0xE3;

    struct kpt leader, follower;
    struct kpt_mapping found;
    EXPECT(kpt_adopt(&leader, &kpt_i386, &host, (size_t)directory) == 0);
    EXPECT(kpt_root(&leader) == (size_t)directory);
    EXPECT(kpt_collect(&leader, base, large, KPT_DIRTY) == (KPT_ACCESSED | KPT_DIRTY));
    EXPECT(kpt_marks(&leader, base, large) == KPT_ACCESSED);

    EXPECT(kpt_create_following(&follower, &leader, &host, base, 2 * large) == 0);
    EXPECT(kpt_map(&leader, base + large, frames, page, 0) == 0);
    EXPECT(kpt_translate(&follower, base + large, &found) == 0 && found.physical == frames);
    kpt_destroy(&follower);
    kpt_destroy(&leader);
    EXPECT(counts.tables == 0);
}

void kernel_main(void) {
    EXPECT(kpage_add_region(ram_begin, ram_end - ram_begin) == 0);
    use_pages();
    use_heap();
    use_format(&kpt_i386, 4 << 20);
    use_format(&kpt_pae, 2 << 20);
    use_format(&kpt_x86_64, 2 << 20);
    use_format(&kpt_sv32, 4 << 20);
    use_format(&kpt_sv39, 2 << 20);
    use_format(&kpt_sv48, 2 << 20);
    use_format(&kpt_aarch64, 2 << 20);
    adopt_and_follow();
    say("result=ok\n");
    board_stop(1);
}
