// The kernel as the host of mm.kmalloc.
export module memory:host;
import arch;
import mm;
import :layout;
#if ALLOTROPE_DEBUG_HEAP
import mm.debug;
#endif
#if ALLOTROPE_DEBUG_KASAN
export import :shadow;
#endif

export namespace memory {

struct Host {
    using Processors = memory::Processors;
    using Source = Layout::Source;
    static constexpr Guarded<Source>& source = Layout::source;

    template <class Heap>
    using Supplied = Heap;

    static inline void prepare() {}

    static inline void capture_backtrace(uintptr_t frame, mm::Backtrace& into) {
        fill_backtrace(frame, into);
    }

    /// QEMU's debug console, which `make run RECORD=FILE` connects to a file.
    struct TraceSink {
        static constexpr uint16_t port = 0xE9;

        static bool is_open() {
            static constinit std::optional<bool> present;
            if (!present) present = arch::read_port(port) == port;
            return *present;
        }

        static void write(std::string_view text) {
            for (const char letter : text) arch::write_port(port, letter);
        }
    };

// The debug heap uses the shadow and the areas from inside its own critical section.
#if ALLOTROPE_DEBUG_KASAN
    using Lock = UnwatchedLock;
    using PatientLock = Lock;
    using Watching = mm::debug::Shadowed<guarded::shadow.unguarded()>;
    static inline void trim() { trim_vmalloc(); }
    static inline std::optional<mm::Report> explain(uintptr_t at) { return explain_vmalloc(at); }
#else
    using Lock = memory::Lock;
    using PatientLock = memory::PatientLock;
    using Watching = void;
    static inline void trim() {}
    static inline std::optional<mm::Report> explain(uintptr_t /*at*/) { return std::nullopt; }
#endif

#if ALLOTROPE_DEBUG_HEAP && ALLOTROPE_FREES_FRAMES
    static constexpr CheckedFrames& checked_frames =
        mm::layer<CheckedFrames>(guarded::frames.unguarded());
    static constexpr const mm::debug::PageHooks* page_hooks = &mm::debug::hooks_for<checked_frames>;
#endif

#if ALLOTROPE_DEBUG_GUARD_PAGES
    using Placement = mm::debug::BeforeGuardPage<guarded::areas.unguarded()>;
#else
    using Placement = void;
#endif
};

static_assert(mm::Host<Host>);

} // namespace memory
