// Preloaded into a glibc program, this writes its allocations to "$ALLOTROPE_RECORD.PID".
// A child that forks but runs no new program is not recorded.
#include <cerrno>
#include <cstdlib>
#include <fcntl.h>
#include <pthread.h>
#include <unistd.h>
import mm.record;

// NOLINTBEGIN(bugprone-reserved-identifier, readability-identifier-naming): glibc's names
extern "C" {
void* __libc_malloc(size_t size) noexcept;
void* __libc_calloc(size_t count, size_t size) noexcept;
void* __libc_realloc(void* block, size_t size) noexcept;
void* __libc_memalign(size_t alignment, size_t size) noexcept;
void __libc_free(void* block) noexcept;
}
// NOLINTEND(bugprone-reserved-identifier, readability-identifier-naming)

namespace {

constinit pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
constinit int output = -1;

/// Unbuffered, so that nothing is lost however the program ends.
struct File {
    static void write(std::string_view text) {
        const int saved = errno;
        if (::write(output, text.data(), text.size()) < 0) output = -1;
        errno = saved;
    }
};

constinit mm::record::Recorder<File, size_t{1} << 20> recorder;

/// The lock covers the real call too: another thread may be given the same address at once.
template <class Call, class Note>
void* recorded(Call call, Note note) {
    if (output < 0) return call();
    pthread_mutex_lock(&mutex);
    void* block = call();
    note(block);
    pthread_mutex_unlock(&mutex);
    return block;
}

template <class Call>
void* allocation(size_t size, Call call) {
    return recorded(call, [size](void* block) { recorder.allocated(block, size); });
}

[[gnu::constructor]] void start() {
    const char* prefix = getenv("ALLOTROPE_RECORD");
    if (!prefix) return;
    support::TextBuffer<4096> path;
    support::print(path.writer(), "{}.{}", prefix, getpid());
    pthread_atfork(nullptr, nullptr, [] { output = -1; });
    const int file = open(path.c_str(), O_WRONLY | O_CREAT | O_TRUNC, 0666);
    // Out of the way of the low descriptors that shells redirect.
    output = fcntl(file, F_DUPFD_CLOEXEC, 500);
    close(file);
}

} // namespace

extern "C" {

void* malloc(size_t size) noexcept {
    return allocation(size, [=] { return __libc_malloc(size); });
}

void* calloc(size_t count, size_t size) noexcept {
    return allocation(count * size, [=] { return __libc_calloc(count, size); });
}

void* memalign(size_t alignment, size_t size) noexcept {
    return allocation(size, [=] { return __libc_memalign(alignment, size); });
}

void* aligned_alloc(size_t alignment, size_t size) noexcept { return memalign(alignment, size); }
void* valloc(size_t size) noexcept { return memalign(getpagesize(), size); }

int posix_memalign(void** result, size_t alignment, size_t size) noexcept {
    if (!std::has_single_bit(alignment) || alignment < sizeof(void*)) return EINVAL;
    void* block = memalign(alignment, size);
    if (block) *result = block;
    return block ? 0 : ENOMEM;
}

void* realloc(void* block, size_t size) noexcept {
    return recorded([=] { return __libc_realloc(block, size); },
                    [=](void* moved) {
                        if (moved)
                            recorder.reallocated(block, moved, size);
                        else if (size == 0)
                            recorder.freed(block);
                    });
}

void free(void* block) noexcept {
    recorded([=] { return __libc_free(block), nullptr; }, [=](void*) { recorder.freed(block); });
}
}
