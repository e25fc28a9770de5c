/* The program's own definitions come before the C library's, so the malloc calls these. Each counts
 * the call, and fails if it is told to: after half of its work, where Linux's can. */
#include "cases.h"
#include <dlfcn.h>
#include <stdarg.h>
#include <time.h>

volatile struct Spy spy;
_Thread_local volatile size_t locks_taken;

/* Declares `real`, the C library's function. */
#define FIND_REAL(name)                                                                            \
    static __typeof__(name)* real;                                                                 \
    if (!real) real = dlsym(RTLD_NEXT, #name)

static bool must_fail(enum Call call) {
    ++spy.calls[call];
    const size_t number = ++spy.total;
    return number >= spy.first_failure && number <= spy.last_failure;
}

static int failure(void) {
    errno = ENOMEM;
    return -1;
}

static size_t half_of(size_t size) { return size / PAGE / 2 * PAGE; }

int munmap(void* first, size_t size) {
    FIND_REAL(munmap);
    return must_fail(MUNMAP) ? failure() : real(first, size);
}

void* mmap(void* hint, size_t size, int protection, int flags, int file, off_t offset) {
    FIND_REAL(mmap);
    if (must_fail(MMAP)) {
        failure();
        return MAP_FAILED;
    }
    if (!spy.misaligns || hint) return real(hint, size, protection, flags, file, offset);
    char* first = real(0, size + PAGE, protection, flags, file, offset);
    return (uintptr_t)first % (2 * MIB) == 0 ? first + PAGE : first;
}

void* mremap(void* first, size_t old_size, size_t size, int flags, ...) {
    FIND_REAL(mremap);
    va_list rest;
    va_start(rest, flags);
    void* target = flags & MREMAP_FIXED ? va_arg(rest, void*) : 0;
    va_end(rest);
    if (!must_fail(MREMAP)) return real(first, old_size, size, flags, target);
    /* Only a move to a given place may span several mappings, and stop between two of them. */
    if (target && old_size == size) real(first, half_of(size), half_of(size), flags, target);
    failure();
    return MAP_FAILED;
}

int madvise(void* first, size_t size, int advice) {
    FIND_REAL(madvise);
    if (must_fail(MADVISE)) {
        real(first, half_of(size), advice);
        return failure();
    }
    if (advice == MADV_HUGEPAGE && (uintptr_t)first % (2 * MIB) == 0)
        spy.huge_pages += size / (2 * MIB);
    return real(first, size, advice);
}

int mincore(void* first, size_t size, unsigned char* states) {
    FIND_REAL(mincore);
    return must_fail(MINCORE) ? failure() : real(first, size, states);
}

int mprotect(void* first, size_t size, int protection) {
    FIND_REAL(mprotect);
    return must_fail(MPROTECT) ? failure() : real(first, size, protection);
}

long syscall(long number, ...) {
    FIND_REAL(syscall);
    va_list rest;
    va_start(rest, number);
    long words[3];
    for (int index = 0; index < 3; ++index) words[index] = va_arg(rest, long);
    va_end(rest);
    return must_fail(SYSCALL) ? failure() : real(number, words[0], words[1], words[2]);
}

/* Time stands still unless a case moves it, so that a slow machine changes nothing. */
int clock_gettime(clockid_t clock, struct timespec* now) {
    FIND_REAL(clock_gettime);
    const int result = real(clock, now);
    *now = (struct timespec){.tv_sec = 1000 + spy.seconds_skipped};
    return result;
}

int pthread_mutex_lock(pthread_mutex_t* mutex) {
    FIND_REAL(pthread_mutex_lock);
    ++locks_taken;
    return real(mutex);
}
