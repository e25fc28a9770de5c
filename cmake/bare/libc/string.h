// The least that libc++'s headers need of <string.h>, where there is no C library.
#pragma once
#include <stddef.h>

extern "C" {
void* memset(void* to, int byte, size_t size);
void* memcpy(void* to, const void* from, size_t size);
void* memmove(void* to, const void* from, size_t size);
int memcmp(const void* left, const void* right, size_t size);
}
