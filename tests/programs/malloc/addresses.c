/* The number of mappings, and behaviour under RLIMIT_AS. */
#include "cases.h"
#include <sys/resource.h>

static void limit_addresses(size_t bytes) {
    const struct rlimit limit = {bytes, bytes};
    CHECK(setrlimit(RLIMIT_AS, &limit) == 0);
}

static void** allocate_many(size_t size, size_t count) {
    void** blocks = make_table(count);
    for (size_t index = 0; index < count; ++index) {
        blocks[index] = malloc(size);
        CHECK(blocks[index]);
    }
    return blocks;
}

static void free_every(size_t stride, void** blocks, size_t count) {
    for (size_t index = 0; index < count; index += stride) free(blocks[index]);
}

/* Arguments: the size of a block, and how many. */
CASE(holes_do_not_split_mappings) {
    const size_t before = count_mappings();
    free_every(2, allocate_many(argument[0], argument[1]), argument[1]);
    CHECK(!malloc((size_t)-1 / 4096));
    malloc_trim(0);
    CHECK_BELOW(count_mappings() - before, 150);
}

/* Arguments: the limit, the block's first size, its second, and how many other large blocks live.
 */
CASE(a_block_grows_under_a_limit) {
    allocate_many(17 * MIB, 1 + argument[3]);
    limit_addresses(argument[0]);
    char* block = realloc(malloc(100), argument[1]);
    CHECK(block);
    block[argument[1] - 1] = 7;
    char* grown = realloc(block, argument[2]);
    CHECK(grown && grown[argument[1] - 1] == 7);
    CHECK(!realloc(grown, argument[0]) && grown[argument[1] - 1] == 7);
}

/* Arguments: the size of a block. They take three quarters of the limit. */
CASE(freed_addresses_serve_the_programs_own_mmap) {
    limit_addresses(512 * MIB);
    const size_t count = 384 * MIB / argument[0];
    free_every(1, allocate_many(argument[0], count), count);
    CHECK(mmap(0, 300 * MIB, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0) != MAP_FAILED);
}

/* Arguments: the size of the blocks that fill the limit, and of those that follow in their holes.
 */
CASE(holes_serve_requests_at_the_limit) {
    const size_t limit = 256 * MIB;
    void** blocks = make_table(limit / argument[0]);
    limit_addresses(limit);
    size_t count = 0;
    while ((blocks[count] = malloc(argument[0]))) ++count;
    CHECK(count * argument[0] > limit / 4 * 3);
    free_every(2, blocks, count);
    for (size_t got = 0; got < limit / 3; got += argument[1]) CHECK(malloc(argument[1]));
}
