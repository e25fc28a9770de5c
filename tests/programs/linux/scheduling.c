/* scheduling NAME: what this kernel's scheduler promises, and the signal frames it must survive. */
#include "common.h"
#include <sched.h>
#include <time.h>
#include <ucontext.h>

static void say(const char* text) { write(1, text, strlen(text)); }

/* A child that computes for over a second, with no shared memory, still finishes first. */
static void order(void) {
    if (fork() == 0) {
        while (clock() < CLOCKS_PER_SEC * 3 / 2) {
        }
        say("a");
        sched_yield();
        say("c");
        usleep(50000);
        say("e\n");
        return;
    }
    say("b");
    sched_yield();
    say("d");
}

static void deadlock(void) {
    if (fork() == 0) pause();
    wait(0);
}

static void abandon(void) {
    if (fork() == 0) pause();
    exit(4);
}

static void date(void) { printf("time=%lld\n", (long long)time(0)); }

static void on_interrupt(int number) { say("caught\n"); }

static void catch_interrupt(void) {
    signal(SIGINT, on_interrupt);
    say("sleeping\n");
    exit(sleep(1000) > 0);
}

static void scramble(int number, siginfo_t* info, void* context) {
    mcontext_t* saved = &((ucontext_t*)context)->uc_mcontext;
    unsigned char* fpu = (unsigned char*)saved->fpregs;
    for (int index = 0; index < 624; ++index) fpu[index] = rand();
    for (int each = 0; each < 3; ++each)
        saved->gregs[rand() % NGREG] = rand() % 2 ? rand() % 0x100 : (int)(rand() * 2U);
    if (rand() % 8 == 0) saved->fpregs = (void*)(rand() * 2UL); // NOLINT(performance-no-int-to-ptr)
}

/* Each child returns from a handler with a damaged frame, and then tries an I/O port. */
static void damaged_frames(void) {
    const struct sigaction action = {.sa_sigaction = scramble, .sa_flags = SA_SIGINFO};
    sigaction(SIGUSR1, &action, 0);
    int killed = 0;
    for (int round = 0; round < 300; ++round)
        killed += WIFSIGNALED(CHILD(srand(round); close(1); close(2); alarm(1); raise(SIGUSR1);
                                    __asm__("outb %%al, $0xF4" : : "a"(0))));
    printf("killed=%d\n", killed);
    SHOW(CHILD(__asm__("xor %%esp, %%esp; int $0x80" : : "a"(SYS_rt_sigreturn))));
    SHOW(CHILD(__asm__("mov $0xC0100008, %%esp; int $0x80" : : "a"(SYS_sigreturn))));
    SHOW(CHILD(__asm__("mov $0xC0102000, %%esp; int $0x80" : : "a"(SYS_kill), "b"(getpid()),
                       "c"(SIGUSR1))));
}

static void flood(void) {
    sigset_t all;
    sigfillset(&all);
    sigprocmask(SIG_BLOCK, &all, 0);
    int count = 0;
    while (sigqueue(getpid(), SIGRTMIN, (union sigval){0}) == 0) ++count;
    printf("queued=%d errno=%d\n", count, errno);
}

int main(int count, char** words) {
#define CASE(name) {#name, name}
    static const struct {
        const char* name;
        void (*run)(void);
    } cases[] = {CASE(order), CASE(deadlock),        CASE(abandon),       CASE(date),
                 CASE(flood), CASE(catch_interrupt), CASE(damaged_frames)};
    for (size_t index = 0; index < sizeof cases / sizeof *cases; ++index)
        if (count == 2 && strcmp(cases[index].name, words[1]) == 0) cases[index].run();
}
