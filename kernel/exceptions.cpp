// The report for an exception that no handler took.
module kernel;
import config;
import console;
import panic;

namespace kernel {
namespace {

using support::Hex;

std::string_view exception_name(uint32_t vector) {
    switch (vector) {
    case 0: return "divide error";
    case arch::nmi: return "non-maskable interrupt (NMI)";
    case 3: return "breakpoint";
    case 6: return "invalid opcode";
    case arch::double_fault: return "double fault";
    case 13: return "general protection fault";
    default: return "exception";
    }
}

void print_page_fault(const arch::Registers& registers, std::string_view region) {
    const uintptr_t address = arch::fault_address();
    const bool is_mapped = (registers.error & 1) != 0;
    const bool is_write = (registers.error & 2) != 0;
    // The error code marks an instruction fetch only if no-execute is enabled.
    const bool is_fetch = (registers.error & 16) != 0 || (!is_write && address == registers.eip);
    const std::string_view access = is_fetch ? "execute" : is_write ? "write" : "read";
    const std::string_view violation = is_fetch ? "no-execute" : "read-only";
    console::print("page fault: fault={} access={} cause={} region={}", Hex{address}, access,
                   is_mapped ? violation : "unmapped", region);
}

void print_cause(const arch::Registers& registers) {
    constexpr bool paging = !config::virtual_none;
    if (paging &&
        (registers.vector == arch::page_fault || registers.vector == arch::double_fault)) {
        const uintptr_t address = arch::fault_address();
        const std::string_view region = memory::region_at(address);
        if (region == "stack-guard")
            return console::print("stack overflow: fault={} region={}", Hex{address}, region);
        if (registers.vector == arch::page_fault) return print_page_fault(registers, region);
    }
    console::print("{}: vector={}", exception_name(registers.vector), registers.vector);
}

} // namespace

bool on_exception(arch::Registers& registers) {
    if (registers.vector == arch::nmi && panic::has_begun) return true;
    panic::begin();
    // A fault while reporting a fault would go on for ever.
    static constinit bool reporting = false;
    if (std::exchange(reporting, true)) arch::stop(arch::Exit::panic);

    print_cause(registers);
    panic::end_line();
    const auto misuse = registers.vector == arch::page_fault
                            ? mm::configured::explain(arch::fault_address())
                            : std::nullopt;
    if (misuse) {
        mm::describe(console::out, *misuse);
        console::out("\n");
    }
    const std::array values{registers.eax,         registers.ebx,    registers.ecx,
                            registers.edx,         registers.esi,    registers.edi,
                            registers.ebp,         registers.esp,    registers.eip,
                            registers.cs & 0xFFFF, registers.eflags, registers.error};
    std::string_view names = "eax ebx ecx edx esi edi ebp esp eip cs eflags error";
    for (size_t index = 0; index < values.size(); ++index)
        console::print("  {}={}{}", support::take_word(names), Hex{values[index]},
                       index % 4 == 3 ? "\n" : "");
    if constexpr (config::backtrace) panic::print_frame(registers.eip);
    panic::print_stack(registers.ebp);
    if (misuse) panic::print_history(*misuse->block);
    arch::stop(arch::Exit::panic);
}

} // namespace kernel
