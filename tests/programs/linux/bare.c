/* With no C library, for a 486: it forks with a number in the x87, and exits with that number. */
enum { exit_call = 1, fork_call = 2 };

static int call(int number, int argument) {
    __asm__ volatile("int $0x80" : "+a"(number) : "b"(argument) : "memory");
    return number;
}

void begin(void) {
    int value = 0;
    __asm__ volatile("fldpi");
    call(fork_call, 0);
    __asm__ volatile("fistpl %0" : "=m"(value));
    call(exit_call, value);
}
