/* A whole Multiboot kernel in C that takes its heap from liballotrope.a. */
#include <allotrope.h>
#include <stdint.h>

static void out(uint16_t port, uint8_t value) {
    __asm__ volatile("outb %0, %1" : : "a"(value), "Nd"(port));
}

static void say(const char* text) {
    for (; *text; ++text) out(0x3F8, (uint8_t)*text);
}

/* QEMU exits with twice the status, plus one. */
static void stop(uint8_t status) {
    out(0xF4, status);
    for (;;) __asm__ volatile("hlt");
}

/* The five functions that the library needs from its host. */

void* memmove(void* to, const void* from, size_t size) {
    const int backwards = to > from;
    for (size_t step = 0; step < size; ++step) {
        const size_t at = backwards ? size - 1 - step : step;
        ((char*)to)[at] = ((const char*)from)[at];
    }
    return to;
}

void* memcpy(void* to, const void* from, size_t size) { return memmove(to, from, size); }

void* memset(void* to, int byte, size_t size) {
    while (size--) ((char*)to)[size] = (char)byte;
    return to;
}

int memcmp(const void* left, const void* right, size_t size) {
    for (size_t at = 0; at < size; ++at) {
        const int difference = ((const uint8_t*)left)[at] - ((const uint8_t*)right)[at];
        if (difference != 0) return difference;
    }
    return 0;
}

void allotrope_panic(const char* message) {
    say(message);
    say("\n");
    stop(0x12);
}

static char heap_memory[256 * 1024];

void kernel_main(void) {
    if (kmalloc_add_region(heap_memory, sizeof heap_memory) != 0) stop(0x11);

    char* text = kcalloc(1, 8);
    if (!text) stop(0x11);
    memcpy(text, "hello", 6);
    text = krealloc(text, 1000);
    if (!text) stop(0x11);
    memcpy(text + 5, " from the heap\n", 16);
    say(text);
    kfree(text);

    stop(kmalloc_check() == 0 ? 0x10 : 0x11);
}
