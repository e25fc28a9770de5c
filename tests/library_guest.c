/* A kernel that tries the library's optional hooks and functions, and prints what it sees. */
#include <allotrope.h>
#include <stdint.h>

static void out(uint16_t port, uint8_t value) {
    __asm__ volatile("outb %0, %1" : : "a"(value), "Nd"(port));
}

static void write_trace(const char* text, size_t length) {
    while (length--) out(0x3F8, (uint8_t)*text++);
}

void allotrope_log(const char* text) {
    while (*text) out(0x3F8, (uint8_t)*text++);
}

static void show(const char* key, size_t digit) {
    allotrope_log(key);
    out(0x3F8, (uint8_t)('0' + digit));
    allotrope_log("\n");
}

void* memcpy(void* to, const void* from, size_t size) {
    while (size--) ((volatile char*)to)[size] = ((const char*)from)[size];
    return to;
}

void* memset(void* to, int byte, size_t size) {
    while (size--) ((volatile char*)to)[size] = (char)byte;
    return to;
}

static unsigned long locks_taken, locks_held, lock_faults;

unsigned long allotrope_lock(void) {
    lock_faults += locks_held++;
    return ++locks_taken;
}

void allotrope_unlock(unsigned long state) { lock_faults += --locks_held + (state != locks_taken); }

static void show_site(void* context, const void* caller, size_t blocks, size_t bytes) {
    show(context, caller ? blocks : 0);
    show("leaked_bytes=", bytes);
}

static char memory[64 * 1024];

void kernel_main(void) {
    kmalloc_add_region(memory, sizeof memory);
    kfree(kmalloc(9));
    kmalloc_record(write_trace);
    char* block = kmalloc(5);
    block[5] = 0;
    kfree(block);

    kmalloc(1);
    kmalloc_mark();
    for (volatile int round = 0; round < 2; ++round) kmalloc(3);
    kmalloc_leaks(1, show_site, "leaked_blocks=");

    kmalloc_fail_nth(1);
    show("failed=", kmalloc(8) == 0);
    show("lock_faults=", lock_faults + locks_held + (locks_taken != 15));
    out(0xF4, 0x10);
}
