// The system calls and faults of the built-in ring-3 programs, which are in
// arch/i386/user_programs.S.
module user;
import arch;
import console;

extern "C" const std::byte user_program_begin[], user_program_hello[], user_program_keep[],
    user_program_load[], user_program_store[], user_program_print[], user_program_unmap[],
    user_program_halt[], user_program_end[];

namespace user {
namespace {

constexpr std::array<Program, 7> all_programs{{
    {"hello", user_program_hello},
    {"keep", user_program_keep},
    {"load", user_program_load},
    {"store", user_program_store},
    {"print", user_program_print},
    {"unmap", user_program_unmap},
    {"halt", user_program_halt},
}};

enum SystemCall : uint8_t { map = 1, unmap, write, exit };

constinit ExitStatus exit_status{};

[[noreturn]] void end_program(std::string_view killed_for, uint32_t value) {
    exit_status = {killed_for, value};
    arch::leave_user();
}

/// Kills the program unless the whole range is its own. Afterwards reading it cannot fault.
std::string_view user_text(mm::Virtual begin, size_t size) {
    if (begin >= stack_top || size > stack_top - begin) end_program("bad-pointer", begin.value);
    for (mm::Virtual at = begin; at < begin + size;
         at = {mm::align_up(at.value + 1, mm::page_size)})
        if (!current_space()->fault_in(at)) end_program("bad-pointer", at.value);
    return {mm::pointer_to<char>(begin.value), size};
}

uint32_t system_call(uint32_t number, uint32_t first, uint32_t second) {
    switch (number) {
    case map: return current_space()->reserve(first).value;
    case unmap:
        if (first >= stack_top.value) end_program("bad-pointer", first);
        return current_space()->release({first});
    case write: console::out(user_text({first}, second)); return second;
    case exit: end_program({}, first);
    default: end_program("bad-call", number);
    }
}

bool on_trap(arch::Registers& registers) {
    if (registers.vector == arch::page_fault && current_space()) {
        Space& space = *current_space();
        const mm::Virtual address{arch::fault_address()};
        const bool is_not_present = (registers.error & 1) == 0;
        if (is_not_present && space.fault_in(address)) return true;
        if (registers.from_user())
            end_program(space.pages->is_reserved(address) ? "out-of-memory" : "page-fault",
                        address.value);
    }
    if (!registers.from_user()) return false;
    if (registers.vector != arch::system_call) end_program("exception", registers.eip);
    arch::enable_interrupts(); // a call may be long
    registers.eax = system_call(registers.eax, registers.ebx, registers.ecx);
    return true;
}

} // namespace

void install_trap_handler() { arch::set_user_handler(on_trap); }

std::span<const std::byte> program_image() { return {user_program_begin, user_program_end}; }
std::span<const Program> programs() { return all_programs; }

const Program* find_program(std::string_view name) {
    for (const Program& program : all_programs)
        if (program.name == name) return &program;
    return nullptr;
}

ExitStatus run(const Program& program, uint32_t first, uint32_t second) {
    const mm::Virtual entry = code_page + (program.code - user_program_begin);
    arch::run_user(entry.value, stack_top.value, first, second);
    return exit_status;
}

} // namespace user
