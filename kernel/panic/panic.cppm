// How the kernel says that something is wrong: panics and misuse reports.
export module panic;
export import :backtrace;
import arch;
import config;
import console;
import mm;

export namespace panic {

/// While this is set an NMI is ignored, so that the report in progress can finish.
constinit volatile bool has_begun = false;

/// Starts a panic's first line.
inline void begin() {
    has_begun = true;
    arch::stop_other_processors();
    console::out("panic: ");
}

/// Ends a report's first line, and names the processor if there can be several.
inline void end_line() {
    if constexpr (config::smp) console::print(" cpu={}", arch::processor_number());
    console::out("\n");
}

/// Prints a backtrace and stops the machine.
[[noreturn, gnu::noinline]] void halt() {
    print_stack(mm::address_of(__builtin_frame_address(0)));
    arch::stop(arch::Exit::panic);
}

template <class... Values>
[[noreturn, gnu::always_inline]] inline void now(support::Format<sizeof...(Values)> format,
                                                 const Values&... values) {
    begin();
    console::print(format, values...);
    end_line();
    halt();
}

/// Prints where a block was allocated and freed, as far as that is known.
void print_history(const mm::BlockHistory& block) {
    if (block.allocated_by[0] != 0) console::out("allocated\n");
    print_backtrace(block.allocated_by);
    if (block.freed_by[0] != 0) console::out("freed\n");
    print_backtrace(block.freed_by);
}

constinit size_t misuse_count = 0;

/// Prints the line that `describe()` writes and the backtraces, and panics unless the kernel is to
/// carry on. `block` may be null.
template <class Describe>
[[gnu::always_inline]] inline void misuse(Describe describe, const mm::BlockHistory* block) {
    if constexpr (!config::misuse_continue) begin();
    const arch::KernelLock lock;
    ++misuse_count;
    if constexpr (config::misuse_continue) console::out("warning: ");
    describe();
    end_line();
    print_stack(mm::address_of(__builtin_frame_address(0)));
    if (block) print_history(*block);
    if constexpr (!config::misuse_continue) arch::stop(arch::Exit::panic);
}

/// The kernel's mm::MisuseHandler.
void on_misuse(const mm::Report& report) {
    misuse([&] { mm::describe(console::out, report); }, report.block);
}

} // namespace panic
