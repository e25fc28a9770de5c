/* What a program can see of swap, and files whose pages are in it. It needs a kernel with swap, and
   a limit of far fewer than 256 frames. Each line of output is a fact, and ends in 1 if it holds.
 */
#include "common.h"
#include <stdint.h>
#include <sys/resource.h>
#include <sys/sysinfo.h>

enum { many = 256 };
static char text[16 * page];

/* Returns the number after `label`, in the part of a file that starts with `section`. */
static long number_in(const char* path, const char* section, const char* label) {
    const int file = open(path, O_RDONLY);
    size_t size = 0;
    for (ssize_t more; (more = read(file, text + size, sizeof text - 1 - size)) > 0;) size += more;
    text[size] = '\0';
    close(file);
    return atol(strstr(strstr(text, section), label) + strlen(label));
}

static long swapped_pages(const char* area) {
    char start[20];
    snprintf(start, sizeof start, "%08lx-", (unsigned long)area);
    return number_in("/proc/self/smaps", start, "Swap:") / 4;
}

static long major_faults(int who) {
    struct rusage usage;
    getrusage(who, &usage);
    return usage.ru_majflt;
}

/* Returns the two bits that say "present" and "swapped". */
static int pagemap(const char* place) {
    uint64_t entry = 0;
    const int file = open("/proc/self/pagemap", O_RDONLY);
    pread(file, &entry, sizeof entry, (uintptr_t)place / page * sizeof entry);
    close(file);
    return entry >> 62;
}

/* The page that follows it keeps the VMA from coalescing with another. */
static char* four_swapped_pages(int flags) {
    char* area = map(6, PROT_NONE, flags) + page;
    mprotect(area, 4 * page, RW);
    memset(area, 7, 4 * page);
    madvise(area, 4 * page, MADV_PAGEOUT);
    return area;
}

static void accounts(void) {
    char* private = four_swapped_pages(MAP_PRIVATE);
    char* shared = four_swapped_pages(MAP_SHARED);
    SHOW(resident(private, 4) == 10000 && resident(shared, 4) == 10000);
    SHOW(swapped_pages(private) == 4 && swapped_pages(shared) == 4);
    SHOW(number_in("/proc/self/status", "", "VmSwap:") >= 16);
    SHOW(pagemap(private) == 1);
    struct sysinfo system;
    sysinfo(&system);
    SHOW(system.totalswap - system.freeswap >= 8);
    SHOW(number_in("/proc/meminfo", "", "SwapTotal:") == (long)system.totalswap * 4);
    SHOW(number_in("/proc/swaps", "", "partition") == (long)system.totalswap * 4);
    SHOW(number_in("/proc/vmstat", "", "pswpout") >= 8);

    const long before = major_faults(RUSAGE_SELF);
    const int sum = load(private) + load(shared + page);
    const long seen[] = {resident(private, 4), resident(shared, 4), pagemap(private)};
    SHOW(sum == 14 && seen[0] == 11000 && seen[1] == 10100 && seen[2] == 2);
    SHOW(major_faults(RUSAGE_SELF) >= before + 2);
    SHOW(number_in("/proc/meminfo", "", "SwapCached:") >= 4);
    SHOW(CHILD(load(private + page)) == 0 && major_faults(RUSAGE_CHILDREN) >= 1);
    SHOW(madvise(private, 4 * page, MADV_FREE) == 0 && swapped_pages(private) == 0);
}

static int file_has(int file, off_t at, char wanted) {
    char byte = 0;
    return pread(file, &byte, 1, at) == 1 && byte == wanted;
}

static void push_everything_out(void) {
    char* area = map(many, RW, MAP_PRIVATE);
    for (int round = 0; round < 4; ++round) memset(area, round, many * page);
    munmap(area, many * page);
}

static void files(void) {
    const int file = open("kept", O_RDWR | O_CREAT | O_TRUNC, 0600);
    for (int index = 0; index < many; ++index) write(file, memset(text, index, page), page);
    SHOW(symlink("kept", "/tmp/link") == 0);
    push_everything_out();
    SHOW(readlink("/tmp/link", text, page) == 4 && memcmp(text, "kept", 4) == 0);
    SHOW(pwrite(file, "x", 1, page) == 1 && file_has(file, page + 1, 1));
    SHOW(fallocate(file, FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE, 3 * page - 1, page + 2) == 0);
    SHOW(ftruncate(file, 9 * page + 1) == 0 && ftruncate(file, 11 * page) == 0);
    push_everything_out();
    SHOW(file_has(file, page, 'x') && file_has(file, 3 * page - 2, 2));
    SHOW(file_has(file, 3 * page - 1, 0) && file_has(file, 3 * page + 9, 0));
    SHOW(file_has(file, 4 * page, 0) && file_has(file, 4 * page + 1, 4));
    SHOW(file_has(file, 9 * page, 9) && file_has(file, 9 * page + 1, 0));
    SHOW(file_has(file, 10 * page, 0));
    push_everything_out();
}

/* The first run has saved the file, and changing it makes the page cache hold its only copy. */
static void saved_file(void) {
    const int file = open("kept", O_RDWR);
    SHOW(pwrite(file, "y", 1, 0) == 1);
    push_everything_out();
    SHOW(file_has(file, 0, 'y') && file_has(file, page, 'x') && file_has(file, 8 * page, 8));
}

int main(void) {
    if (access("kept", F_OK) == 0) {
        saved_file();
    } else {
        accounts();
        files();
    }
    four_swapped_pages(MAP_PRIVATE);
    raise(SIGSTOP);
    return 0;
}
