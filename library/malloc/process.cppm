// liballotrope-malloc.so: a Linux process as the host of mm.kmalloc. The folder api/ has what
// lies above the heap. Each file needs only those before it:
//
//     policy.cppm     the tuned numbers
//     system.cppm     the calls to Linux
//     runs.cppm       a set of free runs of pages
//     space.cppm      mapping and unmapping the heap's addresses
//     huge.cppm       where huge pages pay
//     sparse.cppm     clearing and copying blocks that are mostly untouched
//     spare.cppm      a freed block's mapping, kept for the next
//     pages.cppm      the heap's source of pages
//     threads.cppm    the threads' numbers, and the lock
//     mappings.cppm   blocks with a mapping of their own
export module process;
export import :huge;
export import :mappings;
export import :pages;
export import :policy;
export import :runs;
export import :space;
export import :spare;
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

    /// The program may keep no frame pointers, so a backtrace is the caller alone.
    static inline void capture_backtrace(uintptr_t /*frame*/, mm::Backtrace& /*into*/) {}

    /// `make record` is the way to record a process.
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
