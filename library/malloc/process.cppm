// liballotrope-malloc.so: a Linux process as the host of mm.kmalloc.
export module process;
export import :pages;
export import :threads;
import mm;

export namespace process {

struct Host {
    using Lock = Threads::Lock;
    using PatientLock = Lock;
    using Processors = Threads;
    using Source = MappedPages;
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
