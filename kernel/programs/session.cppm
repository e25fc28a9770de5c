// All that exists while a program runs, and what this module's files ask of each other. None of it
// is in the heap, and all of it goes back at the end.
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

/// How a process has ended.
struct Ending {
    State state = State::exited;
    uint32_t value = 0;        // its exit status, or the address at fault
    std::string_view reason{}; // for which it was killed, or refused
    linux_abi::Signal signal{};
};

/// That of the first process, with figures of them all.
struct Report : Ending {
    uint32_t faults = 0;
    uint32_t copies = 0;
    size_t peak_frames = 0;
    std::array<uint32_t, 24> unknown_calls{};
    size_t unknown_count = 0; // one more than there is room for, if there were more
};

} // namespace programs

namespace programs {

using linux_abi::Error, linux_abi::Result, linux_abi::Signal;

constexpr size_t most_alive = 256;
constexpr size_t most_unreaped = 4096; // processes that have ended, and not been waited for
constexpr size_t most_descriptors = 256;

/// A file or directory that is open or mapped. It lives as long as its object, whose frames are
/// the truth for the pages that have one.
class OpenFile final : public mm::space::File {
public:
    /// The caller becomes a user of the file's object.
    static Result open(std::string_view path, OpenFile*& file);

    Page pages() const override { return mm::pages_for(node->size); }
    void read(Page index, mm::Region into) const override;
    void close() override;

    /// As the file system has them.
    std::string_view contents() const;

    // These two stop at the end of a page of the file, and return how many bytes that was.
    size_t read_at(size_t position, mm::Region into) const;
    Result write_at(uint64_t position, mm::Region from);

    Result resize(uint64_t size);

    ramfs::Node* node = nullptr;
    const char* module = nullptr; // a boot module's contents
    mm::space::Object* object = nullptr;
    bool may_be_written_in_place = false;
    OpenFile* next = nullptr;
};

/// What open() makes, and dup() and fork() share.
struct Opening {
    enum class Kind : uint8_t { terminal, null, zero, file };

    Kind kind;
    uint32_t flags;
    OpenFile* file = nullptr;
    uint64_t position = 0;
    size_t users = 1;
};

struct Process {
    Process();

    memory::Tables tables{memory::mmu};
    std::optional<linux_abi::Memory<Machine>> memory; // it must end before the tables
    arch::UserRegisters registers{};
    arch::UserState state;
    std::array<Opening*, most_descriptors> descriptors{};
    linux_abi::SignalSet blocked_signals = 0;
    linux_abi::SignalSet pending_signals = 0;

    Process* parent = nullptr;
    uint32_t id = 1;
    size_t generation = 1;
    size_t first_child = 0; // its place in Session::unreaped
};

struct Session {
    struct Child {
        uint32_t id;
        uint32_t status;
    };

    Session(const Machine& opened, mm::Owners owners, Frame zeros)
        : machine(opened), system(machine, owners, zeros) {}

    Machine machine;
    mm::space::System<Machine> system;
    Process* youngest = nullptr;
    std::optional<Ending> ending; // of the youngest, once the trap has been served
    Report report;

    OpenFile* files = nullptr;
    OpenFile* executable = nullptr;
    support::Random random;

    uint32_t last_id = 1;
    size_t orphans = 0; // unreaped ones whose parent has ended; no one reaps those
    size_t unreaped_count = 0;
    std::array<Child, most_unreaped> unreaped{}; // the youngest's children are the last
};

/// Null unless a program is running or stopped.
constinit Session* session = nullptr;

inline Process& self() { return *session->youngest; }

// calls.cpp. The two that copy fail if the running process could not have done so itself.
Outcome serve_fault(uintptr_t address, Rights access);
Result serve_call(const arch::Registers& registers);
mm::Region reach(uint32_t address, Rights access);
Result copy_in(uint32_t address, void* into, size_t size);
Result copy_out(uint32_t address, const void* from, size_t size);

template <class T>
Result put(uint32_t address, const T& value) {
    return copy_out(address, &value, sizeof value);
}

// processes.cpp
Process* make_process();
void destroy_process(Process* process);
void switch_to(Process& process);
void end_youngest(const Ending& ending);
Result fork(uint32_t flags, uint32_t stack, uint32_t parents_copy, uint32_t childs_copy);
Result wait(uint32_t id, uint32_t status, uint32_t options, uint32_t usage);
std::span<Session::Child> own_children();

// signals.cpp
Result send_signal(uint32_t id, uint32_t number);
Result mask_signals(uint32_t how, uint32_t new_set, uint32_t old_set, uint32_t set_size);

// files.cpp
Error error_for(ramfs::Error error);

// descriptors.cpp. A transfer with no position uses the opening's own, and moves it.
bool open_terminal();
void close_all(Process& process);
Result open(uint32_t folder, uint32_t path, uint32_t flags);
Result close(uint32_t descriptor);
Result duplicate(uint32_t descriptor, std::optional<uint32_t> onto, uint32_t lowest = 0);
Result control(uint32_t descriptor, uint32_t command, uint32_t argument);
Result control_terminal(uint32_t descriptor, uint32_t request, uint32_t address);
Result read(uint32_t descriptor, uint32_t address, uint32_t size, std::optional<uint64_t> at = {});
Result write(uint32_t descriptor, uint32_t address, uint32_t size, std::optional<uint64_t> at = {});
Result seek(uint32_t descriptor, uint64_t offset, uint32_t whence);
Result truncate(uint32_t descriptor, uint64_t size);
Result get_status(uint32_t folder, uint32_t path, uint32_t flags, uint32_t into);
Result check_access(uint32_t folder, uint32_t path, uint32_t mode);
Result unlink(uint32_t path);
Opening* opening_of(uint32_t descriptor);

// terminal.cpp
namespace terminal {
void forget_input();
void attach();
void detach();
void write(std::string_view text);
void end_line();

/// From Ctrl-C or Ctrl-Z.
constinit uint8_t signal_number = 0;
inline Signal pending_signal() { return Signal{mm::load_shared(signal_number)}; }

/// What is left of the line that has been typed, which is empty at the end of input; nothing if no
/// line is complete yet.
std::optional<std::string_view> line();
void consume(size_t count);

/// Call it with interrupts off, and without the lock.
void wait_for_key();
} // namespace terminal

// audit.cpp. It calls `note(letter, first frame, end)` for runs of frames; a later call overrides.
enum Letter : char {
    absent = '-',
    unused = '.',
    kernels = 'K',
    heaps = 'H',
    tables = 'T',
};

struct Census {
    void (*note)(void* context, Letter letter, Frame begin, Frame end);
    void* context;
};

/// The frames that are known to be no program's pages.
void take_census(Census census);

} // namespace programs
