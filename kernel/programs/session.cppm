// The state that exists while a program runs, and the functions that this module's files share.
// None of the state is on the heap, and all of it is freed when the program ends.
export module kernel.programs:session;
import arch;
import kernel;
import linux_abi;
import mm.list;
import ramfs;
import :accounting;
import :machine;
import :files;
import :process;
import :signals;

export namespace programs {

enum class State : uint8_t { exited, killed, stopped, refused };

constexpr std::string_view out_of_memory = "out-of-memory";
constexpr std::string_view swap_error = "swap-error";

/// How a program is to be run.
struct Options {
    bool logs_faults = false;
    std::optional<size_t> frame_limit{}; // on its resident pages; at least min_frame_limit()
};

/// What a run has in swap, in pages. Without CONFIG_SWAP it is all zeros.
struct SwapUsage {
    size_t total = 0;
    size_t free = 0;
    uint32_t page_ins = 0;
    uint32_t page_outs = 0;
};

/// How a process exited, was killed or was stopped, or why it could not start.
struct ExitStatus {
    State state = State::exited;
    uint32_t value = 0;        // its exit code, or the faulting address
    std::string_view reason{}; // why it was killed or refused
    linux_abi::Signal signal{};
    std::string_view cause{}; // what the program did wrong, if the kernel can tell
};

/// The exit status of the first process, with statistics for all the processes.
struct Report : ExitStatus {
    uint32_t faults = 0;
    uint32_t copies = 0;
    size_t peak_frames = 0;
    SwapUsage swap{};
    std::array<uint32_t, 24> unknown_calls{};
    size_t unknown_count = 0; // one more than the array holds, if the array overflowed

    /// If it was killed: the instruction that it had reached, and then the likely callers.
    std::array<uint32_t, 16> code_addresses{};
    size_t code_count = 0;
};

} // namespace programs

namespace programs {

using linux_abi::Error, linux_abi::Result, linux_abi::Signal;

struct Session {
    Session(const Machine& opened, mm::space::FrameState* states, Frame zeros)
        : machine(opened), system(machine, states, zeros) {}

    Machine machine;
    mm::space::System<Machine> system;
    memory::Tables* shell_tables = nullptr;
    std::optional<ExitStatus> exit_status; // set by a trap that ends the current process
    Report report;
    bool has_first_called_execve = false; // its code addresses then belong to another executable
    support::Random random;

    std::array<Process*, max_processes> processes{}; // oldest first
    size_t process_count = 0;
    uint32_t last_id = first_process;
    size_t unreaped = 0;

