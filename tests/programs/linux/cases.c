/* cases NAME [NUMBER]: what only this kernel does, and what it must withstand. */
#include "common.h"
#include <asm/ldt.h>
#include <sys/sysinfo.h>

static int number;

static long free_frames(void) {
    struct sysinfo facts;
    sysinfo(&facts);
    return (long)facts.freeram;
}

static void touch(char* first, long pages) {
    for (long index = 0; index < pages; ++index) store(first + index * page, 1);
}

/* Prints how many frames each step allocates for 4,000 pages. */
static void lazy(void) {
    enum { pages = 4000 };
    const long before = free_frames();
    char* mapping = map(pages, RW, MAP_PRIVATE);
    const long mapped = before - free_frames();
    for (int index = 0; index < pages; ++index) load(mapping + index * page);
    const long read = before - free_frames();
    touch(mapping, pages);
    printf("mapped=%ld read=%ld written=%ld\n", mapped, read, before - free_frames());
    CHILD(printf("forked=%ld\n", before - free_frames()));
    touch(mapping, pages);
}

static void exhaust(void) {
    const long before = free_frames();
    printf("child=%d\n", CHILD(touch(map(1 << 19, RW, MAP_PRIVATE), 1 << 19)));
    printf("child=%d\n", CHILD(touch(map(1 << 19, RW, MAP_SHARED), 1 << 19)));
    printf("child=%d\n",
           CHILD(read(open("/dev/zero", O_RDONLY), map(1 << 18, RW, MAP_PRIVATE), 1 << 30)));
    printf("kept=%ld\n", before - free_frames());
    touch(map(1 << 19, RW, MAP_PRIVATE), 1 << 19);
}

static void fill_a_file(void) {
    static char bytes[1 << 16];
    const int file = open("full", O_WRONLY | O_CREAT, 0600);
    while (write(file, bytes, sizeof bytes) > 0) {
    }
    const int error = errno;
    unlink("full");
    close(file);
    printf("errno=%d\n", error);
}

static void many_vmas(void) {
    int count = 0;
    while (map(1, count % 2 ? PROT_READ : PROT_NONE, MAP_PRIVATE) != MAP_FAILED) ++count;
    printf("areas=%d errno=%d\n", count, errno);
}

static void chain(void) {
    int generation = 1;
    pid_t child = 0;
    while ((child = fork()) == 0) ++generation;
    if (child < 0) printf("generations=%d errno=%d\n", generation, errno);
}

static void bomb(void) {
    while (fork() >= 0) {
    }
    if (getpid() == 1) printf("errno=%d\n", errno);
}

static void spin(void) {
    fork();
    puts("spinning");
    for (;;) {
    }
}

static void copy_input(void) {
    char line[80];
    puts("reading");
    while (fgets(line, sizeof line, stdin)) printf("got=%s", line);
}

static void stop(void) {
    char* mapping = map(64, RW, MAP_PRIVATE);
    touch(mapping, 64);
    printf("child=%d\n", CHILD(touch(mapping, 16); raise(SIGSTOP)));
}

/* The child changes x87, SSE and its thread's data, and leaves an x87 exception pending. */
static void registers(void) {
    static __thread int own = 1;
    const unsigned short unmasked = 0x340;
    int vector = 0;
    int status = 0;
    long double value = 0;
    long child = SYS_fork;
    __asm__ volatile("movd %1, %%xmm7; fldpi; int $0x80" : "+a"(child) : "r"(1234) : "memory");
    __asm__ volatile("movd %%xmm7, %0; fstpt %1" : "=r"(vector), "=m"(value));
    if (child == 0) {
        own = 2;
        __asm__ volatile("pxor %%xmm7, %%xmm7; fldcw %0; fldz; fldz; fdivp" : : "m"(unmasked));
        _exit(vector == 1234);
    }
    wait(&status);
    printf("child=%d vector=%d value=%.2Lf own=%d\n", status, vector, value, own);
}

