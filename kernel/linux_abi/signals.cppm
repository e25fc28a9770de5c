// Signals as an i386 program sees them: their numbers, and the structures of sigaction(2),
// sigaltstack(2) and the frames that a handler finds on its stack.
export module linux_abi:signals;
import support;
import :numbers;

export namespace linux_abi {

constexpr SignalSet set_of(Signal signal) {
    return SignalSet{1} << (static_cast<unsigned>(signal) - 1);
}

/// The set must not be empty.
constexpr Signal lowest_signal(SignalSet set) {
    return Signal{static_cast<uint8_t>(std::countr_zero(set) + 1)};
}

/// No process can block, catch or ignore these.
constexpr SignalSet uncatchable_signals = set_of(Signal::kill) | set_of(Signal::stop);

// The default action of any signal that is in neither of these sets is to kill the process.
constexpr SignalSet stop_signals = set_of(Signal::stop) | set_of(Signal::terminal_stop) |
                                   set_of(Signal::terminal_input) | set_of(Signal::terminal_output);
constexpr SignalSet ignored_by_default = set_of(Signal::child) | set_of(Signal::resume) |
                                         set_of(Signal::urgent) | set_of(Signal::window);

namespace sa {
constexpr uint32_t nocldstop = 1, nocldwait = 2, siginfo = 4, restorer = 0x04000000;
constexpr uint32_t onstack = 0x08000000, restart = 0x10000000, nodefer = 0x40000000;
constexpr uint32_t resethand = 0x80000000;
} // namespace sa

/// The values of si_code.
namespace si {
constexpr int user = 0, kernel = 0x80, tkill = -6;
constexpr int segv_maperr = 1, segv_accerr = 2, bus_adrerr = 2, ill_illopn = 2, trap_trace = 2;
constexpr int fpe_intdiv = 1, fpe_fltdiv = 3, fpe_fltovf = 4, fpe_fltund = 5, fpe_fltres = 6;
constexpr int fpe_fltinv = 7;
constexpr int cld_exited = 1, cld_killed = 2, cld_stopped = 5, cld_continued = 6;
} // namespace si

/// The kernel's struct sigaction.
struct SignalAction {
    static constexpr uint32_t by_default = 0, ignore = 1; // SIG_DFL and SIG_IGN

    uint32_t handler = by_default;
    uint32_t flags = 0;
    uint32_t restorer = 0;
    SignalSet mask = 0;

    constexpr bool has_handler() const { return handler > ignore; }
};

/// The start of siginfo_t. The rest is zero for every signal that is sent here.
struct SignalInfo {
    uint32_t number = 0;
    uint32_t error = 0;
    int code = si::user;
    uint32_t sender_or_address = 0; // si_pid, or for a fault si_addr
    uint32_t user = 0;
    uint32_t value = 0; // si_value, or for SIGCHLD si_status

    constexpr Signal signal() const { return Signal{static_cast<uint8_t>(number)}; }
};

constexpr SignalInfo info_for(Signal signal, int code, uint32_t sender_or_address = 0,
                              uint32_t value = 0) {
    return {static_cast<uint32_t>(signal), 0, code, sender_or_address, 0, value};
}

/// siginfo_t
struct PaddedSignalInfo {
    SignalInfo info;
    std::array<uint32_t, 26> padding{};
};

/// stack_t
struct SignalStack {
    static constexpr uint32_t on_stack = 1, disable = 2; // SS_ONSTACK and SS_DISABLE
    static constexpr uint32_t min_size = 2048;           // MINSIGSTKSZ

    uint32_t base = 0;
    uint32_t flags = 0;
    uint32_t size = 0;

    constexpr bool contains(uint32_t stack_pointer) const {
        return stack_pointer > base && stack_pointer - base <= size;
    }

    /// Returns the stack as it is reported to a program that has this stack pointer.
    constexpr SignalStack as_seen_from(uint32_t stack_pointer) const {
        return {base, size == 0 ? disable : contains(stack_pointer) ? on_stack : 0, size};
    }
};

static_assert(sizeof(PaddedSignalInfo) == 128);

} // namespace linux_abi
