/* The user program. A child runs to its end before its parent continues. */
#include "calls.h"

static long call(long number, long argument) {
    __asm__ volatile("int $0x80" : "+a"(number) : "D"(argument) : "memory");
    return number;
}

static void print(const char* text) {
    while (*text) call(call_put, *text++);
}

static char line[] = "the page says A\n";
enum { letter = sizeof line - 3 };

__attribute__((section(".start"))) void start(void) {
    if (call(call_fork, 0) == 0) {
        line[letter] = 'B'; /* the page is shared, so the child gets a copy */
        print("child: ");
        print(line);
        *(volatile char*)start = 0; /* the code was never writable, so this ends the child */
    }
    print("parent: ");
    print(line);
    line[letter] = 'C'; /* the parent is the last owner now, and keeps the frame */
    print("parent: ");
    print(line);
    call(call_exit, 0);
}
