// Starts, stops, resumes and ends a program, for the shell.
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
    constexpr std::array<std::string_view, 11> outcomes{
        "present",    "zeroed",  "loaded",     "shared",      "copied",  "reused",
        "swapped-in", "refused", "beyond-end", out_of_memory, swap_error};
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
    const size_t states_size = frame_count() * sizeof(mm::space::FrameState);
    auto* storage = static_cast<std::byte*>(memory::kmmap(sizeof(Session) + states_size));
    Machine machine;
    const Frame zeros = storage && machine.open() ? Machine::allocate_frame() : 0;
    if (zeros == 0) {
        machine.close();
        memory::kunmap(storage);
        return false;
    }
    void* states = __builtin_memset(storage + sizeof(Session), 0, states_size);
    session = std::construct_at(mm::pointer_to<Session>(mm::address_of(storage)), machine,
                                static_cast<mm::space::FrameState*>(states), zeros);
    session->random = support::Random(arch::clock()());
    return true;
}

/// Destroys every remaining process. The kernel's own page tables must be loaded.
Report close_session(const ExitStatus& exit_status) {
    const Report report = report_of(exit_status);
    // The youngest goes first, because after a vfork it uses its parent's address space.
    while (session->process_count != 0) destroy_process(live_processes().back());
    unmount_files();
    close_swap();
    Machine::free_frame(session->system.frames.zero_frame);
    session->machine.close();
    std::destroy_at(session);
    memory::kunmap(std::exchange(session, nullptr));
    return report;
}

/// Creates the first process. Returns an error message, which is empty on success.
std::string_view load(std::string_view arguments) {
    std::string_view words = arguments;
    linux_abi::Launch launch{support::take_until(words, '\0'), arguments};
    const ramfs::Node* node = nullptr;
    if (const ramfs::Error error = kernel::files().find(launch.path, node); !error.empty())
        return error;
    if (node->kind == ramfs::Node::Kind::directory) return ramfs::is_a_directory;

    Inode* file = nullptr;
    if (!mount_files() || open_executable(launch.path, file).failed()) return out_of_memory;
    session->current = make_process();
    const std::string_view error = session->current && open_standard_files()
                                       ? load_program(current_process(), *file, launch)
                                       : out_of_memory;
    put_inode(*file);
    return error;
}

memory::Tables& current_tables() {
    const memory::Lock lock;
    return *memory::current_tables_of(lock);
}

} // namespace

Report start(std::string_view arguments, const Options& options) {
    {
        const MemoryLock lock;
        if (!open_session()) return {{State::refused, 0, out_of_memory}};
        if (options.logs_faults) session->machine.log = log_fault;
        const std::string_view error = open_swap(options) ? load(arguments) : out_of_memory;
        if (!error.empty()) return close_session({State::refused, 0, error});
    }
    terminal::flush_input();
    return resume();
}

bool is_stopped() { return session != nullptr; }

Report resume() {
    {
        const MemoryLock lock;
        load_files();
    }
    session->shell_tables = &current_tables();
    arch::UserState::enable();
    load_process(current_process());
    terminal::attach();
    start_clock();
    const ExitStatus exit_status = run_processes();
    stop_clock();
    terminal::detach();
    memory::switch_tables(*session->shell_tables);
    const MemoryLock lock;
    if (exit_status.state != State::stopped) return close_session(exit_status);
    save_files();
    return report_of(exit_status);
}

Report kill() {
    const MemoryLock lock;
    load_files();
    return close_session({State::killed, current_process().registers.eip, "signal", Signal::kill});
}

} // namespace programs