    /// The process whose tables and FPU state are loaded. It is null just after an exit.
    Process* current = nullptr;
    mm::internal::CircularList<Process> run_queue;
    uint64_t slice_start = 0;   // when the current process began to run
    uint64_t charged_until = 0; // CPU time has been added up until this moment
};

/// Null unless a program is running or stopped.
constinit Session* session = nullptr;

inline Process& current_process() { return *session->current; }

inline std::span<Process*> live_processes() {
    return std::span(session->processes).first(session->process_count);
}

template <class Visit>
void for_each_process(Visit visit) {
    for (Process* each : live_processes()) visit(*each);
}

template <class Predicate>
bool any_process(Predicate holds) {
    for (Process* each : live_processes())
        if (holds(*each)) return true;
    return false;
}

/// Returns how many live processes are older than this one.
inline size_t index_of(const Process& process) {
    size_t index = 0;
    while (session->processes[index] != &process) ++index;
    return index;
}

/// kill and wait select processes by one number: a process's id, 0 for the caller's group, -1 for
/// all, or a group's id negated.
constexpr uint32_t every_process = ~0U;

inline bool selects(uint32_t selection, uint32_t id, uint32_t group) {
    if (static_cast<int>(selection) > 0) return id == selection;
    return selection == every_process ||
           group == (selection == 0 ? current_process().group : 0 - selection);
}

/// The number comes in eax, and the arguments in ebx, ecx, edx, esi, edi and ebp.
struct SystemCall {
    linux_abi::Call number;
    uint32_t first, second, third, fourth, fifth, sixth;
};

// Each family of calls has a dispatcher, which returns ENOSYS for a call of any other family.
Result dispatch_memory_call(const SystemCall& call);
Result dispatch_file_call(const SystemCall& call);
Result dispatch_process_call(const SystemCall& call);
Result dispatch_signal_call(const SystemCall& call);
Result dispatch_time_call(const SystemCall& call);

// calls.cpp. A copy fails if the current process could not have made that access itself.
Result handle_system_call(Process& process); // the call has ended unless `process.sleep` is set
mm::Region kmap_user(uint32_t address, Rights access);
Result copy_from_user(uint32_t address, void* into, size_t size);
Result copy_to_user(uint32_t address, const void* from, size_t size);

template <class T>
Result put_user(uint32_t address, const T& value) {
    return copy_to_user(address, &value, sizeof value);
}

/// Reads the current process's memory without causing a page fault.
template <class T>
std::optional<T> peek(uint32_t address) {
    if (address >= linux_abi::user_end || address % page_size + sizeof(T) > page_size) return {};
    const auto pte = current_process().tables->tree().find(address / page_size);
    if (!pte || pte->is_swap_entry()) return {};
    T value{};
    __builtin_memcpy(&value, session->machine.kmap(pte->frame()) + address % page_size,
                     sizeof value);
    return value;
}

// run.cpp, faults.cpp and report.cpp
ExitStatus run_processes();
void on_page_fault(Process& process);
void on_exception(const arch::Registers& registers);
void report_exit(const ExitStatus& exit_status); // of the first process, which is the current one
Report report_of(const ExitStatus& exit_status);

// swap.cpp, or no_swap.cpp without CONFIG_SWAP
bool open_swap(const Options& options); // false if memory has run out
void close_swap();                      // every page must have been freed
SwapUsage swap_usage();
size_t swap_cache_size();
size_t evictable_frames(); // how many frames eviction could make free
std::optional<mm::space::Flaw> audit_swap();
bool leak_swap_slot();

/// Tells swap that the kernel is about to use a frame of the page cache.
void mark_accessed(Frame frame, Rights access);

// scheduler.cpp
bool schedule(); // switches to the next ready process, if there is one
void start_running(Process& process);
void load_process(Process& process);
void make_ready(Process& process);
void yield();
void handle_tick();
bool may_any_process_wake();

/// Adds the time since the last call to the process's CPU time, or to no one's if it is null.
void charge_cpu_time(Process* process);

// A call that must wait returns the result of one of these three. It is made again after a
// wake_up() on its channel, or after the deadline that it gave when it first slept. A signal
// handler makes it fail with EINTR. Only after sleep_on() can SA_RESTART restart it instead.
Result sleep_on(const void* channel);
Result sleep_until(const void* channel, std::optional<uint64_t> deadline);
Result sleep_on_any(std::optional<uint64_t> timeout);
bool has_timed_out();
void wake_up(const void* channel);

// processes.cpp
constexpr uint32_t fork_flags = static_cast<uint32_t>(Signal::child);
constexpr uint32_t vfork_flags = fork_flags | linux_abi::clone::vm | linux_abi::clone::vfork;
Result fork(uint32_t flags, uint32_t stack, uint32_t parent_tid, uint32_t child_tid);
Process* make_process();                // with no address space; null if memory has run out
void destroy_process(Process* process); // its page tables must not be loaded
Process* find_process(uint32_t id);
Process* process_or_caller(uint32_t id); // 0 stands for the current process
void kill_current(std::string_view reason, Signal signal);
void exit_current(const ExitStatus& exit_status);
void resume_vfork_parent(Process& child);

// wait.cpp
bool add_child(Process& parent, Process& child); // gives it an id; false if memory has run out
void notify_parent(Process& process, int event, uint32_t value);
void become_zombie(Process& process, const ExitStatus& exit_status);
bool has_zombie(uint32_t id);
Result wait4(uint32_t id, uint32_t status_at, uint32_t options, uint32_t usage_at);
Result waitid(uint32_t kind, uint32_t id, uint32_t info_at, uint32_t options, uint32_t usage_at);

// execve.cpp. load_program() returns why it failed, which is empty on success.
Result execve(const SystemCall& call);
std::string_view load_program(Process& process, Inode& file, linux_abi::Launch& launch);

// signals.cpp
bool send_signal(Process& process, const SignalInfo& info); // false if the queue is full
void raise(Signal signal);
SignalInfo dequeue_signal(Process& process, Signal signal);
void discard_signals(Process& process, SignalSet set);
void deliver_signal();                     // the current process must have one that is not blocked
bool catch_signal(const SignalInfo& info); // enters its handler at once, if that is possible
void reject_signal_frame();

// signal_frames.cpp
bool enter_handler(const SignalInfo& info); // false if the frame cannot be written
void return_from_handler(bool has_info);

/// Replaces the signal mask until the current call ends, unless `mask_at` is null.
Result replace_mask(uint32_t mask_at, uint32_t set_size);

// clock.cpp. Times are in nanoseconds.
constexpr uint64_t one_second = 1'000'000'000;
constexpr uint64_t forever = uint64_t{1} << 62; // adding a clock's reading to it cannot overflow
constinit bool has_ticked = false;              // since the last handle_tick()
void start_clock();
void stop_clock();
uint64_t monotonic_time();
uint64_t real_time(); // since 1970
uint64_t monotonic_time_at(uint64_t real);

// time_calls.cpp and futex.cpp
enum class TimeFormat : uint8_t { timeval, timespec32, timespec64 };
Result get_time(uint32_t address, TimeFormat format, uint64_t& time);
Result put_time(uint32_t address, TimeFormat format, uint64_t time);
uint64_t cpu_time_of(Process& process);
void run_timers(Process& process, uint64_t now);
Result futex(const SystemCall& call, TimeFormat format);

// terminal.cpp
namespace terminal {
void flush_input();
void attach();
void detach();
void write(std::string_view text);
void end_line();

/// The signal that Ctrl-C or Ctrl-Z has raised, or 0.
constinit uint8_t signal_number = 0;
inline Signal pending_signal() { return Signal{mm::load_shared(signal_number)}; }

/// Returns the unread part of the line that has been typed, which is empty at the end of input.
/// Returns nothing if no line is complete yet.
std::optional<std::string_view> line();
void consume(size_t count);

/// A reader sleeps on this channel.
constexpr char channel = 0;
bool has_input();
} // namespace terminal

// audit.cpp. Each kind's value is the letter that pagemap draws for it.
enum FrameKind : char {
    absent = '-',
    unused = '.',
    kernel_data = 'K',
    kernel_heap = 'H',
    tables = 'T',
};

struct FrameVisitor {
    void (*visit)(void* context, FrameKind kind, Frame begin, Frame end);
    void* context;
};

/// Calls the visitor for runs of frames that are known not to hold user pages. Where two runs
/// overlap, the later call is the right one.
void classify_frames(FrameVisitor visitor);

} // namespace programs
