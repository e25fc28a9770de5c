/* The files in /proc that describe memory. Every line must be as Linux prints it. */
#include "common.h"
#include <sys/statfs.h>

/* It allocates no memory, so reading a figure does not change it. */
static char* text_of(const char* path) {
    static char text[65536];
    memset(text, 0, sizeof text);
    const int file = open(path, O_RDONLY);
    size_t size = 0;
    for (long more = 1; more > 0; size += more)
        more = read(file, text + size, sizeof text - 1 - size);
    close(file);
    return text;
}

static long pages_after(const char* text, const char* label) {
    return atol(strstr(text, label) + strlen(label)) / (page / 1024);
}

static long status(const char* label) { return pages_after(text_of("/proc/self/status"), label); }

/* Returns what follows the addresses on the line for the VMA that starts at `place`. */
static const char* line_for(const char* path, const char* place) {
    char start[24];
    snprintf(start, sizeof start, "\n%08lx-", (unsigned long)place);
    return strchr(strstr(text_of(path), start), ' ') + 1;
}

static long statm(int index) {
    char* text = text_of("/proc/self/statm");
    while (index-- != 0) strtol(text, &text, 10);
    return atol(text);
}

/* Returns the bits for present (128), file or shared (32) and mapped only here (1). */
static int pagemap(const char* place) {
    unsigned long long entry = 0;
    const int file = open("/proc/self/pagemap", O_RDONLY);
    pread(file, &entry, sizeof entry, (unsigned long)place / page * sizeof entry);
    close(file);
    return entry >> 56;
}

static void page_states(void) {
    char* own = map(3, RW, MAP_PRIVATE);
    store(own, load(own + page));
    SHOW(pagemap(own));
    SHOW(pagemap(own + page));
    SHOW(pagemap(own + 2 * page));
    SHOW(CHILD(_exit(pagemap(own))) >> 8);
    SHOW(pagemap(map(1, RW, MAP_SHARED | MAP_POPULATE)));
    SHOW(read(open("/proc/self/pagemap", O_RDONLY), own, 7));
}

/* Fields are numbered as in proc(5). */
static long stat_field(int number) {
    const char* text = text_of("/proc/self/stat");
    while (--number != 0) text = strchr(text, ' ') + 1;
    return atol(text);
}

static void process_and_system(void) {
    printf("%.10s\n", strchr(text_of("/proc/self/stat"), ' '));
    SHOW(stat_field(1) == getpid() && stat_field(5) == getpgrp());
    SHOW(stat_field(23) / page == statm(0));
    SHOW(stat_field(52));
    SHOW(atol(text_of("/proc/sys/kernel/pid_max")) > getpid());
    SHOW(strstr(text_of("/proc/mounts"), " /proc proc ") != 0);
    struct statfs system;
    SHOW(statfs("/proc", &system) + system.f_type);
    /* A chroot may have nothing mounted on /sys. */
    const int offers_merging = access("/sys/kernel/mm/ksm/run", F_OK) == 0;
    const int merges = madvise(map(1, RW, MAP_PRIVATE), page, MADV_MERGEABLE) == 0;
    SHOW(access("/sys/kernel", F_OK) != 0 || offers_merging == merges);
}

int main(void) {
    SHOW(strstr(text_of("/proc/self/maps"), " [stack]\n") != 0);
    SHOW(sbrk(page) && strstr(text_of("/proc/self/maps"), " [heap]\n") != 0);
    const long size = status("VmSize:");
    const long data = status("VmData:");
    char* area = map(9, PROT_NONE, MAP_PRIVATE);
    mprotect(area + page, 4 * page, RW);
    mprotect(area + 6 * page, page, PROT_WRITE);
    SHOW(status("VmSize:") - size);
    SHOW(status("VmData:") - data);
    SHOW(statm(0) == status("VmSize:") && statm(5) == status("VmData:") + status("VmStk:"));
    printf("%.23s", line_for("/proc/self/maps", area + page));
    printf("%.4s\n", line_for("/proc/self/maps", area + 6 * page));
    printf("%.13s\n", line_for("/proc/self/maps", map(1, PROT_READ, MAP_SHARED)));

    store(area + page, load(area + 2 * page));
    SHOW(pages_after(line_for("/proc/self/smaps", area + page), "Rss:"));
    SHOW(mlock(area + page, 3 * page) + status("VmLck:"));
    SHOW(CHILD(_exit(status("VmLck:"))));
    munmap(map(1000, RW, MAP_PRIVATE | MAP_POPULATE), 1000 * page);
    SHOW(status("VmPeak:") - status("VmSize:"));
    SHOW(status("VmHWM:") > status("VmRSS:") + 500);
    const char* memory = text_of("/proc/meminfo");
    SHOW(pages_after(memory, "MemTotal:") > pages_after(memory, "MemFree:"));
    page_states();
    process_and_system();
    return 0;
}
