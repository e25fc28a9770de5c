// A process's signal state. A signal goes through three steps:
//
//     signals.cpp         send_signal() makes it pending, and wakes the process if it sleeps
//     signals.cpp         deliver_signal() acts on it, just before the process would run again
//     signal_frames.cpp   if it has a handler, the registers are saved on the user's stack
//
// signal_calls.cpp has the system calls, and faults.cpp turns exceptions into signals.
export module kernel.programs:signals;
import linux_abi;

namespace programs {

using linux_abi::Signal, linux_abi::SignalAction, linux_abi::SignalInfo, linux_abi::SignalSet;

struct QueuedSignal {
    SignalInfo info;
    QueuedSignal* next = nullptr;
};

struct SignalState {
    std::array<SignalAction, static_cast<size_t>(Signal::last)> actions{};
    linux_abi::SignalStack alternate_stack;
    SignalSet blocked = 0;
    SignalSet pending = 0;

    /// Who sent the pending signals and why, oldest first. As in Linux, a signal is still pending
    /// if there was no memory for its element.
    QueuedSignal* queue = nullptr;

    /// The mask to restore after a call such as sigsuspend, which replaces it while it sleeps.
    std::optional<SignalSet> saved_mask;

    inline SignalAction& action_for(Signal signal) {
        return actions[static_cast<size_t>(signal) - 1];
    }
    inline bool has_deliverable() const { return (pending & ~blocked) != 0; }
    inline void set_blocked(SignalSet set) { blocked = set & ~linux_abi::uncatchable_signals; }

    inline bool ignores(Signal signal) {
        const uint32_t handler = action_for(signal).handler;
        return handler == SignalAction::ignore ||
               (handler == SignalAction::by_default &&
                (linux_abi::ignored_by_default & set_of(signal)) != 0);
    }
};

} // namespace programs
