/* What the programs here share. They print nothing that depends on the size of a word, so the same
   source, built for the host, shows what Linux does. */
#pragma once
#define _GNU_SOURCE // NOLINT(bugprone-reserved-identifier, readability-identifier-naming)
#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <sys/uio.h>
#include <sys/wait.h>
#include <unistd.h>

enum { page = 4096, RW = PROT_READ | PROT_WRITE };

/* Prints a call, and its value or its error. */
#define SHOW(...) show(#__VA_ARGS__, (long)(__VA_ARGS__))

/* The status of a child that runs the statement, without the flag for a core dump. */
#define CHILD(...)                                                                                 \
    ({                                                                                             \
        if (fork() == 0) {                                                                         \
            __VA_ARGS__;                                                                           \
            _exit(0);                                                                              \
        }                                                                                          \
        reap();                                                                                    \
    })

static inline void show(const char* call, long value) {
    if (value == -1)
        printf("%s: error %d\n", call, errno);
    else
        printf("%s: %ld\n", call, value);
    fflush(stdout);
}

static inline int reap(void) {
    int status = 0;
    return wait(&status) < 0 ? -1 : status & ~0x80;
}

static inline char* map(size_t pages, int rights, int flags) {
    return mmap(0, pages * page, rights, flags | MAP_ANONYMOUS, -1, 0);
}

/* Returns a digit for each page that says whether it is resident, after a 1. */
static inline long resident(char* first, int pages) {
    unsigned char answers[8];
    long digits = 1;
    if (mincore(first, pages * page, answers) != 0) return -1;
    for (int index = 0; index < pages; ++index) digits = digits * 10 + (answers[index] & 1);
    return digits;
}

static inline char load(const char* place) { return *(const volatile char*)place; }
static inline void store(char* place, char value) { *(volatile char*)place = value; }
