/* The edge cases of the calls. Every line must be as Linux prints it. */
#include "common.h"

static char* const spot = (char*)0x50000000;    // NOLINT(performance-no-int-to-ptr)
static char* const nowhere = (char*)0x60000000; // NOLINT(performance-no-int-to-ptr)
enum { anonymous = MAP_PRIVATE | MAP_ANONYMOUS, moving = MREMAP_MAYMOVE | MREMAP_FIXED };

/* A result that is an address, in pages from `spot`. */
static long at(void* address) {
    return address == MAP_FAILED ? -1 : ((char*)address - spot) / page;
}

static long place(int first, int pages, int rights, int flags, int file, int offset) {
    return at(
        mmap(spot + first * page, pages * page, rights, flags | MAP_FIXED, file, offset * page));
}

static void mapping(void) {
    SHOW(at(mmap(spot + 1, page, RW, anonymous, -1, 0)));
    SHOW(mmap(spot, page, RW, anonymous, -1, 0) != spot);
    SHOW(at(mmap(spot + 1, page, RW, anonymous | MAP_FIXED, -1, 0)));
    SHOW(place(0, 1, RW, MAP_ANONYMOUS, -1, 0));
    SHOW(place(0, 1, RW, MAP_SHARED | MAP_ANONYMOUS | MAP_GROWSDOWN, -1, 0));
    SHOW(place(0, 1, RW, MAP_PRIVATE, 99, 0));
    SHOW(place(0, 4, RW, anonymous | MAP_POPULATE, -1, 0));
    SHOW(resident(spot, 4));
    SHOW(munmap(spot, 0));
    SHOW(munmap(nowhere, page));
    SHOW(munmap(spot + 2 * page, 1));
    SHOW(resident(spot, 4));
    SHOW(mincore(spot, page, (unsigned char*)nowhere));
    SHOW(mincore(spot + 1, page, (unsigned char*)spot));
    SHOW(msync(spot, 4 * page, MS_SYNC));
    SHOW(msync(spot, page, MS_SYNC | MS_ASYNC));
    SHOW(mprotect(spot, 0, 0x40));
    SHOW(mprotect(spot, page, 0x40));
    SHOW(mprotect(spot, 4 * page, PROT_READ));
    SHOW(CHILD(store(spot + page, 1)));
    SHOW(CHILD(store(spot + 3 * page, 1)));
    SHOW(CHILD(mprotect(spot, page, RW); store(spot, 1)) + load(spot));
}

