// What the start-up code, the session and the shell's commands share.
export module kernel;
export import boot;
export import memory;
export import mm.kmalloc;
import arch;

export namespace kernel {

extern boot::Info boot_info;

/// What the kernel does once it is up: session_shell.cpp, or session_bare.cpp without the shell.
[[noreturn]] void run_session();

/// Runs one command of the shell as part of another. Returns whether it succeeded.
bool run_command(std::string_view words);

/// Prints what happened and the registers, and stops the machine.
bool on_exception(arch::Registers& registers);

/// Prints the output of the command `mem`.
void describe_memory(support::Writer out) {
    const mm::Stats stats = mm::Kmalloc::stats();
    support::print(out, "heap={} used={} free={} largest_free={}", mm::Kmalloc::name, stats.used,
                   stats.free, stats.largest_free);
    memory::describe(out);
    out("\n");
}

/// Page-aligned working memory that does not come from the heap. It converts to false if the
/// allocation failed.
class Scratch {
public:
    explicit Scratch(size_t size)
        : size_(std::max<size_t>(size, 1)), memory_(memory::take_scratch(size_)) {}
    Scratch(const Scratch&) = delete;
    Scratch& operator=(const Scratch&) = delete;
    ~Scratch() {
        if (memory_) memory::give_back_scratch(memory_, size_);
    }

    explicit operator bool() const { return memory_ != nullptr; }

    template <class T = std::byte>
    std::span<T> as() const {
        return {static_cast<T*>(memory_), size_ / sizeof(T)};
    }

private:
    size_t size_;
    void* memory_;
};

/// Maps a boot module for as long as this object lives. It converts to false if mapping failed.
class ModuleView {
public:
    explicit ModuleView(const boot::Module& module)
        : size_(module.range.size()), contents_(size_ != 0 ? memory::map_module(module) : nullptr) {
    }
    ModuleView(const ModuleView&) = delete;
    ModuleView& operator=(const ModuleView&) = delete;
    ~ModuleView() {
        if (contents_) memory::unmap_module(contents_, size_);
    }

    explicit operator bool() const { return contents_ != nullptr || size_ == 0; }
    std::string_view text() const { return {static_cast<const char*>(contents_), size_}; }

private:
    size_t size_;
    const void* contents_;
};

} // namespace kernel
