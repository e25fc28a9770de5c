/* No byte is lost or changed, whichever system call fails. */
#include "cases.h"

struct Block {
    unsigned char* bytes;
    size_t size;
};

/* Only some bytes are written, so that large blocks cost little. */
static size_t stride_for(size_t size) { return size < MIB ? 1000 : 300 * KIB + 1; }
static unsigned char stamp_at(size_t offset) { return 1 + offset % 251; }

static void stamp(struct Block block) {
    for (size_t at = 0; at < block.size; at += stride_for(block.size))
        block.bytes[at] = stamp_at(at);
}

/* A block that has shrunk is verified only up to `end`. */
static void verify(struct Block block, size_t end) {
    for (size_t at = 0; at < block.size && at < end; at += stride_for(block.size))
        CHECK(block.bytes[at] == stamp_at(at));
}

static void resize(struct Block* block, size_t size) {
    unsigned char* moved = realloc(block->bytes, size);
    if (!moved) {
        CHECK(errno == ENOMEM);
        verify(*block, block->size);
        return;
    }
    block->bytes = moved;
    verify(*block, size);
    block->size = size;
    stamp(*block);
}

static void release(struct Block* block) {
    verify(*block, block->size);
    errno = EBADF;
    free(block->bytes);
    CHECK(errno == EBADF);
    *block = (struct Block){0, 0};
}

/* The block is likely to lie where a stamped one did. */
static void clear_again(size_t size) {
    struct Block block = {0, 0};
    resize(&block, size);
    release(&block);
    unsigned char* zeros = calloc(1, size);
    for (size_t at = 0; zeros && at < size; at += stride_for(size)) CHECK(zeros[at] == 0);
    free(zeros);
}

static void use_every_call(void) {
    static struct Block small[1200];
    struct Block large[2] = {{0, 0}, {0, 0}};
    for (size_t index = 0; index < 1200; ++index) resize(&small[index], 2000 + index);
    const size_t sizes[] = {70 * KIB, 200 * KIB, MIB, 17 * MIB, 19 * MIB, 18 * MIB, 99};
    for (size_t step = 0; step < sizeof sizes / sizeof *sizes; ++step) {
        resize(&large[0], sizes[step]);
        resize(&large[1], sizes[step] + 5000);
    }
    clear_again(MIB);
    clear_again(16 * MIB);
    for (size_t index = 0; index < 1200; ++index)
        if (index % 400 != 0) release(&small[index]);
    malloc_trim(0);
    clear_again(100 * KIB);
    for (size_t index = 0; index < 1200; ++index) release(&small[index]);
    release(&large[0]);
    release(&large[1]);
    malloc_trim(0);
}

static pthread_barrier_t has_cache;

static void* keep_a_cache(void* nothing) {
    for (int turn = 0; turn < 100; ++turn) free(malloc(100));
    pthread_barrier_wait(&has_cache);
    pause();
    return nothing;
}

/* Makes `length` calls fail, from the one of this number on. */
static void run_with_failures(size_t number, size_t length) {
    pthread_barrier_init(&has_cache, 0, 2);
    start_thread(keep_a_cache, 0);
    pthread_barrier_wait(&has_cache);
    spy = (struct Spy){.first_failure = number, .last_failure = number + length - 1};
    use_every_call();
    spy.last_failure = 0;
    free(filled(100 * KIB));
    CHECK(malloc(40 * MIB));
}

/* The argument is how many fail in a row. */
CASE(each_call_fails_in_turn) {
    volatile struct Spy* last =
        (struct Spy*)mmap(0, PAGE, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    for (size_t number = 1; number == 1 || last->total >= number - 1; ++number) {
        const pid_t child = fork();
        if (child == 0) {
            run_with_failures(number, argument[0]);
            *last = spy;
            _exit(0);
        }
        expect_success(child);
    }
    /* The last run had no failure. */
    CHECK(last->huge_pages && last->calls[MINCORE] && last->calls[SYSCALL]);
    CHECK(last->calls[MMAP] && last->calls[MUNMAP] && last->calls[MREMAP] && last->calls[MADVISE]);
}

/* Changing the flags of one page splits the mapping, and mremap cannot grow a split one. */
CASE(a_block_of_several_mappings_grows) {
    struct Block block = {0, 0};
    resize(&block, argument[0]);
    unsigned char* middle = block.bytes + argument[0] / 2;
    CHECK(madvise(middle - (uintptr_t)middle % PAGE, PAGE, MADV_DONTDUMP) == 0);
    resize(&block, 3 * argument[0]);
    CHECK(block.size == 3 * argument[0]);
}

/* Blocks of every kind of size, alignment and density, against what was written in them. The
 * argument is the number of doublings that the sizes span. */
CASE(random_calls_keep_their_bytes) {
    struct Block blocks[64] = {{0, 0}};
    for (int step = 0; step < 2000; ++step) {
        struct Block* block = &blocks[random() % 64];
        const size_t size = 1 + random() % (16 << random() % argument[0]);
        const size_t alignment = 16 << random() % 19;
        const long choice = random() % 8;
        if (choice < 3) release(block);
        if (choice == 0) {
            *block = (struct Block){aligned_alloc(alignment, size), size};
            CHECK(block->bytes && (uintptr_t)block->bytes % alignment == 0);
            stamp(*block);
        } else if (choice == 1) {
            clear_again(size);
        } else {
            resize(block, size);
            CHECK(block->size == size && (uintptr_t)block->bytes % 16 == 0);
        }
        if (step % 250 == 0) ++spy.seconds_skipped;
    }
    for (int index = 0; index < 64; ++index) release(&blocks[index]);
}
