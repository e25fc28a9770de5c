/* What programs expect of malloc. It prints the line of the first check that fails. */
#define _GNU_SOURCE // NOLINT(bugprone-reserved-identifier, readability-identifier-naming)
#include <errno.h>
#include <malloc.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

#define CHECK(condition) ((condition) ? (void)0 : (printf("failed_line=%d\n", __LINE__), exit(1)))

// NOLINTBEGIN(clang-analyzer-*): breaking its rules is the point
static volatile size_t huge = SIZE_MAX / 2 + 100;

static long resident_mib(void) {
    char text[80] = "";
    FILE* file = fopen("/proc/self/statm", "r");
    CHECK(file && fgets(text, sizeof text, file) && fclose(file) == 0);
    return strtol(strchr(text, ' '), 0, 10) / 256;
}

static void interface(void) {
    void* first = malloc(0);
    void* second = malloc(0);
    CHECK(first && second && first != second && (uintptr_t)first % 16 == 0);
    errno = 0;
    CHECK(!malloc(huge) && errno == ENOMEM);
    errno = 0;
    CHECK(!calloc(huge, 2) && errno == ENOMEM && !reallocarray(first, huge, 2) &&
          !pvalloc(huge * 2 - 300));
    CHECK(posix_memalign(&second, 24, 8) == EINVAL && posix_memalign(&second, 64, huge) == ENOMEM);
    CHECK((uintptr_t)memalign(1 << 20, 5) % (1 << 20) == 0 &&
          (uintptr_t)aligned_alloc(256, 256) % 256 == 0);
    CHECK((uintptr_t)valloc(1) % 4096 == 0 && malloc_usable_size(pvalloc(1)) >= 4096 &&
          !malloc_usable_size(0));
    errno = EBADF;
    free(second);
    free(malloc(50 << 20));
    CHECK(!realloc(first, 0) && errno == EBADF);
}

static void memory_goes_back(void) {
    const long before = resident_mib();
    char* large = calloc(200, 1 << 20);
    CHECK(large && resident_mib() < before + 20 && large[12345678] == 0);
    memset(large, 7, 200 << 20);
    void* pin = malloc(2 << 20);
    /* NOLINTNEXTLINE(bugprone-suspicious-realloc-usage): a failure ends the test */
    large = realloc(large, 300 << 20);
    CHECK(large && large[0] == 7 && large[100 << 20] == 7 && large[(200 << 20) - 1] == 7);
    free(large);
    free(pin);
    CHECK(resident_mib() < before + 30);
}

static atomic_int is_over;
static void* _Atomic places[64];

static void* trade(void* rounds) {
    for (size_t step = 0; rounds ? step < (size_t)rounds : !is_over; ++step)
        free(atomic_exchange(&places[step % 64], malloc(step * 37 % 3000)));
    return 0;
}

static void threads_and_forks(void) {
    pthread_t threads[300];
    for (int index = 0; index < 3; ++index)
        CHECK(pthread_create(&threads[index], 0, trade, 0) == 0);
    for (int round = 0; round < 40; ++round) {
        int status = 0;
        if (fork() == 0) {
            alarm(60);
            trade((void*)1000); // NOLINT(performance-no-int-to-ptr)
            _exit(malloc_trim(0) ? 0 : 1);
        }
        CHECK(wait(&status) > 0 && status == 0);
    }
    is_over = 1;
    for (int index = 0; index < 3; ++index) pthread_join(threads[index], 0);

    const long before = resident_mib();
    for (int wave = 0; wave < 10; ++wave) {
        for (int index = 0; index < 300; ++index)
            CHECK(pthread_create(&threads[index], 0, trade, (void*)200) ==
                  0); // NOLINT(performance-no-int-to-ptr)
        for (int index = 0; index < 300; ++index) pthread_join(threads[index], 0);
    }
    CHECK(resident_mib() < before + 60);
}
// NOLINTEND(clang-analyzer-*)

int main(void) {
    interface();
    memory_goes_back();
    threads_and_forks();
    puts("result=ok");
}
