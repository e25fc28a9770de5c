// What the configured heap, mm.kmalloc, needs from the program that it is part of.
export module mm.vocabulary:host;
import support;
import :misuse;
import :source;

export namespace mm {

/// A type with static members alone. There are three: the kernel, the library, and a Linux process.
template <class H>
concept Host =
    requires(const H::Lock lock, uintptr_t address, Backtrace& backtrace, std::string_view text) {
        // Its lifetime is the heap's critical section.
        typename H::Lock;

        // The same lock, for a caller that does not mind if mm::pause() gives it up for a moment.
        requires std::convertible_to<typename H::PatientLock*, typename H::Lock*>;

        // For per-CPU caches, if they are configured: an mm::percpu::Host, with its `limits`.
        typename H::Processors;

        // Where pages come from; NoSource for a heap that is given regions.
        requires HeapSource<typename H::Source>;
        { H::source.open(lock) } -> std::same_as<typename H::Source&>;

        // The heap, in any wrapper that gets it more regions.
        typename H::template Supplied<H>;

        // Runs before each kmalloc_add_region, which is the first call that a library sees.
        H::prepare();

        // Adds the callers of the function whose frame is at `address`, if it can.
        H::capture_backtrace(address, backtrace);

        // Where a recording goes.
        { H::TraceSink::is_open() } -> std::same_as<bool>;
        H::TraceSink::write(text);

        // The host's share in the debug heap, which may be void: a check and a placement of
        // mm.debug.
        typename H::Watching;
        typename H::Placement;

        // Its own share of kmalloc_trim(), and what it knows of a bad address.
        H::trim();
        { H::explain(address) } -> std::same_as<std::optional<Report>>;
    };

} // namespace mm
