/* random_calls SEED COUNT: memory calls and forks at random, within a few pages. It prints a digest
   of all that it sees, which must be as on Linux; with a third argument, every step. */
#include "common.h"

enum { window = 24, file_pages = 6 };
static char* const first = (char*)0x50000000; // NOLINT(performance-no-int-to-ptr)
static unsigned state, digest;
static int data, probe, tells_all;

static unsigned below(unsigned limit) {
    state = state * 1664525 + 1013904223;
    return (state >> 12) % limit;
}

static void see(const char* what, long value) {
    if (value == -1) value = -errno;
    digest = digest * 31 + (unsigned)value;
    if (tells_all) show(what, value);
}

static long number_of(void* address) {
    return address == MAP_FAILED ? -1 : ((char*)address - first) / page;
}

static void run(unsigned steps, int depth);

static void fork_and_run(int depth) {
    const int status = CHILD(run(below(40), depth + 1); _exit((int)(digest % 251)));
    see("child", status);
}

static void step(int depth) {
    static const int all_rights[] = {PROT_NONE, PROT_READ, RW, RW, RW};
    char* const place = first + below(window) * page;
    char* const other = first + below(window) * page;
    const size_t size = (1 + below(5)) * page;
    const int rights = all_rights[below(5)];
    const int flags = MAP_FIXED | (below(3) == 0 ? MAP_SHARED : MAP_PRIVATE);
    const off_t offset = (off_t)below(file_pages) * page;
    char byte = (char)below(100);
    switch (below(16)) {
    case 0:
    case 1: return see("mmap", number_of(mmap(place, size, rights, flags | MAP_ANONYMOUS, -1, 0)));
    case 2: return see("mmap file", number_of(mmap(place, size, rights, flags, data, offset)));
    case 3: return see("munmap", munmap(place, size));
    case 4: return see("mprotect", mprotect(place, size, rights));
    case 5: return see("madvise", madvise(place, size, MADV_DONTNEED));
    case 6: return see("grow", number_of(mremap(place, page, size, 0)));
    case 7:
        if (msync(place, page, MS_ASYNC) != 0) return; /* Linux's order of errors has changed */
        return see("move",
                   number_of(mremap(place, page, size, MREMAP_MAYMOVE | MREMAP_FIXED, other)));
    case 8: return see("pwrite", pwrite(data, &byte, 1, offset));
    case 9: return see("pread", pread(data, &byte, 1, offset) == 1 ? byte : 100);
    case 10: return see("kernel writes", pread(data, place, 1, offset));
    case 11:
        if (depth < 3 && below(3) == 0) fork_and_run(depth);
        return;
    case 12:
    case 13: /* a child tries it first, on another byte */
        if (below(8) == 0) see("store", CHILD(store(place + 1, 1)));
        if (pread(probe, place + 1, 1, 0) == 1) store(place, byte);
        return;
    default: return see("load", pwrite(probe, place, 1, 1) == 1 ? load(place) : -1);
    }
}

static void run(unsigned steps, int depth) {
    while (steps-- != 0) step(depth);
}

int main(int count, char** words) {
    state = (unsigned)atoi(words[1]);
    tells_all = count > 3;
    data = open("data", O_RDWR | O_CREAT | O_TRUNC, 0600);
    probe = open("probe", O_RDWR | O_CREAT | O_TRUNC, 0600);
    if (ftruncate(data, file_pages * page) != 0 || ftruncate(probe, 2) != 0) return 1;
    for (int round = 0; round < 10; ++round) {
        run((unsigned)atoi(words[2]) / 10, 0);
        write(-1, "check", 5);
        printf("digest=%u\n", digest);
        fflush(stdout);
    }
    return unlink("data") != 0 || unlink("probe") != 0;
}
