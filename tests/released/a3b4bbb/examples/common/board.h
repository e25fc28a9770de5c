/* What each processor's folder supplies to the kernel that they share. */
#ifndef BOARD_H
#define BOARD_H

#include <stddef.h>

void board_put(char letter);

/* Ends QEMU. `make run` succeeds if `ok` is not 0. */
__attribute__((noreturn)) void board_stop(int ok);

/* The free RAM, from the link script. */
extern char ram_begin[], ram_end[];

/* From host.c. */
void say(const char* text);
size_t strlen(const char* text);
void* memcpy(void* to, const void* from, size_t size);
void* memmove(void* to, const void* from, size_t size);
void* memset(void* to, int byte, size_t size);
int memcmp(const void* left, const void* right, size_t size);

/* The start-up code calls it, with a stack and a zeroed .bss. */
void kernel_main(void);

#endif
