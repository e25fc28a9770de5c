// Sends and delivers signals. signals.cppm has the outline.
module kernel.programs;
import linux_abi;

namespace programs {
namespace {

using namespace linux_abi;

/// This many signals can be queued for one process, like RLIMIT_SIGPENDING.
constexpr size_t max_queued = 1024;

bool enqueue(SignalState& signals, const SignalInfo& info) {
    size_t length = 0;
    QueuedSignal** link = &signals.queue;
    for (; *link; link = &(*link)->next) ++length;
    if (length < max_queued) *link = session->system.metadata.create(QueuedSignal{info});
    return *link != nullptr;
}

/// Returns the link to the oldest element for the signal, or the null link that ends the queue.
QueuedSignal** find_queued(QueuedSignal** link, Signal signal) {
    while (*link && (*link)->info.signal() != signal) link = &(*link)->next;
    return link;
}

/// SIGCONT continues a stopped process when it is sent, even if the process blocks or ignores it.
void continue_process(Process& process) {
    discard_signals(process, stop_signals);
    if (process.state != ProcessState::stopped) return;
    make_ready(process);
    notify_parent(process, si::cld_continued, static_cast<uint32_t>(Signal::resume));
}

void take_default_action(Process& process, Signal signal) {
    if ((stop_signals & set_of(signal)) == 0) return kill_current("signal", signal);
    process.state = ProcessState::stopped;
    notify_parent(process, si::cld_stopped, static_cast<uint32_t>(signal));
}

/// A handler is about to run, so the call that the process sleeps in must end first.
void interrupt_call(Process& process, const SignalAction& action) {
    constexpr uint32_t instruction_size = 2; // of `int $0x80`
    if (process.call_progress != 0)
        process.registers.eax = process.call_progress;
    else if (process.sleep->is_restartable && (action.flags & sa::restart) != 0)
        process.registers.eip -= instruction_size;
    else
        process.registers.eax = Result{Error::interrupted}.word;
    process.end_call();
}

} // namespace

bool send_signal(Process& process, const SignalInfo& info) {
    const Signal signal = info.signal();
    const SignalSet bit = set_of(signal);
    SignalState& signals = process.signals;
    if (signal == Signal::resume) continue_process(process);
    if ((bit & stop_signals) != 0) discard_signals(process, set_of(Signal::resume));

    // A blocked signal is kept even if it is ignored, because the action may change meanwhile.
    if ((signals.blocked & bit) == 0 && signals.ignores(signal)) return true;
    const bool is_real_time = signal >= Signal::first_real_time;
    if (!is_real_time && (signals.pending & bit) != 0) return true;
    if (!enqueue(signals, info) && is_real_time && info.code != si::user) return false;
    signals.pending |= bit;

    wake_up(&signals); // for sigtimedwait
    const bool wakes = process.state == ProcessState::sleeping
                           ? signals.has_deliverable()
                           : process.state == ProcessState::stopped && signal == Signal::kill;
    if (wakes) make_ready(process);
    return true;
}

void raise(Signal signal) {
    send_signal(current_process(), info_for(signal, si::user, current_process().id));
}

SignalInfo dequeue_signal(Process& process, Signal signal) {
    SignalState& signals = process.signals;
    SignalInfo info = info_for(signal, si::user);
    QueuedSignal** link = find_queued(&signals.queue, signal);
    if (const QueuedSignal* oldest = *link) {
        info = oldest->info;
        *link = oldest->next;
        session->system.metadata.free(oldest);
    }
    if (!*find_queued(link, signal)) signals.pending &= ~set_of(signal);
    return info;
}

void discard_signals(Process& process, SignalSet set) {
    while (const SignalSet left = process.signals.pending & set)
        dequeue_signal(process, lowest_signal(left));
}

void deliver_signal() {
    const MemoryLock lock;
    Process& process = current_process();
    const SignalSet deliverable = process.signals.pending & ~process.signals.blocked;
    const Signal signal =
        (deliverable & set_of(Signal::kill)) != 0 ? Signal::kill : lowest_signal(deliverable);
    const SignalInfo info = dequeue_signal(process, signal);
    if (process.signals.ignores(signal)) return;
    const SignalAction& action = process.signals.action_for(signal);
    if (!action.has_handler()) return take_default_action(process, signal);

    if (process.sleep) interrupt_call(process, action);
    if (!enter_handler(info)) reject_signal_frame();
}

bool catch_signal(const SignalInfo& info) {
    SignalState& signals = current_process().signals;
    return (signals.blocked & set_of(info.signal())) == 0 &&
           signals.action_for(info.signal()).has_handler() && enter_handler(info);
}

void reject_signal_frame() {
    if (!catch_signal(info_for(Signal::segmentation, si::kernel)))
        kill_current("signal-frame", Signal::segmentation);
}

} // namespace programs
