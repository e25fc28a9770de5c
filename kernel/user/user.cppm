// User address spaces, and ring-3 programs to run in them. There is no scheduler: run() returns
// when the program has exited or been killed.
export module user;
export import mm.vmalloc;
import memory;
import mm.kmalloc;

export namespace user {

struct Space {
    explicit Space(support::Word* storage) : pages(memory::mmu, storage), bitmap(storage) {}

    using Pages = mm::vmalloc::UserSpace<memory::Mmu>;

    mm::Virtual reserve(size_t size);
    size_t release(mm::Virtual block);

    /// Makes sure that the page at `address` is present, by mapping a zeroed frame if the page is
    /// only reserved. Returns false if it is neither mapped nor reserved, or memory has run out.
    bool fault_in(mm::Virtual address);

    memory::Guarded<Pages> pages;
    support::Word* bitmap;
};

/// Creates an address space with the programs and a stack in it. On failure it returns null and
/// leaks nothing.
Space* create_space();

/// Frees every frame of the address space. A processor that is using it switches to the kernel's.
void destroy_space(Space* space);

/// These two are per processor. Null stands for the kernel's own address space, which has no user
/// half.
void switch_to(Space* space);
Space* current_space();

struct Program {
    std::string_view name;
    const std::byte* code;
};

std::span<const Program> programs();

/// Returns null if there is no program of that name.
const Program* find_program(std::string_view name);

struct ExitStatus {
    std::string_view killed_for; // empty if the program exited
    uint32_t value;              // its exit status, or the faulting address
};

/// There must be a current space.
ExitStatus run(const Program& program, uint32_t first, uint32_t second);

} // namespace user

namespace user {

constexpr mm::Virtual code_page = Space::Pages::heap_end;
constexpr mm::Virtual stack_top = Space::Pages::end;

std::span<const std::byte> program_image();
void install_trap_handler();

} // namespace user
