/* A bare kernel that counts what liballotrope.a costs, as another kernel would link it. It uses the
 * start-up code of examples/c-kernel. The trace is linked in, as the file TRACE names, and the
 * heap has one region of REGION bytes.
 *
 * The count of a call is the instructions between its `call` and its return, memcpy and memset
 * included. Those of memset are also given apart: with the debugging options they are the filling.
 */
#include <allotrope.h>
#include <stdint.h>

struct Operation {
    uint32_t letter, id, size;
};

extern const struct Operation operations[], operations_end[];
__asm__(".section .rodata; .balign 4; operations: .incbin \"" TRACE "\"; operations_end:\n"
        ".text; do_nothing: ret");
void do_nothing(size_t size);

static void* blocks[1 << 20];
static uint64_t filled;

static void out(uint16_t port, uint8_t value) {
    __asm__ volatile("outb %0, %1" : : "a"(value), "Nd"(port));
}

static void say(const char* text) {
    for (; *text; ++text) out(0x3F8, (uint8_t)*text);
}

static void say_hex(const char* key, uint64_t value) {
    say(key);
    for (int digit = 0; digit < 16; ++digit, value <<= 4)
        out(0x3F8, "0123456789ABCDEF"[value >> 60]);
}

void allotrope_panic(const char* message) {
    say(message);
    out(0xF4, 0x12);
}

void* memcpy(void* to, const void* from, size_t size) {
    void* at = to;
    size_t words = size / 4;
    __asm__ volatile("rep movsl; mov %3, %%ecx; rep movsb"
                     : "+D"(at), "+S"(from), "+&c"(words)
                     : "r"(size % 4)
                     : "memory");
    return to;
}

void* memset(void* to, int byte, size_t size) {
    void* at = to;
    size_t words = size / 4;
    filled += words + size % 4; /* `rep` counts once for each step */
    __asm__ volatile("rep stosl; mov %3, %%ecx; rep stosb"
                     : "+D"(at), "+&c"(words)
                     : "a"((uint8_t)byte * 0x01010101U), "r"(size % 4)
                     : "memory");
    return to;
}

/* Calls function(first, second) between two readings of the clock, always with the same code. */
static uint32_t ticks_of(void (*function)(void), uintptr_t first, uintptr_t second, void** result) {
    uint32_t start = 0;
    uint32_t end = 0;
    __asm__ volatile("sub $8, %%esp; push %%edx; push %%eax; rdtsc; mov %%eax, %%esi; call *%%ecx;"
                     "mov %%eax, %%ecx; rdtsc; add $16, %%esp"
                     : "=&S"(start), "=a"(end), "=c"(*result), "+d"(second)
                     : "1"(first), "2"(function)
                     : "memory", "cc");
    return end - start;
}

void kernel_main(void) {
    typedef void (*Function)(void);
    void* ignored = 0;
    const uint32_t overhead = ticks_of((Function)do_nothing, 0, 0, &ignored) - 1;
    uint64_t total = 0;
    uint32_t worst = 0;
    kmalloc_add_region((void*)(32 << 20), REGION); // NOLINT(performance-no-int-to-ptr)
    for (const struct Operation* each = operations; each != operations_end; ++each) {
        void** block = &blocks[each->id];
        uint32_t ticks = 0;
        if (each->letter == 'a') ticks = ticks_of((Function)kmalloc, each->size, 0, block);
        if (each->letter == 'r')
            ticks = ticks_of((Function)krealloc, (uintptr_t)*block, each->size, block);
        if (each->letter == 'f') ticks = ticks_of((Function)kfree, (uintptr_t)*block, 0, &ignored);
        if (!*block) allotrope_panic("out of memory");
        total += ticks - overhead;
        if (each->letter != 'r' && ticks - overhead > worst) worst = ticks - overhead;
    }
    say_hex("total=0x", total);
    say_hex(" worst=0x", worst);
    say_hex(" filled=0x", filled);
    out(0xF4, 0x10);
}
