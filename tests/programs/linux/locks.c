/* mlock and its relatives, and madvise. Every line must be as Linux prints it. */
#include "common.h"

enum { mib = 1 << 20 };

static long is_locked(char* place) { return msync(place, page, MS_INVALIDATE) && errno == EBUSY; }

static void ranges(void) {
    char* area = map(6, RW, MAP_PRIVATE);
    SHOW(mlock(area + page - 1, 2) + resident(area, 4));
    SHOW(mlock2(area + 2 * page, page, MLOCK_ONFAULT) + resident(area, 4));
    SHOW(mlock2(area, page, 2));
    SHOW(mlock(area, 0));
    const int kinds[] = {MADV_DONTNEED, MADV_FREE, MADV_REMOVE, MADV_COLD, MADV_WILLNEED};
    for (int index = 0; index < 5; ++index) SHOW(madvise(area + 2 * page, page, kinds[index]));
    SHOW(CHILD(_exit(is_locked(area))));
    SHOW(munlock(area, page) + is_locked(area) * 10 + is_locked(area + page));
    munmap(area + 4 * page, page);
    SHOW(mlock(area + 3 * page, 3 * page));
    SHOW(is_locked(area + 3 * page) * 10 + is_locked(area + 5 * page));
    SHOW(munlock(area + 4 * page, page));

    char* hidden = map(1, PROT_NONE, MAP_PRIVATE);
    SHOW(mlock(hidden, page));
    SHOW(mprotect(hidden, page, RW) + resident(hidden, 1));
    char* grown = mremap(map(1, RW, MAP_PRIVATE | MAP_LOCKED), page, 3 * page, MREMAP_MAYMOVE);
    SHOW(resident(grown, 3) + is_locked(grown + 2 * page));
}

static void everything(void) {
    char* before = map(2, RW, MAP_PRIVATE);
    SHOW(mlockall(0));
    SHOW(mlockall(MCL_ONFAULT));
    SHOW(mlockall(MCL_FUTURE) + resident(map(2, RW, MAP_PRIVATE), 2));
    SHOW(is_locked(before));
    SHOW(CHILD(_exit(is_locked(map(1, RW, MAP_PRIVATE)))));
    SHOW(mlockall(MCL_CURRENT | MCL_ONFAULT) + resident(before, 2) + is_locked(before));
    SHOW(is_locked(map(1, RW, MAP_PRIVATE)));
    SHOW(munlockall() + is_locked(before));
}

static void fork_advice(void) {
    char* area = map(1, RW, MAP_PRIVATE);
    store(area, 3);
    const int kinds[] = {MADV_DONTFORK,   MADV_WIPEONFORK, MADV_KEEPONFORK,
                         MADV_WIPEONFORK, MADV_DOFORK,     MADV_KEEPONFORK};
    for (int index = 0; index < 6; ++index)
        SHOW(madvise(area, page, kinds[index]) + CHILD(_exit(load(area))));
}

static void holes(void) {
    const int file = open("holes", O_RDWR | O_CREAT, 0600);
    SHOW(unlink("holes") + pwrite(file, "ab", 2, page - 1));
    char* shared = mmap(0, 2 * page, RW, MAP_SHARED, file, 0);
    char* view = mmap(0, page, RW, MAP_PRIVATE, file, 0);
    char* copy = mmap(0, page, RW, MAP_PRIVATE, file, 0);
    store(copy, load(view));
    SHOW(madvise(view, page, MADV_REMOVE));
    SHOW(CHILD(_exit(madvise(shared, page, MADV_REMOVE))));
    SHOW(load(shared + page - 1) + load(view + page - 1));
    SHOW(load(shared + page) * 1000 + load(copy + page - 1));
    SHOW(lseek(file, 0, SEEK_END));
    SHOW(ftruncate(file, 8 * mib) + resident(mmap(0, page, RW, MAP_SHARED, file, 4 * mib), 1));
    SHOW((long)mmap(0, page, PROT_READ, MAP_PRIVATE, open("/dev/zero", O_WRONLY), 0));
    SHOW((long)mmap(0, page, RW, MAP_SHARED, open("/dev/zero", O_RDONLY), 0));
}

int main(void) {
    ranges();
    everything();
    fork_advice();
    holes();
    return 0;
}
