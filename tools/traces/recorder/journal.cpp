#include "journal.h"
#include <array>
#include <cerrno>
#include <climits>
#include <cstring>
#include <dlfcn.h>
#include <fcntl.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <unistd.h>

namespace journal {
namespace {

constexpr size_t chunk_size = size_t{64} * 1024; // the counters have the first; no page is larger

constinit Counters* counters = nullptr;
constinit Event* chunk = nullptr;
constinit size_t chunk_index = 0;
constinit size_t used = 0;
constinit uint64_t process = 0;
constinit uint64_t events = 0;
constinit uint64_t parent = 0;
constinit uint64_t parents_events = 0;
constinit bool is_full = false;

void append(Kind kind, uint64_t first, uint64_t second, uint64_t third) {
    Event& event = chunk[used++];
    event.first = first;
    event.second = second;
    event.third = third;
    event.kind.store(kind, std::memory_order_release);
}

/// With no descriptor, a later part of the file is reached by stretching a copy of an earlier
/// mapping over it, and dropping the rest.
bool map_next_chunk() {
    const size_t index = ++counters->chunks;
    if ((index + 1) * chunk_size > counters->size) return false;
    const size_t gap = (index - (chunk ? chunk_index : 0)) * chunk_size;
    void* from = chunk ? static_cast<void*>(chunk) : counters;
    void* stretched = mremap(from, 0, gap + chunk_size, MREMAP_MAYMOVE);
    if (stretched == MAP_FAILED) return false;
    munmap(stretched, gap);
    if (chunk) munmap(chunk, chunk_size);
    chunk = static_cast<Event*>(stretched) + gap / sizeof(Event);
    chunk_index = index;
    used = 0;
    // On a full disk this fails, where a store would end the program with SIGBUS.
    return madvise(chunk, chunk_size, MADV_POPULATE_WRITE) == 0 || errno == EINVAL;
}

bool make_room() {
    if (chunk && used < chunk_size / sizeof(Event)) return true;
    const int saved = errno;
    const bool mapped = map_next_chunk();
    errno = saved;
    if (!mapped) return false;
    const bool is_first = process == 0;
    if (is_first) process = ++counters->processes;
    append(Kind::chunk, process, getpid(), 0);
    if (is_first && parent != 0) append(Kind::forked, parent, parents_events, 0);
    return true;
}

} // namespace

Counters* open() {
    Dl_info library{};
    std::array<char, PATH_MAX> path{};
    if (dladdr(&counters, &library) == 0 || strlen(library.dli_fname) + 9 > path.size())
        return nullptr;
    stpcpy(stpcpy(path.data(), library.dli_fname), ".journal");
    // glibc's open and close are cancellation points.
    const auto file =
        static_cast<int>(syscall(SYS_openat, AT_FDCWD, path.data(), O_RDWR | O_CLOEXEC));
    if (file < 0) return nullptr;
    void* mapped = mmap(nullptr, chunk_size, PROT_READ | PROT_WRITE, MAP_SHARED, file, 0);
    syscall(SYS_close, file);
    return counters = mapped == MAP_FAILED ? nullptr : static_cast<Counters*>(mapped);
}

void write(Kind kind, uint64_t first, uint64_t second, uint64_t third) {
    // A recording with a hole in it would mislead, so it ends at the first.
    is_full = is_full || !make_room();
    if (is_full) {
        ++counters->unwritten;
    } else {
        append(kind, first, second, third);
        ++events;
    }
}

void leave_parent() {
    if (process != 0) {
        parent = process;
        parents_events = events;
    }
    chunk = nullptr;
    process = events = 0;
}

} // namespace journal
