/* Every block of the C names suits any type, also after realloc has moved it. */
#include "guest.h"

void* malloc(size_t size);
void* calloc(size_t count, size_t size);
void* realloc(void* block, size_t size);
void* aligned_alloc(size_t alignment, size_t size);
void free(void* block);

unsigned long allotrope_lock(void) { return 0; }
void allotrope_unlock(unsigned long state) { (void)state; }
unsigned long allotrope_pin(void) { return 0; }
void allotrope_unpin(unsigned long state) { (void)state; }
unsigned allotrope_cpu(void) { return 0; }

static char* aligned(void* block) {
    CHECK(block && (uintptr_t)block % _Alignof(max_align_t) == 0);
    return block;
}

static void holds(const char* block, char value, size_t size) {
    while (size-- != 0) CHECK(block[size] == value);
}

void kernel_main(void) {
    enum { count = 100, heap_size = 2 << 20 };
    static char* blocks[count];
    CHECK(kmalloc_add_region(ram() + 4, heap_size) == 0);
    for (size_t size = 1; size < count; ++size) {
        CHECK(kmalloc(size)); /* so that what comes next is out of step */
        blocks[size] = memset(aligned(malloc(size)), (char)size, size);
        holds(aligned(calloc(size, 1)), 0, size);
        free(aligned(aligned_alloc(4, size)));
    }
    for (size_t factor = 40; factor != 0; factor /= 3) {
        for (size_t size = 1; size < count; ++size) {
            blocks[size] = aligned(realloc(blocks[size], size * factor));
            CHECK(kmalloc(size));
            holds(blocks[size], (char)size, size);
        }
    }
    /* NOLINTNEXTLINE(bugprone-suspicious-realloc-usage): it must fail */
    CHECK(!realloc(blocks[9], heap_size) && !aligned_alloc(3, 8) && !aligned_alloc(0, 8));
    holds(blocks[9], 9, 9);

#ifdef GROWS_IN_PLACE
    /* There is no room for a second copy. */
    aligned(realloc(malloc(heap_size / 2), heap_size / 2 + page));
#endif
    board_stop(kmalloc_check() == 0 && reports == 0);
}
