/* wait, SIGCHLD, process groups, clocks, and processes that wait for each other. */
#include "common.h"
#include <linux/futex.h>
#include <sched.h>
#include <semaphore.h>
#include <time.h>

static siginfo_t last;

static void record(int number, siginfo_t* info, void* context) { last = *info; }

static pid_t start_sleeper(void) {
    const pid_t child = fork();
    if (child == 0)
        for (;;) pause();
    return child;
}

static int status_of(pid_t child, int options) {
    int status = -2;
    return waitpid(child, &status, options) < 0 ? -1 : status;
}

static void waiting(void) {
    siginfo_t info;
    SHOW(wait(0));
    const pid_t child = start_sleeper();
    SHOW(status_of(child, WNOHANG));
    SHOW((kill(child, SIGSTOP), status_of(child, WUNTRACED)));
    SHOW((kill(child, SIGCONT), status_of(child, WCONTINUED)));
    SHOW((kill(child, SIGTERM), waitid(P_PID, child, &info, WEXITED | WNOWAIT)));
    SHOW(info.si_code * 100 + info.si_status);
    SHOW(kill(child, 0));
    SHOW(status_of(child, 0));
    SHOW(kill(child, 0));
    SHOW(waitpid(-1, 0, 0x100));

    const pid_t spinner = fork();
    if (spinner == 0)
        for (;;) {
        }
    SHOW((kill(spinner, SIGINT), kill(spinner, SIGKILL), WIFSIGNALED(status_of(spinner, 0))));
}

static void child_signals(void) {
    const struct sigaction action = {.sa_sigaction = record, .sa_flags = SA_SIGINFO | SA_RESTART};
    sigaction(SIGCHLD, &action, 0);
    SHOW(CHILD(usleep(10000); _exit(7)));
    SHOW(last.si_signo * 10000 + last.si_code * 100 + last.si_status);
    signal(SIGCHLD, SIG_IGN);
    SHOW(CHILD(usleep(10000)));
    signal(SIGCHLD, SIG_DFL);
}

static void groups(void) {
    const pid_t first = start_sleeper();
    const pid_t second = start_sleeper();
    SHOW(setpgid(first, 0) + setpgid(second, first));
    SHOW(getpgid(second) == first && getpgrp() != first);
    SHOW(status_of(0, WNOHANG));
    SHOW(kill(-first, SIGTERM));
    SHOW(status_of(-first, 0) + status_of(-first, 0));
    SHOW(CHILD(_exit(setsid() == getpid() && setsid() == -1 && getsid(0) == getpid())));
}

static long long milliseconds(clockid_t clock) {
    struct timespec now;
    clock_gettime(clock, &now);
    return now.tv_sec * 1000LL + now.tv_nsec / 1000000;
}

static void clocks(void) {
    const long long began = milliseconds(CLOCK_MONOTONIC);
    const long long used = milliseconds(CLOCK_PROCESS_CPUTIME_ID);
    SHOW(usleep(300000));
    SHOW(milliseconds(CLOCK_MONOTONIC) - began >= 300);
    SHOW(milliseconds(CLOCK_PROCESS_CPUTIME_ID) - used < 250);
    while (milliseconds(CLOCK_PROCESS_CPUTIME_ID) - used < 20) {
    }
    SHOW(llabs(milliseconds(CLOCK_REALTIME) / 1000 - time(0)) <= 1);
    SHOW(clock_nanosleep(CLOCK_REALTIME, TIMER_ABSTIME, &(struct timespec){1, 0}, 0));
    SHOW(nanosleep(&(struct timespec){0, 1000000000}, 0));
    SHOW(nanosleep(&(struct timespec){-1, 0}, 0));
    SHOW(clock_gettime(100, &(struct timespec){0}));
}

static void sharing(void) {
    struct {
        sem_t turns[2];
        volatile int digits;
        int word;
    }* shared = (void*)map(1, RW, MAP_SHARED);
    SHOW(syscall(SYS_futex, &shared->word, FUTEX_WAIT, 1, 0));
    SHOW(syscall(SYS_futex, &shared->word, FUTEX_WAIT, 0, &(struct timespec){0, 1000000}));
    SHOW(syscall(SYS_futex, &shared->word, FUTEX_WAKE, 1));

    sem_init(&shared->turns[0], 1, 1);
    sem_init(&shared->turns[1], 1, 0);
    const int is_child = fork() == 0;
    for (int round = 0; round < 3; ++round) {
        sem_wait(&shared->turns[is_child]);
        shared->digits = shared->digits * 10 + 1 + is_child;
        sem_post(&shared->turns[!is_child]);
    }
    if (is_child) _exit(0);
    SHOW((reap(), shared->digits));

    /* The child first yields to its parent, and then just spins. */
    for (int spins = 0; spins < 2; ++spins) {
        shared->digits = 0;
        if (fork() == 0) {
            while (shared->digits == 0)
                if (!spins) sched_yield();
            _exit(shared->digits);
        }
        shared->digits = 5;
        SHOW(reap());
    }
}

int main(void) {
    waiting();
    child_signals();
    groups();
    clocks();
    sharing();
}
