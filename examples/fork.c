/* make run PROGRAM=examples/fork.c */
#include <string.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <unistd.h>

enum { page = 4096 };

int main(void) {
    char* area = mmap(0, 32 * page, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    memset(area, 1, 16 * page);
    const int has_one = memchr(area + 16 * page, 1, 8 * page) != 0;
    if (fork() == 0) {
        memset(area, 2, 4 * page);
        write(-1, "pagemap", 7);
        return 0;
    }
    wait(0);
    return has_one;
}
