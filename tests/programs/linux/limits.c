/* Resource limits and getrusage. Every line must be as Linux prints it. */
#include "common.h"
#include <sys/resource.h>

enum { mib = 1 << 20, many = 64 * mib / page };

static int limit(int resource, rlim_t soft) {
    struct rlimit value;
    getrlimit(resource, &value);
    value.rlim_cur = soft;
    return setrlimit(resource, &value);
}

static long fits(size_t pages, int rights, int flags) {
    char* area = map(pages, rights, flags);
    return area == MAP_FAILED ? -1 : munmap(area, pages * page);
}

static void address_space(void) {
    SHOW(limit(RLIMIT_AS, 96 * mib));
    char* area = map(many, PROT_NONE, MAP_PRIVATE);
    SHOW(fits(many, PROT_NONE, MAP_PRIVATE));
    SHOW(mmap(area, many * page, RW, MAP_PRIVATE | MAP_ANONYMOUS | MAP_FIXED, -1, 0) == area);
    SHOW((long)mremap(area, many * page, 2 * many * page, MREMAP_MAYMOVE));
    SHOW((long)sbrk(many * page));
    SHOW(CHILD(_exit(fits(many, RW, MAP_SHARED) == -1)));
    SHOW(munmap(area, many * page) + fits(many, RW, MAP_PRIVATE));
}

static void data(void) {
    SHOW(limit(RLIMIT_DATA, 32 * mib));
    SHOW(fits(many, RW, MAP_PRIVATE));
    SHOW(fits(many, RW, MAP_SHARED));
    SHOW(mprotect(map(many, PROT_READ, MAP_PRIVATE), many * page, RW));
    SHOW((long)sbrk(many * page));
    SHOW(limit(RLIMIT_DATA, 0) + fits(1, RW, MAP_PRIVATE));
    SHOW((long)sbrk(page));
}

static void reach_down(size_t size) { store((char*)__builtin_alloca(size), 1); }

static void stack(void) {
    SHOW(CHILD(limit(RLIMIT_STACK, mib), reach_down(2 * mib)));
    SHOW(CHILD(limit(RLIMIT_STACK, mib), reach_down(mib / 2)));
    SHOW(CHILD(limit(RLIMIT_STACK, 32 * mib), reach_down(20 * mib)));
    SHOW(CHILD(limit(RLIMIT_STACK, 64 * mib), limit(RLIMIT_AS, 32 * mib), reach_down(40 * mib)));
}

static void errors(void) {
    struct rlimit value = {2, 1};
    SHOW(setrlimit(RLIMIT_CORE, &value));
    SHOW(getrlimit(99, &value));
    SHOW(prlimit(0x7FFFFFF0, RLIMIT_CORE, 0, &value));
    SHOW(limit(RLIMIT_FSIZE, 12345) + prlimit(getpid(), RLIMIT_FSIZE, 0, &value));
    SHOW(value.rlim_cur);
    SHOW(getrusage(5, &(struct rusage){0}));
}

static void usage(void) {
    struct rusage before, after;
    char* area = map(400, RW, MAP_PRIVATE);
    getrusage(RUSAGE_SELF, &before);
    for (int index = 0; index < 400; ++index) store(area + index * page, 1);
    munmap(area, 400 * page);
    getrusage(RUSAGE_SELF, &after);
    SHOW((after.ru_minflt - before.ru_minflt) / 10);
    SHOW(after.ru_maxrss >= 1200);
    if (fork() == 0) _exit(CHILD(memset(map(300, RW, MAP_PRIVATE), 1, 300 * page)));
    SHOW(wait4(-1, 0, 0, &before) > 0 && getrusage(RUSAGE_CHILDREN, &after) == 0);
    SHOW(before.ru_minflt / 100 * 10 + after.ru_minflt / 100);
}

int main(void) {
    void (*const parts[])(void) = {address_space, data, stack, errors, usage};
    for (size_t index = 0; index < sizeof parts / sizeof *parts; ++index)
        SHOW(CHILD(parts[index]()));
    return 0;
}
