// A process's resource limits and its use of resources: getrlimit, setrlimit and getrusage.
export module linux_abi:resources;
import mm.space;
import :numbers;
import :elf;
import :address_space;

export namespace linux_abi {

namespace rlimit {
constexpr uint32_t fsize = 1, data = 2, stack = 3, core = 4, rss = 5, nproc = 6, nofile = 7;
constexpr uint32_t memlock = 8, as = 9, nice = 13, rtprio = 14, count = 16;
constexpr uint32_t infinity = 0xFFFFFFFF;
constexpr uint32_t old_infinity = 0x7FFFFFFF; // for the original getrlimit, whose values are signed
} // namespace rlimit

/// struct rlimit
struct Limit {
    uint32_t soft = rlimit::infinity;
    uint32_t hard = rlimit::infinity;
};

/// struct rlimit64. As in 32-bit Linux, a value that does not fit in 32 bits means no limit.
struct WideLimit {
    uint64_t soft;
    uint64_t hard;

    static constexpr WideLimit from(Limit limit) { return {widen(limit.soft), widen(limit.hard)}; }
    constexpr Limit narrowed() const { return {narrow(soft), narrow(hard)}; }

private:
    static constexpr uint64_t widen(uint32_t value) {
        return value == rlimit::infinity ? ~uint64_t{0} : value;
    }
    static constexpr uint32_t narrow(uint64_t value) {
        return std::min<uint64_t>(value, rlimit::infinity);
    }
};

using Limits = std::array<Limit, rlimit::count>;

/// Returns the limits that Linux gives its first process, with this kernel's capacities.
constexpr Limits initial_limits(uint32_t processes, uint32_t descriptors) {
    Limits limits{};
    limits[rlimit::stack].soft = stack_limit;
    limits[rlimit::core] = {0, 0}; // no core is ever dumped
    limits[rlimit::nproc] = {processes, processes};
    limits[rlimit::nofile] = {descriptors, descriptors};
    limits[rlimit::memlock] = {8 * mm::mib, 8 * mm::mib};
    limits[rlimit::nice] = limits[rlimit::rtprio] = {0, 0};
    return limits;
}

/// Makes an address space enforce the limits on its size from now on.
template <class M>
void apply_limits(AddressSpace<M>& memory, const Limits& limits) {
    const Limit data = limits[rlimit::data];
    memory.heap_limit = data.soft;
    // Linux lets a soft limit of 0 stop brk and not mmap, because Valgrind relies on that.
    memory.limits = {.total = limits[rlimit::as].soft / page_size,
                     .data = (data.soft == 0 ? data.hard : data.soft) / page_size,
                     .stack = limits[rlimit::stack].soft / page_size};
}

namespace rusage {
constexpr uint32_t self = 0, children = 0U - 1, thread = 1;
}

/// struct rusage. A fault is major if it reads from swap.
struct Usage {
    struct Time {
        uint32_t seconds = 0;
        uint32_t microseconds = 0;
    };

    Time user_time{};
    Time system_time{};
    uint32_t peak_resident_kib = 0;
    std::array<uint32_t, 3> integral_sizes{};
    uint32_t minor_faults = 0;
    uint32_t major_faults = 0;
    std::array<uint32_t, 8> other_counts{};
};

static_assert(sizeof(Usage) == 72);

} // namespace linux_abi
