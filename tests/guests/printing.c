/* Says how many bytes a C library's printf keeps from the heap. */
#include "guest.h"
#include <stdio.h>

#ifdef __PICOLIBC__
static int put(char letter, FILE* file) { return file ? letter : EOF; }
static FILE console = FDEV_SETUP_STREAM(put, NULL, NULL, _FDEV_SETUP_WRITE);
FILE* const stdout = &console;
#endif

static void report(const char* key) {
    struct kmalloc_stats stats;
    kmalloc_stats(&stats);
    char line[40];
    snprintf(line, sizeof line, "%s=%u\n", key, (unsigned)stats.used);
    say(line);
}

void kernel_main(void) {
    CHECK(kmalloc_add_region(ram(), (size_t)15 * page) == 0);
    report("after_snprintf");
    printf("%d\n", 1234);
    report("after_printf");
    printf("%f\n", 3.14159);
    report("after_float");
    board_stop(1);
}
