// The library's system calls for memory. None changes errno: free must not, and malloc sets its
// own.
//
// Any of them may fail, and a failure never damages live data. Only pages whose contents are no
// longer needed are discarded or unmapped, and remap() moves one whole mapping or nothing.
module;
#include <cerrno>
#include <ctime>
#include <sys/mman.h>
export module process:system;
import mm;

export namespace process {

class KeepErrno {
public:
    KeepErrno() : saved_(errno) {}
    ~KeepErrno() { errno = saved_; }
    KeepErrno(const KeepErrno&) = delete;
    KeepErrno& operator=(const KeepErrno&) = delete;

private:
    int saved_;
};

inline uintptr_t begin_of(mm::Region pages) { return mm::address_of(pages.data()); }
inline uintptr_t end_of(mm::Region pages) { return begin_of(pages) + pages.size(); }
inline mm::Region between(uintptr_t begin, uintptr_t end) {
    return {mm::pointer_to(begin), end - begin};
}

} // namespace process

export namespace process::system {

constexpr size_t huge_page = 2 * mm::mib;

/// Returns new pages, which read as zero, or an empty region on failure.
mm::Region map(size_t size) {
    const KeepErrno keep;
    void* first = mmap(nullptr, size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    if (first == MAP_FAILED) return {};
    return {static_cast<std::byte*>(first), size};
}

/// Frees the memory and keeps the addresses, which then read as zero. After a failure, as for
/// locked pages, any of them may be zero or as they were.
bool discard(mm::Region pages) {
    const KeepErrno keep;
    return madvise(pages.data(), pages.size(), MADV_DONTNEED) == 0;
}

/// This fails if it would split a mapping and the process is at its limit of mappings. The memory
/// is then still freed, but the addresses are leaked.
bool unmap(mm::Region pages) {
    const KeepErrno keep;
    if (pages.empty() || munmap(pages.data(), pages.size()) == 0) return true;
    discard(pages);
    return false;
}

/// Maps more than is needed, and keeps the highest part that is aligned. Linux places a mapping
/// just below the previous one, so the two are then adjacent and count as one mapping.
mm::Region map_aligned(size_t size, size_t alignment) {
    const mm::Region ample = map(size + alignment - mm::page_size);
    if (ample.empty()) return {};
    const uintptr_t begin = mm::align_down(end_of(ample) - size, alignment);
    unmap(between(begin_of(ample), begin));
    unmap(between(begin + size, end_of(ample)));
    return between(begin, begin + size);
}

/// Changes a mapping's size, and moves it if it must. Returns an empty region on failure.
mm::Region remap(mm::Region pages, size_t size) {
    const KeepErrno keep;
    void* first = mremap(pages.data(), pages.size(), size, MREMAP_MAYMOVE);
    if (first == MAP_FAILED) return {};
    return {static_cast<std::byte*>(first), size};
}

bool make_writable(mm::Region pages) {
    const KeepErrno keep;
    return mprotect(pages.data(), pages.size(), PROT_READ | PROT_WRITE) == 0;
}

void allow_huge_pages(mm::Region pages, bool is_allowed) {
    const KeepErrno keep;
    madvise(pages.data(), pages.size(), is_allowed ? MADV_HUGEPAGE : MADV_NOHUGEPAGE);
}

// These two set MADV_HUGEPAGE only for a moment. If it stayed set, each chunk would be a mapping of
// its own, and khugepaged would in time fill its purged holes again.

/// Faults in a huge page. The chunk must hold no data.
void fill_huge_page(mm::Region chunk) {
    allow_huge_pages(chunk, true);
    *static_cast<volatile std::byte*>(chunk.data()) = std::byte{0};
    allow_huge_pages(chunk, false);
}

/// Has Linux copy the chunk's contents into a huge page. Before Linux 6.1, this does nothing.
void collapse_to_huge_page(mm::Region chunk) {
    constexpr int collapse = 25; // MADV_COLLAPSE, which glibc names from 2.37 on
    const KeepErrno keep;
    allow_huge_pages(chunk, true);
    madvise(chunk.data(), chunk.size(), collapse);
    allow_huge_pages(chunk, false);
}

/// Returns how many of `Count` pages are resident, or 0 on failure. This is only a hint about which
/// have been touched, because a page may have been swapped out.
template <size_t Count>
size_t count_resident(uintptr_t first) {
    const KeepErrno keep;
    std::array<unsigned char, Count> states{};
    if (mincore(mm::pointer_to(first), Count * mm::page_size, states.data()) != 0) return 0;
    size_t resident = 0;
    for (const unsigned char state : states) resident += state & 1;
    return resident;
}

/// Reads a coarse clock, with no system call. Returns 0 on failure.
uint64_t milliseconds() {
    const KeepErrno keep;
    timespec now{};
    clock_gettime(CLOCK_MONOTONIC_COARSE, &now);
    return now.tv_sec * 1000 + now.tv_nsec / 1'000'000;
}

} // namespace process::system
