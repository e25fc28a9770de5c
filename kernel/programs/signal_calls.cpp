// The system calls on signals. An address for an old or a new value may be null.
module kernel.programs;
import linux_abi;

namespace programs {
namespace {

using namespace linux_abi;

bool is_signal(uint32_t number) { return number - 1 < static_cast<uint32_t>(Signal::last); }

Result get_set(uint32_t address, uint32_t set_size, SignalSet& set) {
    return set_size == sizeof set ? copy_from_user(address, &set, sizeof set) : Error::invalid;
}

Result sigaction(uint32_t number, uint32_t new_at, uint32_t old_at, uint32_t set_size) {
    if (set_size != sizeof(SignalSet)) return Error::invalid;
    SignalAction wanted;
    if (new_at != 0 && copy_from_user(new_at, &wanted, sizeof wanted).failed())
        return Error::bad_address;
    if (!is_signal(number)) return Error::invalid;
    const Signal signal{static_cast<uint8_t>(number)};
    SignalState& signals = current_process().signals;
    const SignalAction old = signals.action_for(signal);
    if (new_at != 0) {
        if ((set_of(signal) & uncatchable_signals) != 0) return Error::invalid;
        wanted.mask &= ~uncatchable_signals;
        signals.action_for(signal) = wanted;
        if (signals.ignores(signal)) discard_signals(current_process(), set_of(signal));
    }
    return old_at != 0 ? put_user(old_at, old) : 0;
}

Result sigprocmask(uint32_t how, uint32_t new_at, uint32_t old_at, uint32_t set_size) {
    if (set_size != sizeof(SignalSet)) return Error::invalid;
    SignalState& signals = current_process().signals;
    const SignalSet old = signals.blocked;
    if (new_at != 0) {
        SignalSet given = 0;
        if (get_set(new_at, set_size, given).failed()) return Error::bad_address;
        switch (how) {
        case sig::block: signals.set_blocked(old | given); break;
        case sig::unblock: signals.set_blocked(old & ~given); break;
        case sig::setmask: signals.set_blocked(given); break;
        default: return Error::invalid;
        }
    }
    return old_at != 0 ? put_user(old_at, old) : 0;
}

Result sigpending(uint32_t into, uint32_t set_size) {
    const SignalState& signals = current_process().signals;
    const SignalSet set = signals.pending & signals.blocked;
    return set_size <= sizeof set ? copy_to_user(into, &set, set_size) : Error::invalid;
}

Result sigaltstack(uint32_t new_at, uint32_t old_at) {
    SignalStack& stack = current_process().signals.alternate_stack;
    const SignalStack old = stack.as_seen_from(current_process().registers.stack_pointer);
    if (new_at != 0) {
        SignalStack wanted;
        if (copy_from_user(new_at, &wanted, sizeof wanted).failed()) return Error::bad_address;
        if (old.flags == SignalStack::on_stack) return Error::not_permitted;
        if (wanted.flags > SignalStack::disable) return Error::invalid;
        if (wanted.flags == SignalStack::disable)
            wanted = {};
        else if (wanted.size < SignalStack::min_size)
            return Error::no_memory;
        stack = wanted;
    }
    return old_at != 0 ? put_user(old_at, old) : 0;
}

/// Only a signal ends the sleep.
Result pause() { return sleep_until(nullptr, std::nullopt); }

Result sigsuspend(uint32_t mask_at, uint32_t set_size) {
    const Result replaced = mask_at != 0 ? replace_mask(mask_at, set_size) : Error::bad_address;
    return replaced.failed() ? replaced : pause();
}

Result sigtimedwait(const SystemCall& call, TimeFormat format) {
    const auto [number, set_at, info_at, timeout_at, set_size, fifth, sixth] = call;
    SignalSet wanted = 0;
    if (const Result got = get_set(set_at, set_size, wanted); got.failed()) return got;
    std::optional<uint64_t> deadline;
    if (timeout_at != 0) {
        uint64_t timeout = 0;
        if (const Result got = get_time(timeout_at, format, timeout); got.failed()) return got;
        deadline = monotonic_time() + timeout;
    }
    Process& process = current_process();
    const SignalSet found = process.signals.pending & wanted & ~uncatchable_signals;
    if (found == 0)
        return has_timed_out() ? Error::try_again : sleep_until(&process.signals, deadline);
    const PaddedSignalInfo padded{dequeue_signal(process, lowest_signal(found))};
    if (info_at != 0 && put_user(info_at, padded).failed()) return Error::bad_address;
    return padded.info.number;
}

/// Sends a signal to the processes that `id` selects, as kill() does. The number 0 only tests that
/// they exist.
Result send_to(uint32_t id, const SignalInfo& info) {
    if (info.number != 0 && !is_signal(info.number)) return Error::invalid;
    const Process& sender = current_process();
    bool has_found = has_zombie(id);
    bool is_queued = true;
    for_each_process([&](Process& each) {
        if (!selects(id, each.id, each.group) || (id == every_process && &each == &sender)) return;
        has_found = true;
        if (info.number != 0) is_queued = send_signal(each, info) && is_queued;
    });
    return !has_found ? Error::no_process : is_queued ? Result{0} : Error::try_again;
}

Result kill(uint32_t id, uint32_t number, int code) {
    return send_to(id, {.number = number, .code = code, .sender_or_address = current_process().id});
}

/// A process has one thread, whose id is that of the process.
Result tgkill(uint32_t process, uint32_t thread, uint32_t number) {
    if (static_cast<int>(process) <= 0 || static_cast<int>(thread) <= 0) return Error::invalid;
    return process == thread ? kill(thread, number, si::tkill) : Error::no_process;
}

Result sigqueueinfo(uint32_t id, uint32_t number, uint32_t info_at) {
    SignalInfo info;
    if (copy_from_user(info_at, &info, sizeof info).failed()) return Error::bad_address;
    info.number = number;
    const bool poses_as_kernel = info.code >= 0 || info.code == si::tkill;
    if (poses_as_kernel && id != current_process().id) return Error::not_permitted;
    return static_cast<int>(id) > 0 ? send_to(id, info) : Error::no_process;
}

} // namespace

Result replace_mask(uint32_t mask_at, uint32_t set_size) {
    SignalState& signals = current_process().signals;
    if (mask_at == 0 || signals.saved_mask) return 0;
    SignalSet mask = 0;
    if (const Result got = get_set(mask_at, set_size, mask); got.failed()) return got;
    signals.saved_mask = signals.blocked;
    signals.set_blocked(mask);
    return 0;
}

Result dispatch_signal_call(const SystemCall& call) {
    const auto [number, first, second, third, fourth, fifth, sixth] = call;
    switch (number) {
    case Call::rt_sigaction: return sigaction(first, second, third, fourth);
    case Call::rt_sigprocmask: return sigprocmask(first, second, third, fourth);
    case Call::rt_sigpending: return sigpending(first, second);
    case Call::sigaltstack: return sigaltstack(first, second);
    case Call::pause: return pause();
    case Call::rt_sigsuspend: return sigsuspend(first, second);
    case Call::rt_sigtimedwait: return sigtimedwait(call, TimeFormat::timespec32);
    case Call::rt_sigtimedwait_time64: return sigtimedwait(call, TimeFormat::timespec64);
    case Call::kill: return kill(first, second, si::user);
    case Call::tkill: return tgkill(first, first, second);
    case Call::tgkill: return tgkill(first, second, third);
    case Call::rt_sigqueueinfo: return sigqueueinfo(first, second, third);
    default: return Error::no_such_call;
    }
}

} // namespace programs
