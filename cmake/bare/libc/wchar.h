// The least that libc++'s headers need of <wchar.h>, where there is no C library.
#pragma once
#include <stddef.h>

typedef __WINT_TYPE__ wint_t;
typedef struct {
    int count;
    wint_t value;
} mbstate_t;
#define WEOF ((wint_t)-1)

extern "C" {
size_t wcslen(const wchar_t* text);
wchar_t* wcschr(const wchar_t* text, wchar_t character);
wchar_t* wcsrchr(const wchar_t* text, wchar_t character);
wchar_t* wcspbrk(const wchar_t* text, const wchar_t* characters);
wchar_t* wcsstr(const wchar_t* text, const wchar_t* part);
wchar_t* wmemchr(const wchar_t* text, wchar_t character, size_t count);
int wmemcmp(const wchar_t* left, const wchar_t* right, size_t count);
}
