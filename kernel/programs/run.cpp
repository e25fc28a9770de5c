// The kernel's main loop while a program runs. It runs the current process until its next trap,
// handles the trap, and lets the scheduler pick another process when that one cannot go on.
module kernel.programs;
import arch;
import arch.user_state;
import kernel;
import linux_abi;

namespace programs {
namespace {

/// Makes the call that is in the process's registers, for the first time or after a sleep.
void on_system_call(Process& process) {
    arch::enable_interrupts(); // a call may be long
    const Result result = handle_system_call(process);
    arch::disable_interrupts();
    if (!process.sleep)
        process.registers.eax = result.word;
    else if (process.signals.has_deliverable())
        deliver_signal();
    else
        process.state = ProcessState::sleeping;
}

void step(Process& process) {
    if (process.sleep) return on_system_call(process);
    if (process.signals.has_deliverable()) return deliver_signal();
    arch::run_until_trap(process.registers);
    const uint32_t vector = process.registers.vector;
    if (vector == arch::page_fault)
        on_page_fault(process);
    else if (vector == arch::system_call)
        on_system_call(process);
    else if (vector < arch::first_irq_vector)
        on_exception(process.registers);
}

[[gnu::cold]] ExitStatus killed_by(FatalFault fault) {
    if (fault.outcome == Outcome::no_memory)
        return {State::killed, fault.address, out_of_memory, Signal::kill};
    return {State::killed, fault.address, swap_error, Signal::bus_error};
}

/// Runs the current process for one step, and ends it if that step has made it exit or killed it.
void run_current() {
    step(current_process());
    if (auto& fault = session->machine.fatal_fault; fault)
        session->exit_status = killed_by(*std::exchange(fault, std::nullopt));
    if (!session->exit_status) return;
    arch::enable_interrupts();
    exit_current(*std::exchange(session->exit_status, std::nullopt));
    arch::disable_interrupts();
}

/// Ends the main loop while processes exist. The shell's commands will act on `shown`.
ExitStatus leave(Process& shown, State state, std::string_view reason, Signal signal) {
    if (session->current) session->current->user_state.save();
    session->current = &shown;
    return {state, shown.registers.eip, reason, signal};
}

/// Ctrl-Z always returns to the shell. Ctrl-C ends the run, unless some process has set an action
/// for SIGINT. It is then an ordinary signal to the first process's group.
std::optional<ExitStatus> on_control_key(Signal signal) {
    Process& shown = session->current ? current_process() : *live_processes().front();
    if (signal != Signal::interrupt) return leave(shown, State::stopped, "interrupt", signal);
    const auto has_action = [&](Process& each) {
        return each.signals.action_for(signal).handler != SignalAction::by_default;
    };
    if (!any_process(has_action)) return leave(shown, State::killed, "interrupt", signal);
    const MemoryLock lock;
    mm::store_shared(terminal::signal_number, 0);
    for_each_process([&](Process& each) {
        if (each.group == first_process) send_signal(each, info_for(signal, linux_abi::si::kernel));
    });
    return std::nullopt;
}

/// No process is ready. This waits for an interrupt, or returns why the run must end.
std::optional<ExitStatus> idle() {
    if (session->process_count == 0) return session->report;
    if (may_any_process_wake()) {
        charge_cpu_time(session->current);
        if (arch::is_irq_enabled(arch::Irq::serial)) arch::sleep_until_interrupt();
        charge_cpu_time(nullptr);
        return std::nullopt;
    }
    for (Process* each : live_processes())
        if (each->state == ProcessState::stopped) return leave(*each, State::stopped, "", {});

    terminal::end_line();
    terminal::write("deadlock: every process is waiting, and nothing can wake any of them\n");
    Process& oldest = *live_processes().front();
    if (oldest.id != first_process) return session->report;
    return leave(oldest, State::killed, "deadlock", Signal::kill);
}

} // namespace

ExitStatus run_processes() {
    const arch::InterruptsOff so_that_no_key_is_missed;
    charge_cpu_time(nullptr);
    for_each_process([](Process& each) {
        const MemoryLock lock;
        if (each.state == ProcessState::stopped)
            send_signal(each, info_for(Signal::resume, linux_abi::si::kernel));
    });
    while (true) {
        std::optional<ExitStatus> end;
        if (mm::load_shared(has_ticked)) handle_tick();
        Process* process = session->current;
        if (terminal::pending_signal() != Signal::none && session->process_count != 0)
            end = on_control_key(terminal::pending_signal());
        else if (process && process->state == ProcessState::running)
            run_current();
        else if (process && process->state == ProcessState::stopped && process->id == first_process)
            end = leave(*process, State::stopped, "", {});
        else if (!schedule())
            end = idle();
        if (end) return *end;
    }
}

} // namespace programs
