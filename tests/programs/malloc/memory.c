/* What stays resident. */
#include "cases.h"
#include <sys/resource.h>

/* Arguments: a size, an alignment or 0, and a first size to grow from or 0. */
CASE(one_live_block_costs_little) {
    const size_t before = resident();
    size_t most = before;
    for (int turn = 0; turn < 10000; ++turn) {
        void* block = argument[1] ? aligned_alloc(argument[1], argument[0])
                                  : realloc(argument[2] ? malloc(argument[2]) : 0, argument[0]);
        free(memset(block, 1, argument[0]));
        if (turn % 100 == 0 && resident() > most) most = resident();
    }
    CHECK_BELOW(most - before, 2 * MIB);
}

enum Way { BY_MALLOC, BY_CALLOC, BY_REALLOC };

/* Arguments: a size, and a Way. Some dense blocks come first, which turn huge pages on. */
CASE(untouched_buffers_cost_little) {
    for (int index = 0; index < 3000; ++index) filled(1000);
    const size_t before = resident();
    const size_t count = 200 * MIB / argument[0];
    for (size_t index = 0; index < count; ++index) {
        char* block = argument[1] == BY_CALLOC ? calloc(1, argument[0]) : malloc(argument[0]);
        block[0] = 7;
        if (argument[1] == BY_REALLOC) {
            filled(70 * KIB); /* so that the block cannot grow where it is */
            char* grown = realloc(block, 2 * argument[0]);
            block = grown;
        }
        CHECK(block && block[0] == 7);
    }
    const size_t written = count * (2 * PAGE + (argument[1] == BY_REALLOC ? 70 * KIB : 0));
    CHECK_BELOW(resident() - before, written + 20 * MIB);
}

CASE(dense_blocks_get_huge_pages_on_an_old_linux) {
    spy.misaligns = true;
    for (int index = 0; index < 40000; ++index) filled(1000);
    CHECK(spy.huge_pages >= 12);
}

static void** blocks;
static size_t block_count;
static atomic_size_t next_block;
static pthread_barrier_t done;

static void* free_some_and_stay(void* nothing) {
    for (size_t index; (index = next_block++) < block_count;) free(blocks[index]);
    pthread_barrier_wait(&done);
    pause();
    return nothing;
}

/* Arguments: the least and the greatest size, and how many threads free them in shuffled order. */
CASE(freed_memory_is_returned_to_linux) {
    block_count = 160 * MIB / ((argument[0] + argument[1]) / 2);
    blocks = make_table(block_count);
    const size_t before = resident();
    for (size_t index = 0; index < block_count; ++index)
        blocks[index] = filled(argument[0] + random() % (argument[1] - argument[0] + 1));
    shuffle(blocks, block_count);
    pthread_barrier_init(&done, 0, argument[2] + 1);
    for (size_t index = 0; index < argument[2]; ++index) start_thread(free_some_and_stay, 0);
    pthread_barrier_wait(&done);
    CHECK_BELOW(resident() - before, 48 * MIB);
}

static void* use_each_size_and_stay(void* turns) {
    for (size_t size = 16; size < 4 * KIB; size += size / 8) {
        void* held[64];
        for (size_t turn = 0; turn < *(size_t*)turns; ++turn) held[turn] = filled(size);
        for (size_t turn = 0; turn < *(size_t*)turns; ++turn) free(held[turn]);
    }
    pthread_barrier_wait(&done);
    pause();
    return 0;
}

static void start_idle_threads(size_t count, size_t turns) {
    static size_t shared_turns;
    shared_turns = turns;
    pthread_barrier_init(&done, 0, count + 1);
    for (size_t index = 0; index < count; ++index)
        start_thread(use_each_size_and_stay, &shared_turns);
    pthread_barrier_wait(&done);
}

CASE(a_cache_that_is_little_used_is_small) {
    const size_t before = resident();
    start_idle_threads(100, 1);
    CHECK_BELOW((resident() - before) / 100, 250 * KIB);
}

