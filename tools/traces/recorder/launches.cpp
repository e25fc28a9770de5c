// Counts the programs that a process starts. If fewer load the recorder, the rest were linked
// statically, or set-user-ID, or given an environment without it, and the user must be told.
#include "recorder.h"
#include <alloca.h>
#include <cstdarg>
#include <cstdio>
#include <cstdlib>
#include <spawn.h>
#include <unistd.h>

namespace recorder {
namespace {

constinit struct {
    decltype(::execve)* execve;
    decltype(::execvpe)* execvpe;
    decltype(::fexecve)* fexecve;
    decltype(::posix_spawn)* posix_spawn;
    decltype(::posix_spawnp)* posix_spawnp;
    decltype(::system)* system;
    decltype(::popen)* popen;
} next{};

/// The count goes up first, because an exec that succeeds does not return.
template <class Call, class Failed>
auto launch(Call call, Failed failed) {
    journal::Counters* shared = counters();
    if (shared) ++shared->launched;
    const auto result = call();
    if (shared && failed(result)) --shared->launched;
    return result;
}

bool is_negative(int result) { return result < 0; }
bool is_not_zero(int result) { return result != 0; }

/// Calls `run(arguments)` with those of an execl, and leaves `rest` just after their null.
template <class Run>
int with_list(const char* first, va_list& rest, Run run) {
    va_list counting;
    va_copy(counting, rest);
    size_t count = 1;
    for (const char* word = first; word; word = va_arg(counting, char*)) ++count;
    va_end(counting);
    auto** words = static_cast<char**>(alloca(count * sizeof(char*)));
    words[0] = const_cast<char*>(first);
    for (size_t index = 1; index < count; ++index) words[index] = va_arg(rest, char*);
    return run(words);
}

} // namespace

void find_launchers() {
    find_next(next.execve, "execve");
    find_next(next.execvpe, "execvpe");
    find_next(next.fexecve, "fexecve");
    find_next(next.posix_spawn, "posix_spawn");
    find_next(next.posix_spawnp, "posix_spawnp");
    find_next(next.system, "system");
    find_next(next.popen, "popen");
}

} // namespace recorder

using namespace recorder;
using Words = char* const*;

// NOLINTBEGIN(readability-inconsistent-declaration-parameter-name)
extern "C" {

int execve(const char* path, Words words, Words environment) noexcept {
    return launch([=] { return next.execve(path, words, environment); }, is_negative);
}

int execvpe(const char* name, Words words, Words environment) noexcept {
    return launch([=] { return next.execvpe(name, words, environment); }, is_negative);
}

int fexecve(int file, Words words, Words environment) noexcept {
    return launch([=] { return next.fexecve(file, words, environment); }, is_negative);
}

int execv(const char* path, Words words) noexcept { return execve(path, words, environ); }
int execvp(const char* name, Words words) noexcept { return execvpe(name, words, environ); }

#define LISTED(name, call)                                                                         \
    int name(const char* path, const char* first, ...) noexcept {                                  \
        va_list rest;                                                                              \
        va_start(rest, first);                                                                     \
        const int result = with_list(first, rest, [&](Words words) { return call; });              \
        va_end(rest);                                                                              \
        return result;                                                                             \
    }

LISTED(execl, execv(path, words))
LISTED(execlp, execvp(path, words))
LISTED(execle, execve(path, words, va_arg(rest, Words)))

int posix_spawn(pid_t* child, const char* path, const posix_spawn_file_actions_t* actions,
                const posix_spawnattr_t* attributes, Words words, Words environment) {
    return launch(
        [=] { return next.posix_spawn(child, path, actions, attributes, words, environment); },
        is_not_zero);
}

int posix_spawnp(pid_t* child, const char* name, const posix_spawn_file_actions_t* actions,
                 const posix_spawnattr_t* attributes, Words words, Words environment) {
    return launch(
        [=] { return next.posix_spawnp(child, name, actions, attributes, words, environment); },
        is_not_zero);
}

int system(const char* command) {
    return launch([=] { return next.system(command); }, is_negative);
}

FILE* popen(const char* command, const char* mode) {
    return launch([=] { return next.popen(command, mode); }, [](FILE* pipe) { return !pipe; });
}
}
// NOLINTEND(readability-inconsistent-declaration-parameter-name)
