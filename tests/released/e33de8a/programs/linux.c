/* A Linux i386 program with no C library. Its argument is `stop`, `crash`, `unknown`, or the name
 * of a file to print. */
enum { call_exit = 1, call_read = 3, call_write = 4, call_open = 5, call_getpid = 20 };
enum { call_kill = 37, no_such_call = 9999, sigstop = 19 };

static int call(int number, int first, int second, int third) {
    __asm__ volatile("int $0x80" : "+a"(number) : "b"(first), "c"(second), "d"(third) : "memory");
    return number;
}

static int is(const char* left, const char* right) {
    while (*left && *left == *right) ++left, ++right;
    return *left == *right;
}

void start(char** stack) {
    static char text[64];
    const char* argument = stack[2];
    if (is(argument, "stop")) {
        call(call_kill, call(call_getpid, 0, 0, 0), sigstop, 0);
    } else if (is(argument, "crash")) {
        *(volatile int*)16 = 0;
    } else if (is(argument, "unknown")) {
        call(no_such_call, 0, 0, 0);
    } else {
        const int file = call(call_open, (int)argument, 0, 0);
        call(call_write, 1, (int)text, call(call_read, file, (int)text, sizeof text));
    }
    call(call_exit, 0, 0, 0);
}

__asm__(".globl _start\n_start: push %esp\ncall start");
