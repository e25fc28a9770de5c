// Starts a program, and serves the traps of its processes until the first ends or one stops.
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
    const std::string_view how = access == mm::space::writing     ? "write"
                                 : access == mm::space::executing ? "execute"
                                                                  : "read";
    terminal::end_line();
    console::print("pid={} page={} access={} did={}\n", self().id, Hex{page * page_size}, how,
                   outcomes[static_cast<size_t>(outcome)]);
}

/// The counts of owners lie behind it. False if memory has run out.
bool open_session() {
    const size_t counts_size = frame_count() * sizeof(mm::Owners::Count);
    auto* room = static_cast<std::byte*>(memory::kmmap(sizeof(Session) + counts_size));
    Machine machine;
    const Frame zeros = room && machine.open() ? Machine::take_frame() : 0;
    if (zeros == 0) {
        machine.close();
        memory::kunmap(room);
        return false;
    }
    void* counts = __builtin_memset(room + sizeof(Session), 0, counts_size);
    const mm::Owners owners(static_cast<mm::Owners::Count*>(counts));
    session =
        std::construct_at(mm::pointer_to<Session>(mm::address_of(room)), machine, owners, zeros);
    session->random = support::Random(arch::clock()());
    return true;
}

Report report_of(const Ending& ending) {
    Report report = session->report;
    static_cast<Ending&>(report) = ending;
    report.faults = session->machine.faults;
    report.copies = session->machine.copies;
    report.peak_frames = session->system.peak_frames();
    return report;
}

/// Ends every process that is left. The kernel's own tables must be the current ones.
Report close_session(const Ending& ending) {
    const Report report = report_of(ending);
    while (Process* process = session->youngest) {
        session->youngest = process->parent;
        destroy_process(process);
    }
    if (session->executable) session->system.release(*session->executable->object);
    Machine::give_back(session->system.zero_frame);
    session->machine.close();
    std::destroy_at(session);
    memory::kunmap(std::exchange(session, nullptr));
    return report;
}

/// Makes the first process. Returns why it cannot, if so.
std::string_view load(std::string_view arguments) {
    std::string_view words = arguments;
    const std::string_view path = support::take_until(words, '\0');
    const ramfs::Node* node = nullptr;
    if (const ramfs::Error error = kernel::files().find(path, node); !error.empty()) return error;
    if (node->kind == ramfs::Node::Kind::directory) return ramfs::is_a_directory;
    if (OpenFile::open(path, session->executable).failed()) return out_of_memory;
    const linux_abi::Executable program(session->executable->contents());
    if (!program.refusal().empty()) return program.refusal();

    session->youngest = make_process();
    if (!session->youngest || !open_terminal()) return out_of_memory;
    linux_abi::Launch launch{arguments, arch::features()};
    for (uint32_t& word : launch.random) word = session->random.below(~0U);
    const uint32_t stack =
        linux_abi::load(*self().memory, program, *session->executable->object, launch);
    if (stack == 0) return out_of_memory;
    self().registers = arch::first_registers(program.entry(), stack);
    return {};
}

void on_page_fault(const arch::Registers& registers) {
    constexpr uint32_t was_write = 1 << 1;
    constexpr uint32_t was_fetch = 1 << 4;
    const uintptr_t address = arch::fault_address();
    const Rights access = (registers.error & was_write) != 0   ? mm::space::writing
                          : (registers.error & was_fetch) != 0 ? mm::space::executing
                                                               : mm::space::reading;
    const Outcome outcome = serve_fault(address, access);
    if (outcome == Outcome::refused)
        session->ending = {State::killed, address, "page-fault", Signal::segmentation};
    if (outcome == Outcome::beyond_end)
        session->ending = {State::killed, address, "beyond-end", Signal::bus_error};
}

void on_system_call(arch::Registers& registers) {
    constexpr uint32_t instruction_size = 2;
    arch::enable_interrupts(); // a call may be long
    const Result result = serve_call(registers);
    arch::disable_interrupts();
    if (result != Error::restart) {
        registers.eax = result.word;
        return;
    }
    registers.eip -= instruction_size;
    terminal::wait_for_key();
}

Signal signal_for(const arch::Registers& registers) {
    constexpr uint32_t gate_of_int3 = 3 << 3 | 2; // which ring 3 may not use
    switch (registers.vector) {
    case 0:  // division
    case 16: // x87
    case 19: return Signal::arithmetic;
    case 1: return Signal::trap;
    case 6: return Signal::illegal_instruction;
    case 13: return registers.error == gate_of_int3 ? Signal::trap : Signal::segmentation;
    default: return Signal::segmentation;
    }
}

/// Runs the youngest process up to its next trap, and serves that.
void step() {
    arch::UserRegisters& registers = self().registers;
    arch::run_until_trap(registers);
    if (registers.vector == arch::page_fault)
        on_page_fault(registers);
    else if (registers.vector == arch::system_call)
        on_system_call(registers);
    else if (registers.vector < arch::first_interrupt)
        session->ending = {State::killed, registers.eip, "exception", signal_for(registers)};
    if (session->machine.starved_at != 0)
        session->ending = {State::killed, std::exchange(session->machine.starved_at, 0),
                           out_of_memory, Signal::kill};
}

Ending step_to_the_end() {
    const arch::InterruptsOff so_that_no_key_is_missed;
    while (true) {
        if (const Signal signal = terminal::pending_signal(); signal != Signal::none) {
            const State state = signal == Signal::interrupt ? State::killed : State::stopped;
            return {state, self().registers.eip, "interrupt", signal};
        }
        step();
        if (!session->ending) continue;
        const Ending ending = *std::exchange(session->ending, std::nullopt);
        if (!self().parent || ending.state == State::stopped) return ending;
        arch::enable_interrupts();
        end_youngest(ending);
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
        const Serving lock;
        if (!open_session()) return {{State::refused, 0, out_of_memory}};
        if (logs_faults) session->machine.log = log_fault;
        const std::string_view refusal = load(arguments);
        if (!refusal.empty()) return close_session({State::refused, 0, refusal});
    }
    terminal::forget_input();
    return resume();
}

bool is_stopped() { return session != nullptr; }

Report resume() {
    memory::Tables& shells_tables = current_tables();
    arch::UserState::enable();
    switch_to(self());
    terminal::attach();
    const Ending ending = step_to_the_end();
    terminal::detach();
    self().state.save();
    memory::switch_tables(shells_tables);
    const Serving lock;
    return ending.state == State::stopped ? report_of(ending) : close_session(ending);
}

Report kill() {
    const Serving lock;
    return close_session({State::killed, self().registers.eip, "signal", Signal::kill});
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
