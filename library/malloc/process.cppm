// liballotrope-malloc.so: a Linux process as the host of mm.kmalloc. This folder has what lies
// below the heap, and api/ has what lies above it. Each file needs only those before it:
//
//     policy.cppm          the tuned numbers
//     system.cppm          the system calls
//     runs.cppm            a set of free runs of pages
//     space.cppm           mapping and unmapping the heap's address space
//     huge.cppm            which chunks become huge pages
//     sparse.cppm          clearing and copying blocks that are mostly untouched
//     mapping_cache.cppm   the mapping of a freed large block, cached for the next one
//     pages.cppm           the heap's page source
//     threads.cppm         each thread's cache number, and the lock
//     mappings.cppm        blocks above the mmap threshold
export module process;
export import :huge;
export import :mapping_cache;
export import :mappings;
export import :pages;
export import :policy;
export import :runs;
export import :space;
export import :sparse;
export import :system;
export import :threads;
import mm;

export namespace process {

struct Host {
    using Lock = process::Lock;
    using PatientLock = Lock;
    using Processors = Threads;
    using Source = Pages;
    static inline constinit mm::Guarded<Source, Lock> source;

    template <class Heap>
    using Supplied = Heap;

    static inline void prepare() {}

    /// The program may have no frame pointers, so a backtrace holds only the direct caller.
    static inline void capture_backtrace(uintptr_t /*frame*/, mm::Backtrace& /*into*/) {}

    /// This host records no trace. Use `make record` to record a process.
    struct TraceSink {
        static inline bool is_open() { return false; }
        static inline void write(std::string_view /*text*/) {}
    };

    using Watching = void;
    using Placement = void;
    static inline void trim() {}
    static inline std::optional<mm::Report> explain(uintptr_t /*at*/) { return std::nullopt; }
};

static_assert(mm::Host<Host>);

} // namespace process