CASE(the_caches_of_all_threads_have_one_bound) {
    const size_t before = resident();
    start_idle_threads(100, 64);
    CHECK_BELOW(resident() - before, 64 * MIB);
}

/* The program goes on with calls that its own cache serves. The argument is the seconds that pass
 * between its bursts. */
CASE(unused_memory_decays) {
    free(malloc(64));
    const size_t before = resident();
    start_idle_threads(16, 64);
    free(filled(6 * MIB));
    free(filled(12 * MIB));
    for (size_t seconds = 0; seconds < 3; seconds += argument[0]) {
        spy.seconds_skipped += argument[0];
        for (int turn = 0; turn < 1000; ++turn) free(malloc(64));
    }
    CHECK_BELOW(resident() - before, 3 * MIB);
}

CASE(a_buffer_in_steady_use_stays_resident) {
    const size_t size = argument[0];
    free(filled(size));
    const size_t before = spy.calls[MMAP] + spy.calls[MUNMAP];
    for (int turn = 0; turn < 10; ++turn) {
        free(filled(size));
        CHECK(resident() > size);
    }
    CHECK(spy.calls[MMAP] + spy.calls[MUNMAP] == before);
}

static size_t faults(void) {
    struct rusage usage;
    CHECK(getrusage(RUSAGE_SELF, &usage) == 0);
    return usage.ru_minflt;
}

CASE(a_large_buffer_reuses_the_cached_mapping) {
    CHECK(mallopt(M_MMAP_THRESHOLD, -1) == 0); /* refused, so it changes nothing */
    char* block = filled(24 * MIB);
    CHECK(mprotect(block + PAGE, PAGE, PROT_NONE) == 0);
    free(block);
    const size_t before = faults();
    for (size_t size = 24 * MIB; size >= 4 * MIB; size -= 2 * MIB) free(filled(size));
    CHECK_BELOW(faults() - before, 8 * MIB / PAGE);
}

/* The argument is the size of the second block. */
CASE(calloc_clears_the_cached_mapping) {
    free(filled(20 * MIB));
    const char* block = calloc(1, argument[0]);
    CHECK(block && block[0] == 0 && memcmp(block, block + 1, argument[0] - 1) == 0);
}

enum Event { TRIM, GROWTH, LARGER_BLOCK, TIME, TUNING, LONGER_BLOCK };

/* The argument is an Event. */
CASE(the_cached_mapping_is_released) {
    free(malloc(64));
    const size_t before = resident();
    if (argument[0] == TUNING) mallopt(M_MMAP_THRESHOLD, 16 * MIB);
    void* other = argument[0] == LONGER_BLOCK ? malloc(40 * MIB) : 0;
    free(filled(30 * MIB));
    if (other) CHECK(realloc(other, 100 * MIB));
    if (argument[0] == TRIM) CHECK(malloc_trim(0) == 1);
    if (argument[0] == GROWTH) filled(3 * MIB);
    if (argument[0] == LARGER_BLOCK) CHECK(malloc(100 * MIB));
    if (argument[0] == TIME) spy.seconds_skipped += 1;
    for (int turn = 0; turn < 1000; ++turn) free(malloc(64));
    CHECK_BELOW(resident() - before, 8 * MIB);
}

CASE(a_block_in_the_cached_mapping_grows_without_copying) {
    free(filled(20 * MIB));
    char* block = filled(4 * MIB);
    const size_t before = faults();
    for (size_t size = 4 * MIB; size < 8 * MIB; size += 16 * PAGE) {
        char* grown = realloc(block, size);
        CHECK(grown);
        block = grown;
    }
    CHECK_BELOW(faults() - before, 100);
}

CASE(a_block_that_grows_in_small_steps_seldom_moves) {
    char* block = 0;
    size_t moves = 0;
    for (size_t size = 64 * KIB; size < 15 * MIB; size += PAGE) {
        char* grown = realloc(block, size);
        CHECK(grown);
        moves += grown != block;
        block = grown;
    }
    CHECK_BELOW(moves, 40);
}
