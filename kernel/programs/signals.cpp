// kill and the signal mask. There are no handlers: a signal has its default action.
module kernel.programs;
import linux_abi;

namespace programs {
namespace {

using namespace linux_abi;

constexpr SignalSet set_of(Signal signal) {
    return SignalSet{1} << (static_cast<unsigned>(signal) - 1);
}

constexpr SignalSet never_blocked = set_of(Signal::kill) | set_of(Signal::stop);

void take_default_action(Signal signal) {
    switch (signal) {
    case Signal::child:
    case Signal::resume:
    case Signal::urgent:
    case Signal::window: break;
    case Signal::stop:
    case Signal::terminal_stop:
    case Signal::terminal_input:
    case Signal::terminal_output:
        session->exit_status = {State::stopped, current_process().registers.eip};
        break;
    default:
        session->exit_status = {State::killed, current_process().registers.eip, "signal", signal};
    }
}

/// Delivers the pending signals that are not blocked, lowest first, until one kills the process.
void deliver_signals() {
    Process& process = current_process();
    while (!session->exit_status || session->exit_status->state != State::killed) {
        const SignalSet due = process.pending_signals & ~process.blocked_signals;
        if (due == 0) return;
        const Signal signal{static_cast<uint8_t>(std::countr_zero(due) + 1)};
        process.pending_signals &= ~set_of(signal);
        take_default_action(signal);
    }
}

} // namespace

/// A process can signal only itself.
Result send_signal(uint32_t id, uint32_t number) {
    if (number > static_cast<uint32_t>(Signal::last)) return Error::invalid;
    if (id != current_process().id) {
        for (const Session::Child& child : own_children())
            if (child.id == id) return 0;
        for (const Process* ancestor = current_process().parent; ancestor;
             ancestor = ancestor->parent)
            if (ancestor->id == id) return number == 0 ? Result{0} : Error::not_permitted;
        return static_cast<int>(id) <= 0 ? Error::not_permitted : Error::no_process;
    }
    if (number != 0)
        current_process().pending_signals |= set_of(Signal{static_cast<uint8_t>(number)});
    deliver_signals();
    return 0;
}

/// Implements rt_sigprocmask. Either address may be null.
Result mask_signals(uint32_t how, uint32_t new_set, uint32_t old_set, uint32_t set_size) {
    if (set_size != sizeof(SignalSet)) return Error::invalid;
    SignalSet& blocked = current_process().blocked_signals;
    const SignalSet before = blocked;
    if (new_set != 0) {
        SignalSet given = 0;
        if (copy_from_user(new_set, &given, sizeof given).failed()) return Error::bad_address;
        switch (how) {
        case sig::block: blocked |= given; break;
        case sig::unblock: blocked &= ~given; break;
        case sig::setmask: blocked = given; break;
        default: return Error::invalid;
        }
        blocked &= ~never_blocked;
        deliver_signals();
    }
    return old_set != 0 ? put_user(old_set, before) : 0;
}

} // namespace programs
