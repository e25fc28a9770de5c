/* The four memory functions that the library needs, and two for text. Your kernel has them already.
 */
#include "board.h"
#include <stdint.h>

size_t strlen(const char* text) {
    size_t length = 0;
    while (text[length]) ++length;
    return length;
}

void say(const char* text) {
    while (*text) board_put(*text++);
}

void* memcpy(void* to, const void* from, size_t size) {
    char* at = to;
    for (const char* next = from; size != 0; --size) *at++ = *next++;
    return to;
}

void* memmove(void* to, const void* from, size_t size) {
    if (to < from) return memcpy(to, from, size); /* the one above goes upwards */
    while (size--) ((char*)to)[size] = ((const char*)from)[size];
    return to;
}

void* memset(void* to, int byte, size_t size) {
    for (char* at = to; size != 0; --size) *at++ = (char)byte;
    return to;
}

int memcmp(const void* left, const void* right, size_t size) {
    const uint8_t* first = left;
    const uint8_t* second = right;
    while (size != 0 && *first == *second) ++first, ++second, --size;
    return size == 0 ? 0 : *first - *second;
}
