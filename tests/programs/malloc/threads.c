/* Which threads have a cache, as told by how often they take the lock. */
#include "cases.h"
#include <linux/filter.h>
#include <linux/seccomp.h>
#include <stddef.h>
#include <sys/prctl.h>
#include <sys/syscall.h>

static void* expect_a_cache(void* nothing) {
    for (int turn = 0; turn < 5000; ++turn) free(malloc(48));
    const size_t before = locks_taken;
    for (int turn = 0; turn < 5000; ++turn) free(malloc(48));
    CHECK_BELOW(locks_taken - before, 100);
    return nothing;
}

static long last_round; /* of the destructors of keys */
static pthread_key_t key;
static pthread_barrier_t together;

/* It is put off to the last round of destructors, where it comes after the malloc's own. */
static void allocate_at_the_last_moment(void* rounds) {
    if (++*(int*)rounds < last_round) {
        pthread_setspecific(key, rounds);
        return;
    }
    for (int turn = 0; turn < 100; ++turn) free(malloc(48));
}

static void* end_late(void* nothing) {
    static _Thread_local int rounds;
    pthread_setspecific(key, &rounds);
    return nothing;
}

CASE(threads_that_allocate_only_at_exit_release_their_caches) {
    expect_a_cache(0); /* so that the malloc's key is the earlier */
    last_round = sysconf(_SC_THREAD_DESTRUCTOR_ITERATIONS);
    pthread_key_create(&key, allocate_at_the_last_moment);
    for (int index = 0; index < 600; ++index) pthread_join(start_thread(end_late, 0), 0);
    pthread_join(start_thread(expect_a_cache, 0), 0);
}

static void* meet(void* nothing) {
    pthread_barrier_wait(&together);
    return nothing;
}

/* When glibc's stack cache overflows, an exiting thread frees what belonged to the oldest. */
CASE(threads_that_never_allocate_release_their_caches) {
    pthread_barrier_init(&together, 0, 21);
    for (int index = 1; index <= 1000; ++index) {
        pthread_t thread;
        CHECK(pthread_create(&thread, 0, meet, 0) == 0);
        pthread_detach(thread);
        if (index % 20 != 0) continue;
        meet(0);
        usleep(2000);
    }
    pthread_join(start_thread(expect_a_cache, 0), 0);
}

static void* crowd_in(void* nothing) {
    for (int turn = 0; turn < 100; ++turn) free(malloc(48));
    meet(0);
    return meet(nothing);
}

static void* outlast_the_crowd(void* crowd) {
    for (int turn = 0; turn < 100; ++turn) free(malloc(48));
    CHECK(locks_taken >= 200);
    meet(0);
    for (int index = 0; index < 300; ++index) pthread_join(((pthread_t*)crowd)[index], 0);
    return expect_a_cache(0);
}

CASE(a_thread_that_found_no_cache_gets_one_later) {
    pthread_t crowd[300];
    pthread_barrier_init(&together, 0, 301);
    for (int index = 0; index < 300; ++index) crowd[index] = start_thread(crowd_in, 0);
    meet(0);
    pthread_join(start_thread(outlast_the_crowd, crowd), 0);
}

static void* only_free(void* table) {
    void** blocks = table;
    for (int index = 0; index < 50000; ++index) free(blocks[index]);
    CHECK_BELOW(locks_taken, 50000 / 10);
    return 0;
}

CASE(a_thread_that_only_frees_has_a_cache) {
    void** blocks = make_table(50000);
    for (int index = 0; index < 50000; ++index) blocks[index] = malloc(48);
    pthread_join(start_thread(only_free, blocks), 0);
}

static void forbid_membarrier(void) {
    struct sock_filter steps[] = {
        BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(struct seccomp_data, nr)),
        BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, SYS_membarrier, 0, 1),
        BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ERRNO | EPERM),
        BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ALLOW),
    };
    const struct sock_fprog filter = {sizeof steps / sizeof *steps, steps};
    CHECK(prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0) == 0);
    CHECK(prctl(PR_SET_SECCOMP, SECCOMP_MODE_FILTER, &filter) == 0);
}

static size_t* _Atomic places[64];

static void trade(size_t steps) {
    for (size_t step = 0; step < steps; ++step) {
        const size_t words = 3 + step * 37 % 300;
        size_t* block = malloc(words * sizeof(size_t));
        block[0] = words;
        block[words - 1] = words;
        size_t* old = atomic_exchange(&places[step % 64], block);
        CHECK(!old || old[old[0] - 1] == old[0]);
        free(old);
    }
}

static void* trade_for_ever(void* nothing) {
    trade(1000);
    meet(0);
    trade(SIZE_MAX);
    return nothing;
}

static void* trade_briefly(void* nothing) {
    trade(2000);
    return nothing;
}

/* mprotect is a fence only where it interrupts the other CPUs, which AArch64's does not. */
CASE(threads_work_without_membarrier_and_use_no_substitute) {
    pthread_barrier_init(&together, 0, 3);
    start_thread(trade_for_ever, 0);
    start_thread(trade_for_ever, 0);
    meet(0);
    forbid_membarrier();
    for (int round = 0; round < 20; ++round) {
        trade(1000);
        malloc_trim(0);
        const pid_t child = fork();
        if (child == 0) {
            pthread_join(start_thread(trade_briefly, 0), 0);
            malloc_trim(0);
            _exit(0);
        }
        expect_success(child);
    }
    CHECK(spy.calls[MPROTECT] == 0);
}
