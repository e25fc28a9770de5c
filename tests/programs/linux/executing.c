/* execve, vfork and posix_spawn. Given arguments, it prints what it has inherited. */
#include "common.h"
#include <spawn.h>

enum { kept = 20, closed = 21, longest = 128 * 1024 };

static void do_nothing(int number) {}

static int describe(int count, char** words) {
    size_t size = 0;
    for (int index = 1; index < count; ++index) size += strlen(words[index]);
    sigset_t blocked;
    sigprocmask(SIG_BLOCK, 0, &blocked);
    printf("%s: %d arguments of %zu bytes; A=%s\n", words[0], count - 1, size, getenv("A"));
    printf("handled=%d ignored=%d blocked=%d open=%d%d\n", signal(SIGUSR1, SIG_DFL) != SIG_DFL,
           signal(SIGUSR2, SIG_DFL) == SIG_IGN, sigismember(&blocked, SIGTERM),
           fcntl(kept, F_GETFD) == 0, fcntl(closed, F_GETFD) >= 0);
    return 3;
}

static void failures(char* self) {
    static char word[longest + 1];
    static char* many[100];
    char* const nowhere = map(1, PROT_NONE, MAP_PRIVATE);
    char* const plain[] = {"plain", "x", 0};
    memset(word, 'w', longest);
    for (int index = 0; index < 99; ++index) many[index] = word + 1;
    const int file = open("not-a-program", O_WRONLY | O_CREAT, 0700);
    write(file, word, 100);
    close(file);

    SHOW(execve("missing", plain, plain));
    SHOW(execve(".", plain, plain));
    SHOW(execve("not-a-program", plain, plain));
    SHOW(execve(nowhere, plain, plain));
    SHOW(execve(self, (char**)nowhere, plain));
    SHOW(execve(self, plain, (char*[]){nowhere, 0}));
    SHOW(execve(self, (char*[]){word, 0}, plain));
    SHOW(execve(self, many, plain));
    SHOW(fcntl(closed, F_GETFD) + (signal(SIGUSR1, do_nothing) == do_nothing));
    unlink("not-a-program");
    many[0] = "large";
    many[10] = 0;
    SHOW(CHILD(execve(self, many, (char*[]){"A=large", 0})));
}

static void write_script(const char* name, const char* interpreter, const char* rest) {
    const int file = open(name, O_WRONLY | O_CREAT | O_TRUNC, 0700);
    dprintf(file, "#!%s%s", interpreter, rest);
    close(file);
}

static void scripts(const char* self) {
    char* const words[] = {"lost", "x", 0};
    symlink(self, "interpreter");
    write_script("inner", " interpreter", " \tone option \nsecond line\n");
    write_script("outer", "inner", "");
    SHOW(CHILD(execv("inner", words)));
    SHOW(CHILD(execv("outer", words)));
    write_script("inner", "outer", "\n");
    SHOW(execv("outer", words));
    write_script("inner", "missing", "\n");
    SHOW(execv("inner", words));
    write_script("inner", " ", "\n");
    SHOW(execv("inner", words));
    SHOW(unlink("inner") + unlink("outer") + unlink("interpreter"));
}

int main(int count, char** words) {
    if (count > 1) return describe(count, words);
    char* const environment[] = {"B=1", "A=2", 0};
    sigset_t blocked;
    sigemptyset(&blocked);
    sigaddset(&blocked, SIGTERM);
    sigprocmask(SIG_BLOCK, &blocked, 0);
    signal(SIGUSR1, do_nothing);
    signal(SIGUSR2, SIG_IGN);
    dup2(1, kept);
    dup3(1, closed, O_CLOEXEC);

    SHOW(CHILD(execve(words[0], (char*[]){"forked", "a", "", "bc", 0}, environment)));
    failures(words[0]);
    scripts(words[0]);

    pid_t child = 0;
    SHOW(posix_spawn(&child, "missing", 0, 0, words, environment));
    SHOW(posix_spawn(&child, words[0], 0, 0, (char*[]){"spawned", "a", 0}, environment) + reap());
    static volatile int shared;
    if (vfork() == 0) { // NOLINT(bugprone-unsafe-functions)
        shared = 9;
        _exit(0);
    }
    SHOW(shared + reap());
}
