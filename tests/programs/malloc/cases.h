/* One program of many cases, for whichever malloc is preloaded:  cases NAME [NUMBER...] */
#pragma once
#define _GNU_SOURCE // NOLINT(bugprone-reserved-identifier, readability-identifier-naming)
#include <errno.h>
#include <malloc.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <unistd.h>

#define KIB ((size_t)1024)
#define MIB (1024 * KIB)
#define PAGE (4 * KIB)

#define CASE(name)                                                                                 \
    static void name(void);                                                                        \
    __attribute__((constructor)) static void add_##name(void) { add_case(#name, name); }           \
    static void name(void)

#define CHECK(condition) check(condition, #condition, __FILE__, __LINE__)
#define CHECK_BELOW(value, limit) check_below(value, limit, #value, __FILE__, __LINE__)

void add_case(const char* name, void (*run)(void));
void check(bool holds, const char* text, const char* file, int line);
void check_below(size_t value, size_t limit, const char* text, const char* file, int line);

/* The numbers after the case's name; 0 where there is none. */
extern size_t argument[4];

/* These allocate nothing. */
size_t resident(void);
size_t count_mappings(void);
void** make_table(size_t count);
void shuffle(void** table, size_t count);

void* filled(size_t size);
pthread_t start_thread(void* (*work)(void*), void* context);
void expect_success(pid_t child);

/* spy.c interposes on the malloc's calls to the C library. */
enum Call { MMAP, MUNMAP, MREMAP, MADVISE, MINCORE, MPROTECT, SYSCALL, KINDS_OF_CALL };

struct Spy {
    size_t calls[KINDS_OF_CALL];
    size_t total;
    size_t first_failure; /* the calls of these numbers fail, counted from 1 */
    size_t last_failure;
    bool misaligns;       /* as Linux before 6.7: no mapping begins on a multiple of 2 MiB */
    size_t huge_pages;    /* how many were requested at an aligned address */
    long seconds_skipped; /* added to the clock */
};

extern volatile struct Spy spy;
extern _Thread_local volatile size_t locks_taken;
