// The state that exists while a program runs, and the functions that this module's files share.
// None of the state is on the heap, and all of it is freed when the program ends.
export module kernel.programs:session;
import arch;
import arch.user_state;
import kernel;
import linux_abi;
import ramfs;
import :machine;

export namespace programs {

enum class State : uint8_t { exited, killed, stopped, refused };

constexpr std::string_view out_of_memory = "out-of-memory";

/// How a process exited, was killed or was stopped, or why it could not start.
struct ExitStatus {
    State state = State::exited;
    uint32_t value = 0;        // its exit code, or the faulting address
    std::string_view reason{}; // why it was killed or refused
    linux_abi::Signal signal{};
};

/// The exit status of the first process, with statistics for all the processes.
struct Report : ExitStatus {
    uint32_t faults = 0;
    uint32_t copies = 0;
    size_t peak_frames = 0;
    std::array<uint32_t, 24> unknown_calls{};
    size_t unknown_count = 0; // one more than the array holds, if the array overflowed
};

} // namespace programs

namespace programs {

using linux_abi::Error, linux_abi::Result, linux_abi::Signal;

constexpr size_t max_processes = 256;
constexpr size_t max_zombies = 4096; // processes that have exited and not been waited for
constexpr size_t max_descriptors = 256;

/// A file or directory that is open or mapped. It lives as long as its object in the page cache.
/// Where a page is cached, the cached frame is more recent than the file system's copy.
class Inode final : public mm::space::File {
public:
    /// Gives the caller a reference to the file's object.
    static Result open(std::string_view path, Inode*& file);

    Page pages() const override { return mm::pages_for(node->size); }
    void read(Page index, mm::Region into) const override;
    void close() override;

    /// Returns the file system's copy of the contents.
    std::string_view contents() const;

    // These two stop at the end of a page of the file, and return how many bytes they transferred.
    size_t read_at(size_t position, mm::Region into) const;
    Result write_at(uint64_t position, mm::Region from);

    Result resize(uint64_t size);

    ramfs::Node* node = nullptr;
    const char* module = nullptr; // a boot module's contents
    mm::space::Object* object = nullptr;
    bool may_be_dirty = false; // a shared mapping may have written to the cached pages
    Inode* next = nullptr;
};

/// An open file description, like Linux's struct file: open() creates one, and dup() and fork()
/// share it.
struct FileDescription {
    enum class Kind : uint8_t { terminal, null, zero, file };

    Kind kind;
    uint32_t flags;
    Inode* file = nullptr;
    uint64_t position = 0;
    size_t refcount = 1;
};

struct Process {
    Process();

    memory::Tables tables{memory::mmu};
    std::optional<linux_abi::AddressSpace<Machine>> memory; // must be destroyed before the tables
    arch::UserRegisters registers{};
    arch::UserState state;
    std::array<FileDescription*, max_descriptors> descriptors{};
    linux_abi::SignalSet blocked_signals = 0;
    linux_abi::SignalSet pending_signals = 0;

    Process* parent = nullptr;
    uint32_t id = 1;
    size_t generation = 1;
    size_t first_child = 0; // where its children start in Session::zombies
};

struct Session {
    struct Child {
        uint32_t id;
        uint32_t status;
    };

    Session(const Machine& opened, mm::RefCounts refcounts, Frame zeros)
        : machine(opened), system(machine, refcounts, zeros) {}

    Machine machine;
    mm::space::System<Machine> system;
    Process* current = nullptr;
    std::optional<ExitStatus> exit_status; // set by a trap that ends or stops the current process
    Report report;

    Inode* files = nullptr;
    Inode* executable = nullptr;
    support::Random random;

    uint32_t last_id = 1;
    size_t orphans = 0; // zombies whose parent has exited; nothing reaps them
    size_t zombie_count = 0;
    std::array<Child, max_zombies> zombies{}; // the current process's children come last
};

/// Null unless a program is running or stopped.
constinit Session* session = nullptr;

inline Process& current_process() { return *session->current; }

template <class Visit>
void for_each_process(Visit visit) {
    for (Process* each = session->current; each; each = each->parent) visit(*each);
}

/// The number comes in eax, and the arguments in ebx, ecx, edx, esi, edi and ebp.
struct SystemCall {
    linux_abi::Call number;
    uint32_t first, second, third, fourth, fifth, sixth;
};

// Each family of calls has a dispatcher, which returns ENOSYS for a call of any other family.
Result dispatch_memory_call(const SystemCall& call);
Result dispatch_file_call(const SystemCall& call);

// calls.cpp. A copy fails if the current process could not have made that access itself.
Outcome handle_page_fault(uintptr_t address, Rights access);
Result handle_system_call(const arch::Registers& registers);
mm::Region kmap_user(uint32_t address, Rights access);
Result copy_from_user(uint32_t address, void* into, size_t size);
Result copy_to_user(uint32_t address, const void* from, size_t size);

template <class T>
Result put_user(uint32_t address, const T& value) {
    return copy_to_user(address, &value, sizeof value);
}

// processes.cpp
Process* make_process();
void destroy_process(Process* process);
void switch_to(Process& process);
void exit_current(const ExitStatus& exit_status);
Result fork(uint32_t flags, uint32_t stack, uint32_t parent_tid, uint32_t child_tid);
Result wait(uint32_t id, uint32_t status, uint32_t options, uint32_t usage);
std::span<Session::Child> own_children();

// signals.cpp
Result send_signal(uint32_t id, uint32_t number);
Result mask_signals(uint32_t how, uint32_t new_set, uint32_t old_set, uint32_t set_size);

// files.cpp
Error error_for(ramfs::Error error);

// descriptors.cpp. A transfer with no position uses the file's position, and advances it.
bool open_terminal();
void close_all(Process& process);
Result open(uint32_t directory, uint32_t path, uint32_t flags);
Result close(uint32_t descriptor);
Result duplicate(uint32_t descriptor, std::optional<uint32_t> onto, uint32_t lowest = 0);
Result control(uint32_t descriptor, uint32_t command, uint32_t argument);
Result control_terminal(uint32_t descriptor, uint32_t request, uint32_t address);
Result read(uint32_t descriptor, uint32_t address, uint32_t size, std::optional<uint64_t> at = {});
Result write(uint32_t descriptor, uint32_t address, uint32_t size, std::optional<uint64_t> at = {});
Result seek(uint32_t descriptor, uint64_t offset, uint32_t whence);
Result truncate(uint32_t descriptor, uint64_t size);
Result get_status(uint32_t directory, uint32_t path, uint32_t flags, uint32_t into);
Result check_access(uint32_t directory, uint32_t path, uint32_t mode);
Result unlink(uint32_t path);
FileDescription* description_of(uint32_t descriptor);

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

/// Call it with interrupts off, and without the lock.
void wait_for_key();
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
