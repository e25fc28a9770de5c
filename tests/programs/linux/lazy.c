/* Gives up far more memory with MADV_FREE than the machine has, while it forks, fills a file and
   writes to some of the pages again. It exits with 0 if those pages keep their contents. */
#include "common.h"

enum { pieces = 400, piece = 64 * page };

int main(void) {
    char* area = map(pieces * (piece / page), RW, MAP_PRIVATE);
    const int file = open("/tmp/lazy", O_RDWR | O_CREAT, 0600);
    for (int index = 0; index < pieces; ++index) {
        char* place = area + index * piece;
        for (int offset = 0; offset < piece; offset += page) store(place + offset, 1);
        if (madvise(place, piece, MADV_FREE) != 0) return 1;
        if (index % 4 == 0) store(place, 2);
        if (index % 3 == 0) mprotect(place, piece, PROT_READ);
        if (pwrite(file, area, page, index * page) != page) return 4;
        if (index % 7 == 0 && CHILD(_exit(load(area))) != 2 << 8) return 2;
    }
    for (int index = 0; index < pieces; index += 4)
        if (load(area + index * piece) != 2) return 3;
    write(-1, "check", 5);
    return unlink("/tmp/lazy");
}
