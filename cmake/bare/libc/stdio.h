// The least that libc++'s headers need of <stdio.h>, where there is no C library.
#pragma once
#define EOF (-1)

// Without it, <cstdio>'s std::remove would clash with that of <algorithm>.
extern "C" int remove(const char* path);
