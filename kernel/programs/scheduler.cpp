// Chooses which process runs. The rules are made so that a program does the same in every run:
//
// - After a fork the child runs first, and the parent goes to the front of the run queue.
// - A process keeps the processor until it exits, sleeps or yields.
// - A process that wakes or yields goes to the back of the queue.
// - The timer preempts only a process that seems to be waiting for another by spinning.
//
// All processes share one kernel stack, so a call cannot sleep halfway. It records what it waits
// for and returns, and when the process is woken, run.cpp makes the same call again.
module kernel.programs;
import arch;
import arch.user_state;
import kernel;
import linux_abi;

namespace programs {
namespace {

/// The channel of a sleep that every wake_up() ends.
constexpr char any_channel = 0;

/// Whether the process is in `for (;;) {}`, which compiles to a jump to itself or to a nop before.
bool is_in_empty_loop(const Process& process) {
    constexpr uint8_t nop = 0x90;
    constexpr uint8_t jump = 0xEB;
    const auto code = [&](int offset) { return peek<uint8_t>(process.registers.eip + offset); };
    const auto is_nop_loop = [&](int start) {
        return code(start) == nop && code(start + 1) == jump && code(start + 2) == 0xFD;
    };
    return (code(0) == jump && code(1) == 0xFE) || is_nop_loop(0) || is_nop_loop(-1);
}

bool shares_memory(Process& process) {
    mm::space::VmaTree& vmas = process.memory->vmas;
    for (const mm::space::Vma* vma = vmas.find(0); !vmas.is_end(vma); vma = vma->next)
        if (vma->flags.is_shared) return true;
    return false;
}

/// The kernel cannot tell a loop that polls shared memory from one that computes in it, so it
/// gives either a second.
bool should_preempt(Process& process, uint64_t now) {
    if (process.state != ProcessState::running || session->run_queue.is_empty()) return false;
    if (is_in_empty_loop(process)) return true;
    if (now - session->slice_start < one_second) return false;
    session->slice_start = now;
    return shares_memory(process);
}

} // namespace

void make_ready(Process& process) {
    process.state = ProcessState::ready;
    session->run_queue.push_back(&process);
}

void yield() {
    if (!session->run_queue.is_empty()) make_ready(current_process());
}

void load_process(Process& process) {
    session->current = &process;
    memory::switch_tables(*process.tables);
    process.user_state.restore();
}

void start_running(Process& process) {
    process.state = ProcessState::running;
    session->slice_start = session->charged_until;
    load_process(process);
}

void charge_cpu_time(Process* process) {
    const uint64_t now = monotonic_time();
    if (process) process->cpu_time += now - session->charged_until;
    session->charged_until = now;
}

bool schedule() {
    Process* next = session->run_queue.first();
    if (!next) return false;
    session->run_queue.remove(next);
    charge_cpu_time(session->current);
    if (session->current) session->current->user_state.save();
    start_running(*next);
    return true;
}

Result sleep_until(const void* channel, std::optional<uint64_t> deadline) {
    std::optional<Sleep>& sleep = current_process().sleep;
    if (!sleep) sleep = {.deadline = deadline};
    sleep->channel = channel;
    return Error::restart;
}

Result sleep_on(const void* channel) {
    current_process().sleep = {.channel = channel, .is_restartable = true};
    return Error::restart;
}

Result sleep_on_any(std::optional<uint64_t> timeout) {
    if (timeout) *timeout = monotonic_time() + std::min(*timeout, forever);
    return sleep_until(&any_channel, timeout);
}

bool has_timed_out() {
    const std::optional<Sleep>& sleep = current_process().sleep;
    return sleep && sleep->deadline && monotonic_time() >= *sleep->deadline;
}

void wake_up(const void* channel) {
    for_each_process([&](Process& each) {
        if (each.state != ProcessState::sleeping) return;
        if (each.sleep->channel == channel || each.sleep->channel == &any_channel) make_ready(each);
    });
}

void handle_tick() {
    const MemoryLock lock;
    mm::store_shared(has_ticked, false);
    const uint64_t now = monotonic_time();
    const bool has_keys = terminal::has_input();
    for_each_process([&](Process& each) {
        run_timers(each, now);
        if (each.state != ProcessState::sleeping) return;
        const bool has_expired = each.sleep->deadline && now >= *each.sleep->deadline;
        if (has_expired || (has_keys && each.awaits_key)) make_ready(each);
    });
    if (session->current && should_preempt(current_process(), now)) make_ready(current_process());
}

bool may_any_process_wake() {
    return any_process([](Process& each) {
        if (each.state != ProcessState::sleeping) return false;
        SignalState& signals = each.signals;
        const bool hears_alarm = (signals.blocked & set_of(Signal::alarm)) == 0
                                     ? !signals.ignores(Signal::alarm)
                                     : each.sleep->channel == &signals;
        return each.sleep->deadline || each.awaits_key || (each.timers[0].expiry && hears_alarm);
    });
}

} // namespace programs
