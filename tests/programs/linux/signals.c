/* Signal handlers, masks and stacks. */
#include "common.h"
#include <fenv.h>
#include <setjmp.h>
#include <sys/time.h>
#include <time.h>

static sigjmp_buf escape;
static siginfo_t last;
static volatile int calls;
static volatile int order;
static char* volatile guarded;
static char alternate[1 << 16];

static void handle(int number, int flags, void (*handler)(int, siginfo_t*, void*)) {
    const struct sigaction action = {.sa_sigaction = handler, .sa_flags = SA_SIGINFO | flags};
    sigaction(number, &action, 0);
}

static void record(int number, siginfo_t* info, void* context) {
    last = *info;
    ++calls;
    order = order * 10 + info->si_value.sival_int % 10;
}

static void record_and_leave(int number, siginfo_t* info, void* context) {
    last = *info;
    siglongjmp(escape, 1);
}

static void set_mask(int how, int number) {
    sigset_t set;
    sigemptyset(&set);
    sigaddset(&set, number);
    sigprocmask(how, &set, 0);
}

static int is_blocked(int number) {
    sigset_t set;
    sigprocmask(SIG_BLOCK, 0, &set);
    return sigismember(&set, number);
}

static int code_of_storing(char* place) {
    if (sigsetjmp(escape, 1) == 0) store(place, 1);
    return last.si_addr == place ? last.si_signo * 100 + last.si_code : -1;
}

static void faults(void) {
    static volatile int zero;
    char* pages = map(3, PROT_READ, MAP_PRIVATE);
    munmap(pages + page, page);
    handle(SIGSEGV, 0, record_and_leave);
    handle(SIGFPE, 0, record_and_leave);
    SHOW(code_of_storing(pages + 5));
    SHOW(code_of_storing(pages + page + 6));
    if (sigsetjmp(escape, 1) == 0) zero = calls / zero;
    SHOW(last.si_signo * 100 + last.si_code);
    SHOW(CHILD(set_mask(SIG_BLOCK, SIGSEGV); store(pages, 1)));
    SHOW(CHILD(signal(SIGSEGV, SIG_IGN); store(pages, 1)));
}

static void unprotect(int number) {
    static volatile double scratch = 3;
    calls = fegetround();
    scratch = scratch * scratch + 1;
    fesetround(FE_DOWNWARD);
    mprotect(guarded, page, RW);
}

/* The handler runs in the middle of a sum, and has an FPU of its own. */
static void fpu_state(void) {
    guarded = map(1, PROT_NONE, MAP_PRIVATE);
    signal(SIGSEGV, unprotect);
    fesetround(FE_UPWARD);
    long double sum = 0;
    for (int step = 0; step < 10; ++step) {
        sum += step * 1.5L;
        if (step == 5) store(guarded, 1);
    }
    SHOW(sum * 2);
    SHOW(calls == FE_TONEAREST && fegetround() == FE_UPWARD);
    signal(SIGSEGV, SIG_DFL);
}

static int recurse(int depth) {
    volatile char frame[1000] = {(char)depth};
    return depth < 0 ? 0 : recurse(depth + 1) + frame[0];
}

static void exit_with_stack_state(int number, siginfo_t* info, void* context) {
    stack_t now;
    sigaltstack(0, &now);
    const int is_inside = (size_t)((char*)&now - alternate) < sizeof alternate;
    _exit(is_inside * 100 + now.ss_flags * 10 + (sigaltstack(&now, 0) ? errno : 0));
}

static void stacks(void) {
    SHOW(CHILD(handle(SIGSEGV, SA_ONSTACK, exit_with_stack_state); recurse(0)));
    SHOW(sigaltstack(&(stack_t){alternate, 0, 100}, 0));
    SHOW(sigaltstack(&(stack_t){alternate, 7, sizeof alternate}, 0));
    SHOW(sigaltstack(&(stack_t){alternate, 0, sizeof alternate}, 0));
    SHOW(CHILD(handle(SIGSEGV, SA_ONSTACK, exit_with_stack_state); recurse(0)) >> 8);
}

static void note_mask(int number, siginfo_t* info, void* context) { calls = is_blocked(number); }

static void masks(void) {
    sigset_t set;
    handle(SIGUSR1, 0, record);
    calls = 0;
    set_mask(SIG_BLOCK, SIGUSR1);
    SHOW(raise(SIGUSR1) + kill(getpid(), SIGUSR1) + calls);
    SHOW(sigpending(&set) + sigismember(&set, SIGUSR1));
    SHOW(CHILD(sigpending(&set); _exit(sigismember(&set, SIGUSR1))));
    sigemptyset(&set);
    SHOW(sigsuspend(&set));
    SHOW(is_blocked(SIGUSR1) * 10 + (last.si_pid == getpid()));
    signal(SIGUSR1, SIG_IGN);
    SHOW(sigpending(&set) + sigismember(&set, SIGUSR1));

    handle(SIGUSR2, 0, note_mask);
    SHOW((raise(SIGUSR2), calls));
    handle(SIGUSR2, SA_NODEFER | SA_RESETHAND, note_mask);
    SHOW((raise(SIGUSR2), calls));
    SHOW(CHILD(raise(SIGUSR2)));
    SHOW(signal(SIGKILL, SIG_IGN));
    SHOW(kill(getpid(), 65));
}

static void queues(void) {
    sigset_t set;
    handle(SIGRTMIN, 0, record);
    set_mask(SIG_BLOCK, SIGRTMIN);
    order = 0;
    for (int value = 1; value <= 4; ++value) sigqueue(getpid(), SIGRTMIN, (union sigval){value});
    sigemptyset(&set);
    sigaddset(&set, SIGRTMIN);
    SHOW(sigwaitinfo(&set, &last) == SIGRTMIN ? last.si_value.sival_int : -1);
    set_mask(SIG_UNBLOCK, SIGRTMIN);
    SHOW(order);
    SHOW(sigtimedwait(&set, 0, &(struct timespec){0, 1000000}));
}

static void alarm_in(int milliseconds) {
    setitimer(ITIMER_REAL, &(struct itimerval){.it_value = {0, milliseconds * 1000L}}, 0);
}

static int ends[2];
static void fill_pipe(int number, siginfo_t* info, void* context) { write(ends[1], "x", 1); }

static void interruptions(void) {
    char byte = 0;
    struct timespec left;
    pipe(ends);
    SHOW((alarm(100), alarm(0)));
    handle(SIGALRM, SA_RESTART, fill_pipe);
    SHOW((alarm_in(20), read(ends[0], &byte, 1)));
    SHOW((alarm_in(200), nanosleep(&(struct timespec){100, 0}, &left)));
    SHOW(left.tv_sec > 50 && left.tv_sec < 100);
    read(ends[0], &byte, 1);
    handle(SIGALRM, 0, record);
    SHOW((alarm_in(200), read(ends[0], &byte, 1)));
    SHOW((alarm_in(200), pause()));
    SHOW(CHILD(signal(SIGALRM, SIG_DFL); alarm_in(10); for (;;)++ calls));
}

int main(void) {
    faults();
    fpu_state();
    stacks();
    masks();
    queues();
    interruptions();
}
