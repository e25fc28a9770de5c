/* fork, beside other people's handlers and from a signal handler. */
#include "cases.h"
#include <signal.h>
#include <sys/time.h>

static pthread_mutex_t library_mutex = PTHREAD_MUTEX_INITIALIZER;
static bool handlers_act;
static void* made_before_fork;

/* The third argument of each case is a further size to use. */
static void use_malloc(void) {
    free(filled(100));
    free(filled(100 * KIB));
    free(malloc(argument[2]));
}

static void prepare(void) {
    if (!handlers_act) return;
    pthread_mutex_lock(&library_mutex);
    made_before_fork = filled(50 * KIB);
    use_malloc();
}

static void resume(void) {
    if (!handlers_act) return;
    free(made_before_fork);
    use_malloc();
    pthread_mutex_unlock(&library_mutex);
}

/* This runs before the preloaded library's constructor, as those of linked libraries do. */
static void register_early(void) { pthread_atfork(prepare, resume, resume); }
__attribute__((section(".preinit_array"), used)) static void (*early)(void) = register_early;

static void* allocate_inside_the_library(void* nothing) {
    for (;;) {
        pthread_mutex_lock(&library_mutex);
        use_malloc();
        pthread_mutex_unlock(&library_mutex);
        usleep(10);
    }
    return nothing;
}

/* The first argument is the number of threads that allocate while they hold the handlers' mutex. */
CASE(handlers_allocate_and_take_their_own_lock) {
    handlers_act = true;
    for (size_t index = 0; index < argument[0]; ++index)
        start_thread(allocate_inside_the_library, 0);
    for (int round = 0; round < 30; ++round) {
        const pid_t child = fork();
        use_malloc();
        if (child == 0) _exit(0);
        expect_success(child);
    }
}

static volatile sig_atomic_t forks;
static volatile sig_atomic_t is_child;

/* The child goes back into the interrupted call too. */
static void fork_on_signal(int number) {
    (void)number;
    const int saved = errno;
    const pid_t child = fork();
    if (child == 0)
        is_child = true;
    else
        expect_success(child);
    ++forks;
    errno = saved;
}

static void* allocate_for_a_while(void* nothing) {
    for (int turn = 0; turn < 20; ++turn) use_malloc();
    return nothing;
}

/* Arguments: the size of the blocks, and whether the program has once had a second thread. */
CASE(a_signal_handler_forks) {
    if (argument[1]) pthread_join(start_thread(allocate_for_a_while, 0), 0);
    const struct sigaction action = {.sa_handler = fork_on_signal, .sa_flags = SA_RESTART};
    sigaction(SIGVTALRM, &action, 0);
    const struct itimerval often = {{0, 1000}, {0, 1000}};
    setitimer(ITIMER_VIRTUAL, &often, 0);
    while (forks < 40 && !is_child) free(malloc(argument[0]));
    signal(SIGVTALRM, SIG_IGN);
    use_malloc();
    malloc_trim(0);
    if (is_child) _exit(0);
}
