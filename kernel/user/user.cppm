// User address spaces, and ring-3 programs to run in them. There is no scheduler: run() returns
// when the program has exited or been killed.
export module user;
export import mm.vmalloc;
import memory;
import mm.kmalloc;

export namespace user {

struct Space {
    explicit Space(support::Word* storage) : pages(memory::mmu, storage), marks(storage) {}

    using Pages = mm::vmalloc::UserSpace<memory::Mmu>;

    mm::Virtual reserve(size_t size);
    size_t release(mm::Virtual block);

    /// Makes an address readable if it is mapped or reserved, and memory can be had.
    bool provide(mm::Virtual address);

    memory::Guarded<Pages> pages;
    support::Word* marks;
};

/// A space with the programs and a stack in it. On failure null, and nothing is left behind.
Space* create_space();

/// Gives back every frame. Where the space is the current one, the kernel's takes over.
void destroy_space(Space* space);

/// For this processor. Null is the kernel's own space, which has no user half.
void switch_to(Space* space);
Space* current_space();

struct Program {
    std::string_view name;
    const std::byte* code;
};

std::span<const Program> programs();

/// Null if there is none of that name.
const Program* find_program(std::string_view name);

struct Ending {
    std::string_view killed_for; // empty if the program exited
    uint32_t value;              // its exit status, or the address at fault
};

/// There must be a current space.
Ending run(const Program& program, uint32_t first, uint32_t second);

} // namespace user

namespace user {

constexpr mm::Virtual code_page = Space::Pages::heap_end;
constexpr mm::Virtual stack_top = Space::Pages::end;

std::span<const std::byte> program_image();
void take_user_traps();

} // namespace user
