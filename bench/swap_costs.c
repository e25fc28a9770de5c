/* What it costs to write a page to swap and read it back, in ticks of the time-stamp counter:
 * instructions, under -icount shift=0. Run it in far fewer frames than it has pages.
 *
 * Every visit writes to its page, so each page-in also needs a victim to be chosen and written. */
#include <stdint.h>
#include <stdio.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <x86intrin.h>

enum { page = 4096, pages = 4096, sweeps = 4 };

static long page_ins(void) {
    struct rusage usage;
    getrusage(RUSAGE_SELF, &usage);
    return usage.ru_majflt;
}

static void sweep(volatile char* area) {
    for (int index = 0; index < pages; ++index) ++area[index * page];
}

int main(void) {
    char* area = mmap(0, pages * page, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    if (area == MAP_FAILED) return 2;
    sweep(area);
    const long before = page_ins();
    const uint64_t began = __rdtsc();
    for (int count = 0; count < sweeps; ++count) sweep(area);
    const uint64_t spent = __rdtsc() - began;
    const long round_trips = page_ins() - before;
    if (round_trips == 0) return 3;
    printf("round_trip=%llu\n", (unsigned long long)(spent / round_trips));
    return 0;
}
