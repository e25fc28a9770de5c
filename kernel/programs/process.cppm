// A process, like Linux's task_struct, and its parts.
export module kernel.programs:process;
import arch;
import arch.user_state;
import kernel;
import linux_abi;
import mm.list;
import :accounting;
import :machine;
import :files;
import :signals;

namespace programs {

constexpr size_t max_processes = 256;
constexpr size_t max_unreaped = 4096;  // children that have not been waited for, orphans included
constexpr uint32_t pid_max = 1U << 30; // every id is below this, and none is used twice

/// An address space with its page tables, like Linux's mm_struct.
struct Image {
    Image();
    ~Image(); // the tables must not be loaded
    Image(const Image&) = delete;
    Image& operator=(const Image&) = delete;

    /// Allocates the root table. Returns false if memory has run out.
    bool create();

    memory::Tables tables{memory::mmu};
    std::optional<linux_abi::AddressSpace<Machine>> space; // must be destroyed before the tables
};

/// What a system call is waiting for. It exists from the call's first sleep until the call ends.
struct Sleep {
    const void* channel = nullptr;
    std::optional<uint64_t> deadline{};     // on the monotonic clock
    std::optional<uint64_t> futex_offset{}; // a futex's waker removes it
    bool is_restartable = false;            // after a handler with SA_RESTART
};

/// Both times are in nanoseconds, and 0 means off.
struct IntervalTimer {
    uint64_t expiry = 0;
    uint64_t interval = 0;
};

/// What a parent knows of a child. wait.cpp explains it.
struct Child {
    static constexpr int no_event = 0;

    Child* next = nullptr;
    Child* previous = nullptr;
    struct Process* process = nullptr; // null for a zombie
    uint32_t id = 0;
    uint32_t group = 0;   // of a zombie
    int event = no_event; // CLD_EXITED and so on, until a wait has reported it
    uint32_t value = 0;   // the event's exit code or signal
    uint64_t cpu_time = 0;
    MemoryUsage usage{};
};

enum class ProcessState : uint8_t {
    running,
    ready,     // in the run queue
    sleeping,  // in a system call
    suspended, // by vfork
    stopped,   // by a signal
};

constexpr uint32_t first_process = 1;

struct Process {
    Process();

    uint32_t id = first_process;
    uint32_t group = first_process;
    uint32_t session_id = first_process;
    Process* parent = nullptr; // null for the first process and for an orphan
    Child* record = nullptr;   // in the parent's list
    mm::internal::CircularList<Child> children;
    std::array<char, 16> command{}; // its name, with a NUL after it

    ProcessState state = ProcessState::running;
    Process* next = nullptr; // in the run queue
    Process* previous = nullptr;
    std::optional<Sleep> sleep;
    uint32_t call_progress = 0; // the bytes that a sleeping call has already transferred
    bool awaits_key = false;    // whether that call has found the terminal empty

    /// A process has one image, or two during execve. After a vfork it has none, and the two
    /// pointers lead to its parent's.
    std::array<std::optional<Image>, 2> images;
    memory::Tables* tables = nullptr;
    linux_abi::AddressSpace<Machine>* memory = nullptr;
    Inode* executable = nullptr;

    arch::UserRegisters registers{};
    arch::UserState user_state;
    SignalState signals;
    std::array<IntervalTimer, 3> timers{};
    uint64_t cpu_time = 0;
    uint64_t children_cpu_time = 0;
    MemoryUsage usage; // as of the last update_usage()
    MemoryUsage children_usage;
    linux_abi::Limits limits = linux_abi::initial_limits(max_processes, max_descriptors);

    ProcessFiles files;

    inline void end_call() {
        sleep.reset();
        call_progress = 0;
        awaits_key = false;
    }

    inline bool owns_memory() const { return images[0] || images[1]; }
    inline void use(Image& image) {
        tables = &image.tables;
        memory = &*image.space;
    }

    inline std::string_view name() const { return command.data(); }
    inline void set_name(std::string_view text) {
        command = {};
        std::copy_n(text.data(), std::min(text.size(), command.size() - 1), command.data());
    }
};

} // namespace programs