/* Each child tries to make the kernel fault on its way back to ring 3, or to use its memory. */
static void hostile(void) {
    char* const kernel = (char*)0xC0100000; // NOLINT(performance-no-int-to-ptr)
    unsigned short selector = 0;
    __asm__("mov %%gs, %0" : "=r"(selector));
    struct user_desc empty = {
        .entry_number = selector / 8, .read_exec_only = 1, .seg_not_present = 1};
    SHOW(syscall(SYS_set_thread_area, &empty));
    SHOW(CHILD(__asm__("pushf; orl $0x4400, (%%esp); popf; int $0x80; cld" : : "a"(SYS_getpid))));
    SHOW(CHILD(__asm__(
        "mov %%ss, %%ebx; pushf; orl $0x100, (%%esp); popf; mov %%ebx, %%ss; int $0x80" : : "a"(
            SYS_getpid) : "ebx")));
    SHOW(CHILD(__asm__(
        "mov %1, %%ds; mov %1, %%es; mov %1, %%gs; xor %%esp, %%esp; int $0x80" : : "a"(SYS_exit),
        "b"(0))));
    SHOW(CHILD(__asm__("ljmp $0x28, $0")));
    SHOW(CHILD(__asm__("outb %%al, $0xF4" : : "a"(0))));
    SHOW(CHILD(load(kernel)));
    SHOW(write(1, kernel, 4));
    SHOW(read(open("/dev/zero", O_RDONLY), kernel, 4));
    SHOW(mmap(kernel, page, RW, MAP_PRIVATE | MAP_ANONYMOUS | MAP_FIXED, -1, 0));
    SHOW(munmap(kernel, page));
    SHOW(mprotect(kernel, page, RW));
    SHOW(CHILD(munmap(0, 0xC0000000)));
}

/* Children make calls with arguments at random, except those that would wait, stop or print. */
static void wild_calls(void) {
    static const long calls[] = {
        SYS_brk,       SYS_mmap2,   SYS_mmap2, SYS_munmap, SYS_mprotect,        SYS_mremap,
        SYS_madvise,   SYS_mincore, SYS_msync, SYS_read,   SYS_write,           SYS_readv,
        SYS_pwrite64,  SYS_open,    SYS_dup2,  SYS_close,  SYS_lseek,           SYS__llseek,
        SYS_ftruncate, SYS_statx,   SYS_wait4, SYS_clone,  SYS_set_thread_area, SYS_sysinfo,
        SYS_getrandom, SYS_fcntl64};
    static const unsigned long values[] = {
        0,          0,          1,          2,          3,          3,
        4,          0x11,       0x12,       0x22,       0x32,       page,
        page,       3 * page,   0x50000000, 0x50000000, 0x50001000, 0x50002FFF,
        0xBFFFF000, 0xC0000000, 0xFFFFF000, 0xFFFFFFFF};
    char* const spot = (char*)0x50000000; // NOLINT(performance-no-int-to-ptr)
    const int file = open("wild", O_RDWR | O_CREAT, 0600);
    ftruncate(file, 3 * page);
    for (int round = 0; round < number; ++round) {
        CHILD({
            srand(round);
            for (int each = 0; each < 3; ++each) dup2(file, each);
            if (mmap(spot, 4 * page, RW, MAP_SHARED | MAP_FIXED, file, 0) != spot) _exit(1);
            for (int step = 0; step < 200; ++step) {
                unsigned long words[6];
                for (int index = 0; index < 6; ++index)
                    words[index] = values[rand() % (sizeof values / sizeof *values)];
                syscall(calls[rand() % (sizeof calls / sizeof *calls)], words[0], words[1],
                        words[2], words[3], words[4], words[5]);
            }
            write(-1, "check", 5);
        });
    }
    unlink("wild");
}

static void execute_data(void) {
    char* code = map(1, RW, MAP_PRIVATE);
    store(code, (char)0xC3); /* ret */
    printf("child=%d\n", CHILD(((void (*)(void))code)()));
    mprotect(code, page, PROT_READ | PROT_EXEC);
    printf("child=%d\n", CHILD(((void (*)(void))code)()));
}

static void unknown(void) {
    SHOW(syscall(SYS_acct, 0));
    SHOW(syscall(SYS_swapoff, 0));
    SHOW(syscall(SYS_acct, 0));
    SHOW(syscall(9999));
}

int main(int count, char** words) {
#define CASE(name) {#name, name}
    static const struct {
        const char* name;
        void (*run)(void);
    } cases[] = {CASE(lazy),         CASE(exhaust),   CASE(fill_a_file), CASE(many_vmas),
                 CASE(chain),        CASE(bomb),      CASE(spin),        CASE(copy_input),
                 CASE(stop),         CASE(registers), CASE(hostile),     CASE(wild_calls),
                 CASE(execute_data), CASE(unknown)};
    number = count > 2 ? atoi(words[2]) : 0;
    for (size_t index = 0; index < sizeof cases / sizeof *cases; ++index) {
        if (strcmp(cases[index].name, words[1]) != 0) continue;
        cases[index].run();
        return 0;
    }
    for (int index = 0; index < count; ++index) printf("[%s]\n", words[index]);
    return count;
}
