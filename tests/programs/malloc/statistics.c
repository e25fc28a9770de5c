/* glibc's functions for inspecting and tuning malloc. */
#include "cases.h"
#include <limits.h>

#pragma GCC diagnostic ignored "-Wdeprecated-declarations" /* mallinfo */

CASE(mallinfo_counts_live_blocks) {
    void** blocks = make_table(5000);
    const struct mallinfo2 before = mallinfo2();
    for (int index = 0; index < 5000; ++index) blocks[index] = malloc(1000);
    const struct mallinfo2 full = mallinfo2();
    CHECK(full.uordblks >= before.uordblks + 5000 * 1000);
    CHECK_BELOW(full.uordblks - before.uordblks, 5000 * 1200);
    CHECK(full.arena >= full.uordblks && full.arena == full.uordblks + full.fordblks);
    CHECK((size_t)mallinfo().uordblks == full.uordblks);
    for (int index = 0; index < 5000; ++index) free(blocks[index]);
    CHECK(mallinfo2().uordblks == before.uordblks);
}

CASE(mallinfo_counts_mappings) {
    void* blocks[3];
    for (int index = 0; index < 3; ++index) blocks[index] = malloc(800 * MIB);
    CHECK(malloc_usable_size(blocks[0]) == 800 * MIB);
    CHECK(mallinfo2().hblks == 3 && mallinfo2().hblkhd == 2400 * MIB);
    CHECK(mallinfo().hblkhd == INT_MAX);
    for (int index = 0; index < 3; ++index) free(blocks[index]);
    CHECK(mallinfo2().hblks == 0 && mallinfo2().hblkhd == 0);
}

static void* watch(void* nothing) {
    for (int turn = 0; turn < 300; ++turn) {
        void* block = malloc(1000);
        CHECK(mallinfo2().uordblks >= 1000);
        CHECK(mallopt(M_ARENA_MAX, 2) == 1);
        free(block);
    }
    return nothing;
}

CASE(threads_call_mallinfo_at_once) {
    pthread_t threads[4];
    for (int index = 0; index < 4; ++index) threads[index] = start_thread(watch, 0);
    for (int index = 0; index < 4; ++index) pthread_join(threads[index], 0);
}

CASE(malloc_trim_says_whether_it_released_memory) {
    free(filled(4 * MIB));
    const size_t before = resident();
    CHECK(malloc_trim(8 * MIB) == 0);
    CHECK(malloc_trim(0) == 1);
    CHECK_BELOW(resident(), before - 3 * MIB);
    CHECK(malloc_trim(0) == 0);
}

CASE(mallopt_takes_effect) {
    CHECK(mallopt(M_MMAP_THRESHOLD, 256 * KIB) == 1);
    CHECK(malloc(300 * KIB) && mallinfo2().hblks == 1);
    CHECK(mallopt(M_MMAP_MAX, 0) == 1);
    CHECK(mallopt(M_TRIM_THRESHOLD, -1) == 1);
    void* block = filled(40 * MIB);
    CHECK(mallinfo2().hblks == 1);
    free(block);
    spy.seconds_skipped += 10;
    for (int turn = 0; turn < 1000; ++turn) free(malloc(64));
    CHECK(resident() > 40 * MIB);
    CHECK(mallopt(M_TRIM_THRESHOLD, 0) == 1);
    CHECK_BELOW(resident(), 12 * MIB);
    CHECK(mallopt(M_MMAP_THRESHOLD, -1) == 0 && mallopt(M_PERTURB, 1) == 0);
}

/* The test reads what it prints. */
CASE(print_statistics) {
    CHECK(malloc(3 * MIB) && malloc(50 * MIB));
    malloc_stats();
    CHECK(malloc_info(1, stdout) == EINVAL);
    CHECK(malloc_info(0, stdout) == 0);
}
