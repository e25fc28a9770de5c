/* What the C test kernels share. They run on the boards of examples/. */
#ifndef GUEST_H
#define GUEST_H

#include <allotrope.h>
#include <board.h>
#include <stdint.h>

#define TEXT_OF(line) #line
#define AT(line) "failed_line=" TEXT_OF(line) "\n"
#define CHECK(condition) ((condition) ? (void)0 : (say(AT(__LINE__)), board_stop(0)))

enum { page = 4096 };

static int reports;

void allotrope_panic(const char* message) {
    ++reports;
    say(message);
    say("\n");
}

/* The free RAM, from a multiple of the page size on. */
static inline char* ram(void) { return ram_begin + (0 - (uintptr_t)ram_begin) % page; }

#endif
