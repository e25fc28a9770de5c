// glibc's functions for watching and tuning malloc. Left to glibc, they would describe its own
// heap, which has never been set up.
#include <cerrno>
#include <climits>
#include <cstdio>
#include <malloc.h>
import mm.kmalloc;
import process;
import process.upkeep;

namespace {

using process::Lock, process::Mappings, process::mappings;

/// In bytes.
struct Census {
    size_t heap = 0; // with its free blocks and the warm pages
    size_t used = 0;
    size_t warm = 0;
    Mappings::Totals mapped;
    Mappings::Totals most_mapped;
};

/// Printing may allocate, so all is counted before.
Census take_census() {
    const Lock lock;
    auto& stack = mm::configured::heap.open(lock);
    mm::configured::drain_caches(lock);
    mm::flush(mm::layer<mm::configured::Strategy>(stack));
    const process::Pages& pages = process::pages(lock);
    return {.heap = pages.lent() + pages.warm(),
            .used = stack.stats().used,
            .warm = pages.warm(),
            .mapped = mappings.totals(lock),
            .most_mapped = mappings.peaks(lock)};
}

int saturated(size_t value) { return static_cast<int>(std::min<size_t>(value, INT_MAX)); }

} // namespace

extern "C" {

struct mallinfo2 mallinfo2() noexcept {
    const Census census = take_census();
    struct mallinfo2 info{};
    info.arena = census.heap;
    info.uordblks = census.used;
    info.fordblks = census.heap - census.used;
    info.keepcost = census.warm;
    info.hblks = census.mapped.count;
    info.hblkhd = census.mapped.bytes;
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

/// The labels are glibc's, for scripts read them.
void malloc_stats() noexcept {
    const Census census = take_census();
    const auto print = [](const char* label, size_t value) {
        fprintf(stderr, "%-16s = %10zu\n", label, value);
    };
    fputs("Arena 0:\n", stderr);
    print("system bytes", census.heap);
    print("in use bytes", census.used);
    fputs("Total (incl. mmap):\n", stderr);
    print("system bytes", census.heap + census.mapped.bytes);
    print("in use bytes", census.used + census.mapped.bytes);
    print("max mmap regions", census.most_mapped.count);
    print("max mmap bytes", census.most_mapped.bytes);
}

/// glibc returns the error, and its manual page puts it in errno. This does both.
int malloc_info(int options, FILE* stream) noexcept {
    if (options != 0) {
        errno = EINVAL;
        return EINVAL;
    }
    const Census census = take_census();
    const size_t free = census.heap - census.used;
    const int written =
        fprintf(stream,
                "<malloc version=\"1\">\n"
                "<heap nr=\"0\">\n"
                "<total type=\"rest\" size=\"%zu\"/>\n"
                "<system type=\"current\" size=\"%zu\"/>\n"
                "</heap>\n"
                "<total type=\"rest\" size=\"%zu\"/>\n"
                "<total type=\"mmap\" count=\"%zu\" size=\"%zu\"/>\n"
                "<system type=\"current\" size=\"%zu\"/>\n"
                "</malloc>\n",
                free, census.heap, free, census.mapped.count, census.mapped.bytes, census.heap);
    return written < 0 ? -1 : 0;
}

/// Returns 0 for what it cannot do. The other parameters tune parts that this malloc does not have.
int mallopt(int parameter, int value) noexcept {
    const Lock lock;
    switch (parameter) {
    case M_MMAP_THRESHOLD:
        if (value < 0) return 0;
        process::pages(lock).spare.forbid();
        mappings.set_threshold(lock, value);
        return 1;
    case M_MMAP_MAX:
        if (value < 0) return 0;
        mappings.set_most(lock, value);
        return 1;
    case M_TRIM_THRESHOLD:
        process::pages(lock).spare.forbid();
        process::pages(lock).keep_warm(value < 0 ? mm::largest_size : value);
        return 1;
    case M_PERTURB: return value == 0 ? 1 : 0;
    default: return 1;
    }
}
}
