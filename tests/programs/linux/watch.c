/* The files in /proc that describe memory. Every line must be as Linux prints it. */
#include "common.h"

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
    return 0;
}
