// liballotrope.a: someone else's program as the host of mm.kmalloc.
export module library;
import config;
import mm;

// The program defines these; include/allotrope.h says how.
extern "C" {
void allotrope_panic(const char* message);
void allotrope_log(const char* text);
unsigned long allotrope_lock();
void allotrope_unlock(unsigned long state);
}

export namespace library {

class Lock {
public:
    inline Lock() {
        if constexpr (config::library_lock_hooks) state_ = allotrope_lock();
    }
    inline ~Lock() {
        if constexpr (config::library_lock_hooks) allotrope_unlock(state_);
    }
    Lock(const Lock&) = delete;
    Lock& operator=(const Lock&) = delete;

private:
    unsigned long state_ = 0;
};

void on_misuse(const mm::Report& report) {
    support::TextBuffer<200> text;
    mm::describe(text.writer(), report);
    if (const mm::BlockHistory* block = report.block)
        support::print(text.writer(), " allocated_by={} freed_by={}",
                       support::Hex{block->allocated_by[0]}, support::Hex{block->freed_by[0]});
    if constexpr (config::misuse_continue) {
        support::print(text.writer(), "\n");
        allotrope_log(text.c_str());
    } else {
        allotrope_panic(text.c_str());
    }
}

struct Host {
    using Lock = library::Lock;
    using PatientLock = Lock;
    using Source = mm::NoSource;
    static inline constinit mm::Guarded<Source, Lock> source;

    /// The library runs no constructors, so this is its only chance to set itself up.
    static inline void prepare() { mm::set_misuse_handler(on_misuse); }

    /// The program may keep no frame pointers, so a backtrace is the caller alone.
    static inline void capture_backtrace(uintptr_t /*frame*/, mm::Backtrace& /*into*/) {}

    struct TraceSink {
        static inline constinit void (*hook)(const char* text, size_t length) = nullptr;

        static inline bool is_open() { return hook != nullptr; }
        static inline void write(std::string_view text) { hook(text.data(), text.size()); }
    };

    using Watching = void;
    using Placement = void;
    static inline void trim() {}
    static inline std::optional<mm::Report> explain(uintptr_t /*at*/) { return std::nullopt; }
};

static_assert(mm::Host<Host>);

#if ALLOTROPE_RECORD
extern "C" void kmalloc_record(decltype(Host::TraceSink::hook) write) {
    const Lock lock;
    Host::TraceSink::hook = write;
}
#endif

} // namespace library
