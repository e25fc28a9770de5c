/* What traps.S supplies. */
#ifndef TRAPS_H
#define TRAPS_H

#include <stdint.h>

enum { page_fault = 14, system_call = 0x80 }; /* vectors */
enum { fault_is_write = 2 };                  /* in a page fault's error code */
enum { user_code = 0x13, user_data = 0x1B };  /* segments */

/* A user's registers, in the order in which a trap pushes them. */
struct registers {
    _Alignas(16) uint64_t rax; /* the processor aligns its stack so */
    uint64_t rdi, others[13];
    uint64_t vector, error;
    uint64_t rip, cs, rflags, rsp, ss;
};

void traps_init(void);

/* Runs in user mode until the next trap, and then returns with the registers updated. */
void enter_user(struct registers* registers);

/* The address of the last page fault. */
uint64_t fault_address(void);

/* The two pages of user.bin. */
extern const char user_image[2][4096];

#endif
