/* What kpage_* costs on a PC under QEMU's -icount, with MEBIBYTES of pages. The library touches
 * only its metadata, at their start, so the rest need not exist. */
#include <allotrope.h>
#include <board.h>
#include <stdint.h>

#ifndef MEBIBYTES
#define MEBIBYTES 128
#endif

enum { page = 4096, large = 512, large_frames = MEBIBYTES / 2, most_held = 32768 };

static char* const base = (char*)(16 << 20); // NOLINT(performance-no-int-to-ptr)
static char* held[most_held];
static size_t held_count;

unsigned long allotrope_lock(void) { return 0; }
void allotrope_unlock(unsigned long state) { (void)state; }
unsigned long allotrope_pin(void) { return 0; }
void allotrope_unpin(unsigned long state) { (void)state; }
unsigned allotrope_cpu(void) { return 0; }

void allotrope_panic(const char* message) {
    say(message);
    board_stop(0);
}

static inline uint32_t now(void) {
    uint32_t ticks = 0;
    __asm__ volatile("rdtsc" : "=a"(ticks) : : "edx", "memory");
    return ticks;
}

static void print(const char* key, uint32_t value) {
    say(key);
    say("=0x");
    for (int digit = 0; digit < 8; ++digit, value <<= 4) board_put("0123456789ABCDEF"[value >> 28]);
    say("\n");
}

/* A linear congruential generator, whose high bits are the good ones. */
static char** any_held(void) {
    static uint32_t state;
    state = state * 1664525 + 1013904223;
    return &held[(uint64_t)state * held_count >> 32];
}

/* The mean cost of freeing a random page and taking another. */
static uint32_t replace(uint32_t count) {
    uint32_t spent = 0;
    for (uint32_t turn = 0; turn < count; ++turn) {
        char** place = any_held();
        const uint32_t start = now();
        kpage_free(*place, 1);
        *place = kpage_alloc(1);
        spent += now() - start;
        if (!*place) allotrope_panic("a page was lost");
    }
    return (spent + count / 2) / count;
}

static uint32_t dearest_large; /* of the calls that succeeded */
static uint32_t last_large;

static char* take_large(void) {
    const uint32_t start = now();
    char* frame = kpage_alloc_within(large, (size_t)large * page, 0);
    last_large = now() - start;
    if (frame && last_large > dearest_large) dearest_large = last_large;
    return frame;
}

/* As in LLFree's paper: fill memory, free a random half, and replace a tenth of the rest 100 times.
 * One page that is never replaced costs 3%, so this is the mean of several such churns. */
static void churn(void) {
    enum { churns = 8 };
    static char* whole[large_frames];
    uint32_t pairs = 0;
    uint32_t whole_pages = 0;
    uint32_t free_pages = 0;
    for (int turn = 0; turn < churns; ++turn) {
        while (held_count < most_held && (held[held_count] = kpage_alloc(1))) ++held_count;
        for (const size_t half = held_count / 2; held_count > half; ++free_pages) {
            char** place = any_held();
            kpage_free(*place, 1);
            *place = held[--held_count];
        }
        pairs += replace(held_count * 10);
        size_t count = 0;
        for (char* frame = take_large(); frame; frame = take_large()) whole[count++] = frame;
        for (; count != 0; whole_pages += large) kpage_free(whole[--count], large);
    }
    print("pair", (pairs + churns / 2) / churns);
    print("percent", whole_pages * 100 / free_pages);
}

static uint32_t refuse_run(void) {
    const uint32_t start = now();
    if (kpage_alloc(4)) allotrope_panic("a run came from nowhere");
    return now() - start;
}

/* All is taken, and 500 pages that are spread over it are replaced. Then each 2 MiB gets a free
 * page, and last of all one of them becomes free altogether. */
static void nearly_full(void) {
    while (take_large()) {
    }
    while (kpage_alloc(1)) {
    }
    const size_t first = large_frames / 64; /* those below may hold the metadata */
    for (; held_count < 500; ++held_count)
        held[held_count] =
            base + (first + held_count * (large_frames - first) / 500) * large * page;
    replace(5000);
    print("pair", replace(5000));
    for (size_t index = 0; index < held_count; ++index) kpage_free(held[index], 1);
    for (size_t frame = first; frame < large_frames; ++frame)
        kpage_free(base + (frame * large + large - 1) * page, 1);
    char* middle = base + (size_t)large_frames / 2 * large * page;
    kpage_reserve(middle, 1);
    kpage_free(middle, large - 1);
    if (take_large() != middle || take_large()) allotrope_panic("not just one large frame");
    print("first_search", refuse_run());
    print("next_search", refuse_run());
}

void kernel_main(void) {
    if (kpage_add_region(base, (size_t)MEBIBYTES << 20) != 0) board_stop(0);
    if (large_frames * large <= most_held)
        churn();
    else
        nearly_full();
    print("large", dearest_large);
    print("refusal", last_large);
    board_stop(1);
}
