// Preloaded into a glibc program, this passes each allocation on to the malloc that the program
// would have had, and notes it in the journal. The rest of glibc, reallocarray too, calls these
// functions.
#include "recorder.h"
#include <cerrno>
#include <cstdlib>
#include <link.h>
#include <malloc.h>
#include <pthread.h>
#include <sys/mman.h>
#include <unistd.h>

namespace recorder {
namespace {

using journal::Kind;

constinit struct {
    void* (*malloc)(size_t);
    void* (*calloc)(size_t, size_t);
    void* (*realloc)(void*, size_t);
    void* (*memalign)(size_t, size_t);
    void* (*aligned_alloc)(size_t, size_t);
    void* (*valloc)(size_t);
    void* (*pvalloc)(size_t);
    int (*posix_memalign)(void**, size_t, size_t);
    void (*free)(void*);
} next{};

/// Zero in a child of fork, even if another thread held the lock.
struct Own {
    pthread_mutex_t lock;
    bool has_left_parent;
};

constinit Own* own = nullptr;
constinit journal::Counters* shared = nullptr;
constinit bool has_started = false;
constinit bool is_recording = false;
[[gnu::tls_model("initial-exec")]] constinit thread_local volatile bool is_inside = false;

bool has_own_malloc() {
    Dl_info used{};
    Dl_info ours{};
    // A program that only takes malloc's address has a stub for it, with no section of its own.
    void* symbol = nullptr;
    dladdr1(dlsym(RTLD_DEFAULT, "malloc"), &used, &symbol, RTLD_DL_SYMENT);
    dladdr(&shared, &ours);
    return used.dli_fbase != ours.dli_fbase && symbol &&
           static_cast<ElfW(Sym)*>(symbol)->st_shndx != SHN_UNDEF;
}

/// Runs before any second thread, because making one allocates.
void start() {
    has_started = true;
    const int saved = errno;
    find_next(next.malloc, "malloc");
    find_next(next.calloc, "calloc");
    find_next(next.realloc, "realloc");
    find_next(next.free, "free");
    find_next(next.memalign, "memalign");
    find_next(next.aligned_alloc, "aligned_alloc");
    find_next(next.valloc, "valloc");
    find_next(next.pvalloc, "pvalloc");
    find_next(next.posix_memalign, "posix_memalign");
    find_launchers();
    void* page =
        mmap(nullptr, sizeof(Own), PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    if (page != MAP_FAILED) shared = journal::open();
    if (shared) {
        own = static_cast<Own*>(page);
        // The handler serves old kernels, and the advice serves forks that run no handlers.
        madvise(page, sizeof(Own), MADV_WIPEONFORK);
        pthread_atfork(nullptr, nullptr, [] { *own = {}; });
        if (has_own_malloc()) ++shared->own_malloc;
        // The first program is the shell that runs the command.
        is_recording = shared->started++ != 0;
    }
    errno = saved;
}

[[gnu::constructor]] void start_if_nothing_has() { counters(); }

uint64_t number(const void* block) { return reinterpret_cast<uintptr_t>(block); }

/// The lock covers the real call too: another thread may be given the same address at once.
template <class Call, class Note>
void* recorded(Call call, Note note) {
    if (!counters() || !is_recording) return call();
    if (is_inside) {
        ++shared->nested;
        return call();
    }
    is_inside = true;
    pthread_mutex_lock(&own->lock);
    if (!own->has_left_parent) journal::leave_parent();
    own->has_left_parent = true;
    void* block = call();
    note(block);
    pthread_mutex_unlock(&own->lock);
    is_inside = false;
    return block;
}

template <class Call>
void* allocation(size_t size, Call call) {
    return recorded(call, [size](void* block) {
        if (block) journal::write(Kind::allocate, 0, number(block), size);
    });
}

} // namespace

journal::Counters* counters() {
    if (!has_started) start();
    return shared;
}

} // namespace recorder

using namespace recorder;

// NOLINTBEGIN(readability-inconsistent-declaration-parameter-name)
extern "C" {

void* malloc(size_t size) noexcept {
    return allocation(size, [=] { return next.malloc(size); });
}

/// Before glibc 2.34 dlsym calls this, and can do without.
void* calloc(size_t count, size_t size) noexcept {
    return allocation(count * size,
                      [=] { return next.calloc ? next.calloc(count, size) : nullptr; });
}

void* memalign(size_t alignment, size_t size) noexcept {
    return allocation(size, [=] { return next.memalign(alignment, size); });
}

void* aligned_alloc(size_t alignment, size_t size) noexcept {
    return allocation(size, [=] { return next.aligned_alloc(alignment, size); });
}

void* valloc(size_t size) noexcept {
    return allocation(size, [=] { return next.valloc(size); });
}

void* pvalloc(size_t size) noexcept {
    const size_t page = getpagesize();
    return allocation((size + page - 1) / page * page, [=] { return next.pvalloc(size); });
}

int posix_memalign(void** result, size_t alignment, size_t size) noexcept {
    int error = 0;
    allocation(size, [&] {
        error = next.posix_memalign(result, alignment, size);
        return error == 0 ? *result : nullptr;
    });
    return error;
}

void* realloc(void* block, size_t size) noexcept {
    return recorded([=] { return next.realloc(block, size); },
                    [=](void* moved) {
                        if (moved)
                            journal::write(Kind::reallocate, number(block), number(moved), size);
                        else if (block && size == 0)
                            journal::write(Kind::free, number(block));
                    });
}

void free(void* block) noexcept {
    if (!block) return;
    recorded([=] { return next.free(block), nullptr; },
             [=](void* /*none*/) { journal::write(Kind::free, number(block)); });
}
}
// NOLINTEND(readability-inconsistent-declaration-parameter-name)
