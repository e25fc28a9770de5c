/* Compares the accesses that the processor allows to a page with the page's permissions. */
#ifndef ACCESS_H
#define ACCESS_H

#include "guest.h"
#include "probe.h"
#include <mmu.h>

/* The test describes the machine. */
#ifndef FORMAT
#define FORMAT kpt_i386
#define FRAMES 0             /* to try; QEMU has put each one's number into it and its neighbours */
#define PAGE_SIZES 4096      /* of the format */
#define LARGEST 4096         /* of this processor */
#define ROOT_ENTRY_SIZE 4096 /* the bytes that one root entry maps */
#define HALF_BITS 32         /* 32 if there is just one range of addresses */
#define ENFORCES_NX 0        /* else every page is executable */
#endif

/* Where things are in a frame. The first word stops whoever jumps to it. */
enum { number_at = 64, scratch_at = 128 };

/* Where a user finds the probes' page. */
enum { user_probes = 0x30000000 };

enum Access { reading = 1, writing = 2, executing = 4 };
enum { by_user = 3, unmapped = 1 << 16 };

/* What the kernel may do with a user's page. x86 has SMAP and SMEP off here, and RISC-V has SUM
 * off. */
#if defined(__riscv)
enum { kernel_on_user_page = 0 };
#elif defined(__aarch64__)
enum { kernel_on_user_page = reading | writing };
#else
enum { kernel_on_user_page = reading | writing | executing };
#endif

uintptr_t probe_code, probe_as_user, probe_address;
uint32_t probe_value;
static uint32_t accesses, faults;

static void show(const char* key, uint64_t value) {
    say(key);
    say("=0x");
    for (int digit = 0; digit < 16; ++digit, value <<= 4)
        board_put("0123456789ABCDEF"[value >> 60]);
    say(" ");
}

/* Tries one access, and returns whether the processor allowed it. */
static int attempt(enum Access access, uintptr_t address, int as_user) {
    uintptr_t code = (uintptr_t)(access == reading ? probe_read : probe_write);
    if (as_user) code = user_probes + code % page;
    probe_code = access == executing ? address : code;
    probe_address = address;
    probe_as_user = (uintptr_t)as_user;
    const int end = probe();
    CHECK(end == probe_stopped || (end == probe_page_fault && probe_address == address));
    ++accesses;
    faults += end == probe_page_fault;
    return end == probe_stopped;
}

/* Returns the accesses that succeed, with the user's shifted left by `by_user`. It also checks that
 * they reach the right frame. */
static unsigned allowed_at(uintptr_t address, uint64_t frame) {
    unsigned allowed = 0;
    for (int as_user = 0; as_user < 2; ++as_user) {
        const int shift = as_user * by_user;
        if (attempt(reading, address + number_at, as_user)) {
            CHECK(probe_value == frame / page);
            allowed |= reading << shift;
        }
        const uint32_t written = probe_value = accesses;
        if (attempt(writing, address + scratch_at, as_user)) {
            probe_value = 0;
            CHECK(attempt(reading, address + scratch_at, as_user) && probe_value == written);
            allowed |= writing << shift;
        }
        if (attempt(executing, address, as_user)) allowed |= executing << shift;
    }
    return allowed;
}

static unsigned allowed_by(unsigned rights) {
    if (rights & (unmapped | KPT_NO_ACCESS)) return 0;
#ifdef __aarch64__
    if (rights & (KPT_DEVICE | KPT_WRITE_COMBINE)) rights &= ~KPT_EXECUTE;
#endif
    const unsigned allowed = reading | (rights & KPT_WRITE ? writing : 0) |
                             (rights & KPT_EXECUTE || !ENFORCES_NX ? executing : 0);
    if (!(rights & KPT_USER)) return allowed;
    return allowed << by_user | (allowed & kernel_on_user_page);
}

/* Only AArch64 can be asked which memory type a page has. */
static int has_memory_type(uintptr_t address, unsigned rights) {
#ifdef __aarch64__
    __asm__ volatile("at s1e1r, %0; isb; mrs %0, par_el1" : "+r"(address));
    const uintptr_t type = rights & KPT_DEVICE ? 0x04 : rights & KPT_WRITE_COMBINE ? 0x44 : 0xFF;
    return rights & (unmapped | KPT_NO_ACCESS) || address >> 56 == type;
#else
    (void)address, (void)rights;
    return 1;
#endif
}

static int behaves_as(uintptr_t address, uint64_t frame, unsigned rights) {
    const unsigned allowed = allowed_at(address, frame);
    if (allowed == allowed_by(rights) && has_memory_type(address, rights)) return 1;
    show("address", address);
    show("frame", frame);
    show("rights", rights);
    show("allowed", allowed);
    return 0;
}

#endif
