// What the configured heap, mm.kmalloc, needs from the program that it is part of.
export module mm.vocabulary:host;
import support;
import :misuse;
import :source;

export namespace mm {

/// A host is a type with only static members. There are three hosts: the kernel, the library, and a
/// Linux process.
template <class H>
concept Host =
    requires(const H::Lock lock, uintptr_t address, Backtrace& backtrace, std::string_view text) {
        // The heap's lock. The lifetime of a Lock object is the critical section.
        typename H::Lock;

        // The preemptible form of that lock: mm::preemption_point() may release it for a moment.
        requires std::convertible_to<typename H::PatientLock*, typename H::Lock*>;

        // If per-CPU caches are configured, this is an mm::percpu::Host that also has `limits`.
        typename H::Processors;

        // Where the heap gets pages. It is NoSource for a heap that is given regions.
        requires HeapSource<typename H::Source>;
        { H::source.open(lock) } -> std::same_as<typename H::Source&>;

        // The heap itself, or a wrapper around it that gets it more regions.
        typename H::template Supplied<H>;

        // Runs before each kmalloc_add_region, which is the first call that a library sees.
        H::prepare();

        // Adds the callers of the function whose stack frame is at `address`, if the host can.
        H::capture_backtrace(address, backtrace);

        // Where a recorded trace is written.
        { H::TraceSink::is_open() } -> std::same_as<bool>;
        H::TraceSink::write(text);

        // What the host adds to the debug heap: a check and a block placement, as mm.debug defines
        // them. Either may be void.
        typename H::Watching;
        typename H::Placement;

        // The host's part of kmalloc_trim(), and its diagnosis of a bad address.
        H::trim();
        { H::explain(address) } -> std::same_as<std::optional<Report>>;
    };

} // namespace mm
