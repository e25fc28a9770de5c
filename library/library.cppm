// The host of mm.kmalloc in liballotrope.a, which runs inside someone else's program. The library's
// other C functions are in api/.
export module library;
export import :loans;
export import :lock;
export import :page_checks;
export import :percpu;
export import :reports;
export import :supply;
import config;
import mm;

export namespace library {

struct Host {
    using Lock = library::Lock;
    using PatientLock = Lock;
    using Processors = library::Processors;
    using Source = std::conditional_t<config::library_page_hooks, HookedPages, mm::NoSource>;
    static inline constinit mm::Guarded<Source, Lock> source;

    template <class Heap>
    using Supplied = std::conditional_t<config::library_page_hooks, Heap, Refilled<Heap>>;

    static inline void prepare() { install_misuse_handler(); }

    /// The program may keep no frame pointers, so a backtrace is the caller alone.
    static inline void capture_backtrace(uintptr_t /*frame*/, mm::Backtrace& /*into*/) {}

    struct TraceSink {
        using Hook = void (*)(const char* text, size_t length);
        static inline constinit Hook hook = nullptr;

        static inline bool is_open() { return hook != nullptr; }
        static inline void write(std::string_view text) { hook(text.data(), text.size()); }
    };

#if ALLOTROPE_DEBUG_HEAP
    /// Null until kmalloc_meet_pool() has connected the heap to the pool of kpage_*.
    static inline constinit decltype(PoolHooks::hooks) page_hooks = nullptr;
#endif

    using Watching = void;
    using Placement = void;
    static inline void trim() {}
    static inline std::optional<mm::Report> explain(uintptr_t /*at*/) { return std::nullopt; }
};

static_assert(mm::Host<Host>);

} // namespace library

#if ALLOTROPE_RECORD
extern "C" void kmalloc_record(library::Host::TraceSink::Hook write) {
    const library::Lock lock;
    library::Host::TraceSink::hook = write;
}
#endif
