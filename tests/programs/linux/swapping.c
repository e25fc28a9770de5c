/* Programs for too little memory. Each checks every word that it reads back, and prints the same as
   on Linux. The first argument names one, and the second is a size in MiB. */
#include "common.h"
#include <stdint.h>

enum { words = page / sizeof(uint32_t) };
static size_t pages;
static int stops_halfway;

static void fill(char* area, uint32_t seed) {
    uint32_t* word = (uint32_t*)area;
    for (size_t index = 0; index < pages * words; ++index) word[index] = index * 2654435761U + seed;
}

static int holds(const char* area, uint32_t seed) {
    const uint32_t* word = (const uint32_t*)area;
    for (size_t index = 0; index < pages * words; ++index)
        if (word[index] != (uint32_t)(index * 2654435761U + seed)) return 0;
    return 1;
}

static int round_trip(void) {
    char* area = map(pages, RW, MAP_PRIVATE);
    fill(area, 1);
    if (stops_halfway) raise(SIGSTOP);
    const int is_intact = holds(area, 1);
    munmap(area, pages * page);
    return is_intact;
}

/* Every kind of page is evicted, inherited by a child, changed by it, and read back by both. */
static void kinds(void) {
    const size_t size = pages * page;
    const int file = open("swapped", O_RDWR | O_CREAT, 0600);
    SHOW(unlink("swapped") + ftruncate(file, size));
    char* locked = map(4, RW, MAP_PRIVATE | MAP_LOCKED);
    char* private = map(pages, RW, MAP_PRIVATE);
    char* shared = map(pages, RW, MAP_SHARED);
    char* in_file = mmap(0, size, RW, MAP_SHARED, file, 0);
    char* over_file = mmap(0, size, RW, MAP_PRIVATE, file, 0);
    fill(private, 1), fill(shared, 2), fill(in_file, 3), fill(over_file, 4);
    SHOW(resident(locked, 4));
    SHOW(CHILD(_exit(holds(private, 1) + holds(shared, 2) + holds(over_file, 4))) >> 8);
    SHOW(CHILD(fill(private, 5), fill(shared, 6), fill(in_file, 7), write(-1, "check", 5)));
    SHOW(holds(private, 1) + holds(shared, 6) + holds(in_file, 7) + holds(over_file, 4));

    /* The kernel itself reads and writes pages that are in swap. */
    SHOW(pwrite(file, private, size, 0) / size + holds(in_file, 1));
    SHOW(pread(file, shared, size, 0) / size + holds(shared, 1));
    SHOW(mprotect(private, size, PROT_READ) + CHILD(store(private, 1)));
    over_file = mremap(over_file, size, 2 * size, MREMAP_MAYMOVE);
    SHOW(holds(over_file, 4) + holds(private, 1));
    SHOW(madvise(over_file, size, MADV_DONTNEED) + holds(over_file, 1));
}

/* The parent locks its own pages, so that only the children depend on the swap disk. */
static void children(void) {
    mlockall(MCL_CURRENT);
    for (int count = 0; count < 2; ++count) {
        printf("child=%d\n", CHILD(_exit(!round_trip())));
        fflush(stdout);
        write(-1, "check", 5);
    }
}

int main(int count, char** arguments) {
    if (count != 3) return 2;
    pages = (size_t)atoi(arguments[2]) * (1 << 20) / page;
    stops_halfway = strcmp(arguments[1], "stop") == 0;
    if (strcmp(arguments[1], "kinds") == 0)
        kinds();
    else if (strcmp(arguments[1], "children") == 0)
        children();
    else
        printf("intact=%d\n", round_trip());
    return 0;
}
