// What a process has used and may use, and the files in /proc that show it.
export module kernel.programs:accounting;
import linux_abi;
import :machine;

namespace programs {

struct Process;

constexpr uint32_t kib_per_page = page_size / mm::kib;

/// The part of getrusage's answer that is about memory. It outlasts an execve.
struct MemoryUsage {
    uint32_t faults = 0;
    uint32_t major_faults = 0; // of those
    Page peak_resident = 0;

    inline uint32_t minor_faults() const { return faults - major_faults; }

    /// Faults add up, but the peak is the larger of the two.
    inline void add(const MemoryUsage& more) {
        faults += more.faults;
        major_faults += more.major_faults;
        peak_resident = std::max(peak_resident, more.peak_resident);
    }
};

// accounting.cpp

/// Adds to `process.usage` what its address space has counted since the last call, and returns it.
/// It must be called before a process leaves its address space, or lends it to a child.
const MemoryUsage& update_usage(Process& process);

linux_abi::Usage rusage_of(const MemoryUsage& usage, uint64_t cpu_time);
linux_abi::Result get_usage(uint32_t who, uint32_t into);
linux_abi::Result get_system_info(uint32_t into);

// limits.cpp

/// Returns the soft limit.
uint32_t limit_of(const Process& process, uint32_t resource);

/// No value in the answer is larger than `largest`.
linux_abi::Result get_limit(uint32_t resource, uint32_t into, uint32_t largest);
linux_abi::Result set_limit(uint32_t resource, uint32_t from);
linux_abi::Result exchange_limit(uint32_t id, uint32_t resource, uint32_t from, uint32_t into);

// proc_text.cpp

/// Returns what /proc/PID/pagemap says of a page.
uint64_t pagemap_entry(Process& process, Page page);

/// A file in /proc/PID.
struct ProcessProcFile {
    std::string_view name;
    void (*write)(support::Writer out, Process& process);
};

/// Any other file in /proc or /sys. Its name is its whole path.
struct SystemProcFile {
    std::string_view name;
    void (*write)(support::Writer out);
};

extern const std::array<ProcessProcFile, 5> process_proc_files;
extern const std::array<SystemProcFile, 10> system_proc_files;

} // namespace programs