static void advice(void) {
    place(0, 4, RW, anonymous, -1, 0);
    memset(spot, 5, 4 * page);
    munmap(spot + page, page);
    SHOW(madvise(spot, page, 77));
    SHOW(madvise(spot, 3 * page, MADV_DONTNEED));
    SHOW(load(spot) * 100 + load(spot + 2 * page) * 10 + load(spot + 3 * page));
    SHOW(madvise(spot + 3 * page, page, MADV_WIPEONFORK));
    SHOW(CHILD(_exit(load(spot + 3 * page))));
    SHOW(madvise(spot, page, MADV_DONTFORK));
    SHOW(CHILD(load(spot)));
    SHOW(madvise(spot, page, MADV_REMOVE));
    place(0, 2, RW, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    SHOW(CHILD(store(spot + page, 6)) + resident(spot, 2));
    SHOW(madvise(spot, 2 * page, MADV_DONTNEED) + load(spot + page));
    SHOW(madvise(spot, 2 * page, MADV_FREE));
    SHOW(madvise(spot, 2 * page, MADV_REMOVE) + load(spot + page));
}

static void remapping(void) {
    place(0, 4, RW, anonymous, -1, 0);
    store(spot + page, 7);
    SHOW(at(mremap(spot, page, 0, 0)));
    SHOW(at(mremap(spot, page, page, MREMAP_FIXED, nowhere)));
    SHOW(at(mremap(nowhere, page, 2 * page, MREMAP_MAYMOVE)));
    SHOW(at(mremap(spot, 5 * page, 6 * page, MREMAP_MAYMOVE)));
    SHOW(at(mremap(spot, 0, page, MREMAP_MAYMOVE)));
    SHOW(at(mremap(spot, 2 * page, 3 * page, 0)));
    SHOW(at(mremap(spot, 2 * page, 2 * page, moving, spot + page)));
    mprotect(spot + page, page, PROT_NONE);
    mprotect(spot + page, page, RW);
    SHOW(at(mremap(spot, 4 * page, 6 * page, 0)));
    SHOW(at(mremap(spot, 6 * page, 3 * page, 0)) + resident(spot + 3 * page, 1));
    SHOW(CHILD(mremap(spot, 3 * page, 5 * page, moving, spot + 8 * page);
               store(spot + 9 * page, 8)));
    SHOW(at(mremap(spot, 3 * page, 3 * page, moving | MREMAP_DONTUNMAP, spot + 8 * page)));
    SHOW(load(spot + page) * 10 + load(spot + 9 * page));
    place(0, 1, RW, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    SHOW(at(mremap(spot, 0, 2 * page, moving, spot + 4 * page)));
    store(spot, 9);
    SHOW(load(spot + 4 * page));
    SHOW(CHILD(load(spot + 5 * page)));
}

static void files(void) {
    char bytes[8] = "";
    struct stat status;
    const int file = open("data", O_RDWR | O_CREAT | O_EXCL, 0600);
    SHOW(open("data", O_RDWR | O_CREAT | O_EXCL, 0600));
    SHOW(open("data/more", O_RDONLY));
    SHOW(open("missing", O_RDONLY));
    SHOW(open(nowhere, O_RDONLY));
    SHOW(open(".", O_WRONLY));
    SHOW(pwrite(file, "abc", 3, page + 10));
    SHOW(lseek(file, -2, SEEK_END) + read(file, bytes, 8) + bytes[1]);
    SHOW(lseek(file, -1, SEEK_SET));
    SHOW(pread(file, nowhere, 1, 0));
    SHOW(pread(file, (char*)files, 1, 0));
    SHOW(CHILD(lseek(file, 5, SEEK_SET)) + lseek(dup(file), 0, SEEK_CUR));
    SHOW(writev(file, (struct iovec[]){{"xy", 2}, {"z", 1}}, 2));

    place(0, 3, RW, MAP_SHARED, file, 0);
    place(4, 2, RW, MAP_PRIVATE, file, 0);
    SHOW(CHILD(load(spot + 2 * page)));
    SHOW(CHILD(store(spot + 1, 'S')) + load(spot + 4 * page + 1));
    SHOW(pread(file, bytes, 2, 0) + bytes[1]);
    SHOW(pwrite(file, "W", 1, 2) + load(spot + 2));
    store(spot + 4 * page + 1, 'P');
    SHOW(load(spot + 1));
    SHOW(madvise(spot + 4 * page, page, MADV_DONTNEED) + load(spot + 4 * page + 1));
    SHOW(CHILD(pread(file, spot + 4 * page, 4, 4)) + load(spot + 4 * page + 1));
    store(spot + 5 * page, 'P');
    SHOW(CHILD(ftruncate(file, 6)) + load(spot + 6));
    SHOW(CHILD(load(spot + page)));
    SHOW(CHILD(load(spot + 5 * page)));
    SHOW(ftruncate(file, 3 * page) + load(spot + page + 10) + load(spot + 2 * page));
    SHOW(munmap(spot + 2 * page, 2 * page) + pread(file, spot + 2 * page - 4, 8, 0));

    munmap(spot, 16 * page);
    for (int each = file; each < 10; ++each) close(each);
    const int again = open("data", O_RDONLY);
    SHOW(read(again, bytes, 3) + bytes[1]);
    SHOW(write(again, bytes, 1));
    SHOW(ftruncate(again, 0));
    SHOW(place(0, 1, RW, MAP_SHARED, again, 0));
    SHOW(place(0, 1, PROT_READ, MAP_SHARED, again, 0) + mprotect(spot, page, RW));
    SHOW(place(1, 1, PROT_READ, MAP_PRIVATE, open("data", O_WRONLY), 0));
    SHOW(write(open("data", O_WRONLY | O_APPEND), "end", 3) + fstat(again, &status));
    SHOW(status.st_size);
    SHOW(unlink("data") + close(again) + load(spot + 1));
    SHOW(access("data", F_OK));
    char target[8];
    SHOW(readlinkat(AT_FDCWD, "data", target, sizeof target));
    SHOW(readlinkat(AT_FDCWD, "/dev/null", target, sizeof target));
    SHOW(readlinkat(99, "data", target, sizeof target));
    SHOW(place(0, 1, RW, MAP_PRIVATE, open("/dev/zero", O_RDWR), 0) + load(spot));
}

static void processes(void) {
    volatile int zero = 0;
    volatile int one = 1;
    const pid_t parent = getpid();
    SHOW(wait(0));
    SHOW(CHILD(_exit(0x103)));
    SHOW(CHILD(_exit(getppid() == parent && getpid() != parent)));
    SHOW(CHILD(abort()));
    SHOW(CHILD(raise(SIGTERM)));
    SHOW(CHILD(raise(SIGCHLD)));
    SHOW(CHILD(_exit(one / zero + 7 / zero)));
    SHOW(CHILD(__builtin_trap()));
    SHOW(CHILD(__asm__("int3")));
    SHOW(CHILD(__asm__("hlt")));
    pid_t children[3];
    for (int index = 0; index < 3; ++index) {
        children[index] = fork();
        if (children[index] == 0) _exit(index);
    }
    int status = 0;
    SHOW(waitpid(parent, &status, 0));
    SHOW(waitpid(children[1], &status, 0) == children[1] ? status : -2);
    SHOW(waitpid(children[2], (int*)nowhere, 0));
    SHOW(reap());
    SHOW(syscall(9999));
}

/* Returns the mask as it was before. */
static long mask(int how, unsigned long long set) {
    unsigned long long before = 0;
    return syscall(SYS_rt_sigprocmask, how, &set, &before, sizeof set) ? -1 : (long)before;
}

static void signal_masks(void) {
    enum { term = 1 << (SIGTERM - 1), user = 1 << (SIGUSR1 - 1), fatal = 1 << (SIGKILL - 1) };
    mask(SIG_SETMASK, 0);
    SHOW(mask(SIG_BLOCK, term | fatal));
    SHOW(mask(SIG_BLOCK, user));
    SHOW(mask(7, 0));
    SHOW(syscall(SYS_rt_sigprocmask, SIG_BLOCK, 0, 0, 4));
    SHOW(syscall(SYS_rt_sigprocmask, SIG_BLOCK, nowhere, 0, 8));
    SHOW(syscall(SYS_rt_sigprocmask, 7, 0, nowhere, 8));
    SHOW(CHILD(raise(SIGTERM), _exit(3)));
    SHOW(CHILD(raise(SIGTERM), mask(SIG_UNBLOCK, user), _exit(3)));
    SHOW(CHILD(raise(SIGTERM), raise(SIGUSR1), mask(SIG_SETMASK, 0), _exit(3)));
    SHOW(CHILD(raise(SIGTERM), _exit(CHILD(mask(SIG_SETMASK, 0)))));
    SHOW(CHILD(mask(SIG_BLOCK, ~0ULL), raise(SIGKILL)));
    SHOW(CHILD(mask(SIG_BLOCK, ~0ULL), abort()));
    SHOW(CHILD(mask(SIG_BLOCK, ~0ULL), load(nowhere)));
    SHOW(mask(SIG_SETMASK, 0));
}

int main(void) {
    void (*const parts[])(void) = {mapping, advice, remapping, files, processes, signal_masks};
    for (size_t index = 0; index < sizeof parts / sizeof *parts; ++index) {
        parts[index]();
        munmap(spot, 16 * page);
    }
    return 0;
}
