// Starts a program, and handles the traps of its processes until the first process ends or any
// process stops.
module kernel.programs;
import arch;
import arch.user_state;
import console;
import kernel;
import kernel.files;
import linux_abi;

namespace programs {
namespace {

using support::Hex;

void log_fault(Page page, Rights access, Outcome outcome) {
    constexpr std::array<std::string_view, 9> outcomes{"present", "zeroed",     "loaded",
                                                       "shared",  "copied",     "reused",
                                                       "refused", "beyond-end", out_of_memory};
    const std::string_view how = access == mm::space::user_write     ? "write"
                                 : access == mm::space::user_execute ? "execute"
                                                                     : "read";
    terminal::end_line();
    console::print("pid={} page={} access={} did={}\n", current_process().id, Hex{page * page_size},
                   how, outcomes[static_cast<size_t>(outcome)]);
}

/// Allocates the Session, with the frames' reference counts after it. Returns false if memory has
/// run out.
bool open_session() {
    const size_t counts_size = frame_count() * sizeof(mm::RefCounts::Count);
    auto* storage = static_cast<std::byte*>(memory::kmmap(sizeof(Session) + counts_size));
    Machine machine;
    const Frame zeros = storage && machine.open() ? Machine::allocate_frame() : 0;
    if (zeros == 0) {
        machine.close();
        memory::kunmap(storage);
        return false;
    }
    void* counts = __builtin_memset(storage + sizeof(Session), 0, counts_size);
    const mm::RefCounts refcounts(static_cast<mm::RefCounts::Count*>(counts));
    session = std::construct_at(mm::pointer_to<Session>(mm::address_of(storage)), machine,
                                refcounts, zeros);
    session->random = support::Random(arch::clock()());
    return true;
}

Report report_of(const ExitStatus& exit_status) {
    Report report = session->report;
    static_cast<ExitStatus&>(report) = exit_status;
    report.faults = session->machine.faults;
    report.copies = session->machine.copies;
    report.peak_frames = session->system.frames.peak_in_use();
    return report;
}

/// Destroys every remaining process. The kernel's own page tables must be loaded.
Report close_session(const ExitStatus& exit_status) {
    const Report report = report_of(exit_status);
    while (Process* process = session->current) {
        session->current = process->parent;
        destroy_process(process);
    }
    if (session->executable) session->system.page_cache.put(*session->executable->object);
    Machine::free_frame(session->system.frames.zero_frame);
    session->machine.close();
    std::destroy_at(session);
    memory::kunmap(std::exchange(session, nullptr));
    return report;
}

/// Creates the first process. Returns an error message, which is empty on success.
std::string_view load(std::string_view arguments) {
    std::string_view words = arguments;
    const std::string_view path = support::take_until(words, '\0');
    const ramfs::Node* node = nullptr;
    if (const ramfs::Error error = kernel::files().find(path, node); !error.empty()) return error;
    if (node->kind == ramfs::Node::Kind::directory) return ramfs::is_a_directory;
    if (Inode::open(path, session->executable).failed()) return out_of_memory;
    const linux_abi::Executable program(session->executable->contents());
    if (!program.error().empty()) return program.error();

    session->current = make_process();
    if (!session->current || !open_terminal()) return out_of_memory;
    linux_abi::Launch launch{arguments, arch::features()};
    for (uint32_t& word : launch.random) word = session->random.below(~0U);
    const uint32_t stack =
        linux_abi::load(*current_process().memory, program, *session->executable->object, launch);
    if (stack == 0) return out_of_memory;
    current_process().registers = arch::initial_registers(program.entry(), stack);
    return {};
}

/// The hardware side of a page fault. CR2 has the address, and the error code has the kind of
/// access. mm.space does the rest, and if it succeeds the program retries the instruction.
void on_page_fault(const arch::Registers& registers) {
    constexpr uint32_t was_write = 1 << 1;
    constexpr uint32_t was_fetch = 1 << 4;
    const uintptr_t address = arch::fault_address();
    const Rights access = (registers.error & was_write) != 0   ? mm::space::user_write
                          : (registers.error & was_fetch) != 0 ? mm::space::user_execute
                                                               : mm::space::user_read;
    const Outcome outcome = handle_page_fault(address, access);
    if (outcome == Outcome::refused)
        session->exit_status = {State::killed, address, "page-fault", Signal::segmentation};
    if (outcome == Outcome::beyond_end)
        session->exit_status = {State::killed, address, "beyond-end", Signal::bus_error};
}

void on_system_call(arch::Registers& registers) {
    constexpr uint32_t instruction_size = 2;
    arch::enable_interrupts(); // a call may be long
    const Result result = handle_system_call(registers);
    arch::disable_interrupts();
    if (result != Error::restart) {
        registers.eax = result.word;
        return;
    }
    registers.eip -= instruction_size;
    terminal::wait_for_key();
}

Signal signal_for(const arch::Registers& registers) {
    constexpr uint32_t int3_gate = 3 << 3 | 2; // the #GP error code for int3 from ring 3
    switch (registers.vector) {
    case 0:  // division
    case 16: // x87
    case 19: return Signal::arithmetic;
    case 1: return Signal::trap;
    case 6: return Signal::illegal_instruction;
    case 13: return registers.error == int3_gate ? Signal::trap : Signal::segmentation;
    default: return Signal::segmentation;
    }
}

/// Runs the current process until its next trap, and handles the trap.
void step() {
    arch::UserRegisters& registers = current_process().registers;
    arch::run_until_trap(registers);
    if (registers.vector == arch::page_fault)
        on_page_fault(registers);
    else if (registers.vector == arch::system_call)
        on_system_call(registers);
    else if (registers.vector < arch::first_irq_vector)
        session->exit_status = {State::killed, registers.eip, "exception", signal_for(registers)};
    if (session->machine.out_of_memory_at != 0)
        session->exit_status = {State::killed, std::exchange(session->machine.out_of_memory_at, 0),
                                out_of_memory, Signal::kill};
}

ExitStatus run_until_exit() {
    const arch::InterruptsOff so_that_no_key_is_missed;
    while (true) {
        if (const Signal signal = terminal::pending_signal(); signal != Signal::none) {
            const State state = signal == Signal::interrupt ? State::killed : State::stopped;
            return {state, current_process().registers.eip, "interrupt", signal};
        }
        step();
        if (!session->exit_status) continue;
        const ExitStatus exit_status = *std::exchange(session->exit_status, std::nullopt);
        if (!current_process().parent || exit_status.state == State::stopped) return exit_status;
        arch::enable_interrupts();
        exit_current(exit_status);
        arch::disable_interrupts();
    }
}

memory::Tables& current_tables() {
    const memory::Lock lock;
    return *memory::current_tables_of(lock);
}

} // namespace

Report start(std::string_view arguments, bool logs_faults) {
    {
        const MemoryLock lock;
        if (!open_session()) return {{State::refused, 0, out_of_memory}};
        if (logs_faults) session->machine.log = log_fault;
        const std::string_view error = load(arguments);
        if (!error.empty()) return close_session({State::refused, 0, error});
    }
    terminal::flush_input();
    return resume();
}

bool is_stopped() { return session != nullptr; }

Report resume() {
    memory::Tables& shell_tables = current_tables();
    arch::UserState::enable();
    switch_to(current_process());
    terminal::attach();
    const ExitStatus exit_status = run_until_exit();
    terminal::detach();
    current_process().state.save();
    memory::switch_tables(shell_tables);
    const MemoryLock lock;
    return exit_status.state == State::stopped ? report_of(exit_status)
                                               : close_session(exit_status);
}

Report kill() {
    const MemoryLock lock;
    return close_session({State::killed, current_process().registers.eip, "signal", Signal::kill});
}

void describe(support::Writer out, const Report& report) {
    if (report.state == State::exited)
        support::print(out, "result=exited status={}", report.value);
    else if (report.state == State::stopped)
        support::print(out, "result=stopped address={}", Hex{report.value});
    else
        support::print(out, "result=killed reason={} address={} signal={}", report.reason,
                       Hex{report.value}, static_cast<unsigned>(report.signal));
    support::print(out, " faults={} copies={} peak_frames={}", report.faults, report.copies,
                   report.peak_frames);
    for (size_t index = 0; index < report.unknown_count; ++index) {
        out(index == 0 ? " unknown_calls=" : ",");
        if (index == report.unknown_calls.size()) {
            out("...");
        } else if (const auto name = linux_abi::name_of_call(report.unknown_calls[index]);
                   !name.empty()) {
            out(name);
        } else {
            support::print(out, "{}", report.unknown_calls[index]);
        }
    }
    out("\n");
}

} // namespace programs
