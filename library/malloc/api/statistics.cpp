// glibc's functions for inspecting and tuning malloc. If we did not replace them, they would
// describe glibc's own heap, which has never been set up.
#include <cerrno>
#include <climits>
#include <cstdio>
#include <malloc.h>
import mm.kmalloc;
import process;
import process.decay;

namespace {

using process::Lock, process::Mappings, process::mappings;

/// The sizes are in bytes.
struct Snapshot {
    size_t heap = 0; // with its free blocks and the dirty pages
    size_t used = 0;
    size_t dirty = 0;
    Mappings::Totals mapped;
    Mappings::Totals peak_mapped;
};

/// Printing may allocate, so everything is counted first.
Snapshot take_snapshot() {
    const Lock lock;
    auto& stack = mm::configured::heap.open(lock);
    mm::configured::drain_caches(lock);
    mm::flush(mm::layer<mm::configured::Strategy>(stack));
    const process::Pages& pages = process::pages(lock);
    return {.heap = pages.lent() + pages.dirty(),
            .used = stack.stats().used,
            .dirty = pages.dirty(),
            .mapped = mappings.totals(lock),
            .peak_mapped = mappings.peaks(lock)};
}

int saturated(size_t value) { return static_cast<int>(std::min<size_t>(value, INT_MAX)); }

} // namespace

extern "C" {

struct mallinfo2 mallinfo2() noexcept {
    const Snapshot snapshot = take_snapshot();
    struct mallinfo2 info{};
    info.arena = snapshot.heap;
    info.uordblks = snapshot.used;
    info.fordblks = snapshot.heap - snapshot.used;
    info.keepcost = snapshot.dirty;
    info.hblks = snapshot.mapped.count;
    info.hblkhd = snapshot.mapped.bytes;
    return info;
}

struct mallinfo mallinfo() noexcept {
    const struct mallinfo2 wide = mallinfo2();
    struct mallinfo info{};
    info.arena = saturated(wide.arena);
    info.uordblks = saturated(wide.uordblks);
    info.fordblks = saturated(wide.fordblks);
    info.keepcost = saturated(wide.keepcost);
    info.hblks = saturated(wide.hblks);
    info.hblkhd = saturated(wide.hblkhd);
    return info;
}

/// The labels are glibc's, because scripts read them.
void malloc_stats() noexcept {
    const Snapshot snapshot = take_snapshot();
    const auto print = [](const char* label, size_t value) {
        fprintf(stderr, "%-16s = %10zu\n", label, value);
    };
    fputs("Arena 0:\n", stderr);
    print("system bytes", snapshot.heap);
    print("in use bytes", snapshot.used);
    fputs("Total (incl. mmap):\n", stderr);
    print("system bytes", snapshot.heap + snapshot.mapped.bytes);
    print("in use bytes", snapshot.used + snapshot.mapped.bytes);
    print("max mmap regions", snapshot.peak_mapped.count);
    print("max mmap bytes", snapshot.peak_mapped.bytes);
}

/// glibc returns the error, and its manual page puts it in errno. This does both.
int malloc_info(int options, FILE* stream) noexcept {
    if (options != 0) {
        errno = EINVAL;
        return EINVAL;
    }
    const Snapshot snapshot = take_snapshot();
    const size_t free = snapshot.heap - snapshot.used;
    const int written = fprintf(stream,
                                "<malloc version=\"1\">\n"
                                "<heap nr=\"0\">\n"
                                "<total type=\"rest\" size=\"%zu\"/>\n"
                                "<system type=\"current\" size=\"%zu\"/>\n"
                                "</heap>\n"
                                "<total type=\"rest\" size=\"%zu\"/>\n"
                                "<total type=\"mmap\" count=\"%zu\" size=\"%zu\"/>\n"
                                "<system type=\"current\" size=\"%zu\"/>\n"
                                "</malloc>\n",
                                free, snapshot.heap, free, snapshot.mapped.count,
                                snapshot.mapped.bytes, snapshot.heap);
    return written < 0 ? -1 : 0;
}

/// Returns 0 for a setting that it cannot honour. It accepts and ignores the parameters that tune
/// parts that this malloc does not have.
int mallopt(int parameter, int value) noexcept {
    const Lock lock;
    switch (parameter) {
    case M_MMAP_THRESHOLD:
        if (value < 0) return 0;
        process::pages(lock).mapping_cache.disable();
        mappings.set_threshold(lock, value);
        return 1;
    case M_MMAP_MAX:
        if (value < 0) return 0;
        mappings.set_max_count(lock, value);
        return 1;
    case M_TRIM_THRESHOLD:
        process::pages(lock).mapping_cache.disable();
        process::pages(lock).keep_dirty(value < 0 ? mm::largest_size : value);
        return 1;
    case M_PERTURB: return value == 0 ? 1 : 0;
    default: return 1;
    }
}
}
