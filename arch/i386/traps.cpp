// Descriptor formats are from the Intel SDM, volume 3, chapters 3, 6 and 7.
module arch;
import config;
import mm;

// Assembly passes arguments on the stack, even in a build that passes them in registers.
extern "C" {
extern const std::byte trap_stubs[];
extern volatile bool early_nmi;
[[gnu::regparm(0)]] void enter_user_mode(uintptr_t entry, uintptr_t stack, uint32_t first,
                                         uint32_t second, uint32_t* trap_stack);
[[gnu::regparm(0)]] void resume_user_mode(const void* registers, uint32_t* trap_stack);
[[noreturn, gnu::regparm(0)]] void leave_user_mode(uint32_t trap_stack);
}

namespace arch {
namespace {

enum Selector : uint8_t {
    kernel_code = 0x08,
    kernel_data = 0x10,
    user_code = 0x18,
    user_data = 0x20,
    main_task = 0x28, // these two are processor 0's; add 16 for each further processor
    double_fault_task = 0x30,
};

struct TaskStateSegment {
    uint32_t previous, esp0, ss0, esp1, ss1, esp2, ss2, cr3, eip, eflags;
    uint32_t eax, ecx, edx, ebx, esp, ebp, esi, edi, es, cs, ss, ds, fs, gs, ldt;
    uint16_t debug_trap, io_map_base;
};

struct [[gnu::packed]] TablePointer {
    uint16_t limit;
    const void* base;
};

constexpr bool is_smp = max_processors > 1;
[[maybe_unused]] constexpr uint32_t processor_interrupt = system_call + 1;

struct Tables {
    std::array<uint64_t, is_smp ? 0x100 : 0x81> idt;
    TaskStateSegment main_tss;
    TaskStateSegment double_fault_tss;
    alignas(16) std::array<std::byte, 4096> double_fault_stack;
};

constexpr size_t tls_entry = 5 + 2 * max_processors;
constinit std::array<uint64_t, tls_entry + (config::programs ? 1 : 0)> gdt{};
constinit std::array<Tables, max_processors> all_tables{};

TaskStateSegment& main_tss() { return all_tables[processor_number()].main_tss; }

constinit volatile bool nmi_allowed = false;
constinit TrapHandler fatal_handler = nullptr;
constinit TrapHandler user_handler = nullptr;
constinit void (*timer_handler)() = nullptr;
constinit void (*key_handler)() = nullptr;
constinit UserRegisters* running_user = nullptr; // during run_until_trap()

constexpr uint16_t primary_pic = 0x20;
constexpr uint16_t secondary_pic = 0xA0;

constexpr bool is_secondary(Irq irq) { return static_cast<unsigned>(irq) >= 8; }
constexpr uint8_t mask_bit(Irq irq) { return 1U << static_cast<unsigned>(irq) % 8; }
constexpr uint16_t mask_port(Irq irq) {
    return (is_secondary(irq) ? secondary_pic : primary_pic) + 1;
}

constexpr uint64_t flat_segment(uint64_t access) { return 0x00CF00000000FFFF | access << 40; }

constexpr uint64_t based_at(uint64_t base) { return (base & 0xFFFFFF) << 16 | base >> 24 << 56; }

uint64_t task_segment(const TaskStateSegment& state) {
    return (sizeof state - 1) | uint64_t{0x89} << 40 | based_at(mm::address_of(&state));
}

uint64_t interrupt_gate(uint32_t stub, uint64_t ring) {
    const uint64_t address = mm::address_of(trap_stubs) + 16 * stub;
    return (address & 0xFFFF) | kernel_code << 16 | (0x8E | ring << 5) << 40 | address >> 16 << 48;
}

/// A stack overflow leaves no room to push a page fault's frame, which makes it a double fault.
/// Only a task switch can then supply a good stack, so the double fault is a task of its own.
void double_fault_task_main() {
    const TaskStateSegment& old = main_tss();
    Registers registers{old.es,       old.ds,  old.edi, old.esi, old.ebp,
                        old.esp,      old.ebx, old.edx, old.ecx, old.eax,
                        double_fault, 0,       old.eip, old.cs,  old.eflags};
    fatal_handler(registers);
}

void load_gdt(size_t processor) {
    auto& [idt, main, fault_tss, stack] = all_tables[processor];
    main.ss0 = kernel_data;
    main.io_map_base = sizeof main;
    fault_tss.cr3 = page_directory();
    fault_tss.eip = reinterpret_cast<uintptr_t>(&double_fault_task_main);
    fault_tss.esp = mm::address_of(stack.data()) + stack.size();
    fault_tss.cs = kernel_code;
    fault_tss.ss = fault_tss.ds = fault_tss.es = kernel_data;
    if (processor == 0)
        gdt = {0, flat_segment(0x9A), flat_segment(0x92), flat_segment(0xFA), flat_segment(0xF2)};
    gdt[main_task / 8 + 2 * processor] = task_segment(main);
    gdt[double_fault_task / 8 + 2 * processor] = task_segment(fault_tss);
    const TablePointer table{sizeof gdt - 1, gdt.data()};
    asm volatile("lgdt %0; ljmp %1, $1f; 1:"
                 "mov %2, %%ds; mov %2, %%es; mov %2, %%fs; mov %2, %%gs; mov %2, %%ss;"
                 "ltr %w3; lldt %w4"
                 :
                 : "m"(table), "i"(kernel_code), "r"(uint32_t{kernel_data}),
                   "r"(main_task + 16 * processor), "r"(0)
                 : "memory");
}

void load_idt(size_t processor) {
    auto& idt = all_tables[processor].idt;
    for (uint32_t vector = 0; vector < system_call; ++vector)
        idt[vector] = interrupt_gate(vector, 0);
    idt[0x80] = interrupt_gate(system_call, 3);
#if ALLOTROPE_SMP
    idt[apic::ipi_vector] = interrupt_gate(processor_interrupt, 0);
    idt[apic::spurious_vector] = interrupt_gate(processor_interrupt + 1, 0);
#endif
    idt[double_fault] = (double_fault_task + 16 * processor) << 16 | uint64_t{0x85} << 40;
    const TablePointer table{sizeof idt - 1, idt.data()};
    asm volatile("lidt %0" : : "m"(table) : "memory");
}

/// Moves an 8259 PIC's eight IRQs to `vector` and masks them. `cascade` is ICW3, which says how the
/// two PICs are chained.
void init_pic(uint16_t port, uint8_t vector, uint8_t cascade) {
    write_port(port, 0x11);
    for (const uint8_t word : {vector, cascade, uint8_t{0x01}, uint8_t{0xFF}})
        write_port(port + 1, word);
}

void handle_irq(Irq irq) {
    if ((irq == Irq::timer || irq == Irq::clock) && timer_handler) {
        // The interrupt may have arrived at a preemption point in an unmap. The handler may need
        // the frames that are waiting for that shootdown.
        if (KernelLock::is_held_here()) finish_shootdown();
        timer_handler();
    }
    if constexpr (config::programs)
        if ((irq == Irq::keyboard || irq == Irq::serial) && key_handler) key_handler();
    constexpr uint8_t end_of_interrupt = 0x20;
    if (irq == Irq::clock) real_time_clock::acknowledge();
    if (is_secondary(irq)) write_port(secondary_pic, end_of_interrupt);
    write_port(primary_pic, end_of_interrupt);
}

/// Returns false if the trap is not an interrupt.
bool handle_interrupt(uint32_t vector) {
#if ALLOTROPE_SMP
    if (vector == processor_interrupt) on_processor_interrupt();
    if (vector >= processor_interrupt) return true;
#endif
    if (vector < first_irq_vector || vector >= system_call) return false;
    handle_irq(static_cast<Irq>(vector - first_irq_vector));
    return true;
}

} // namespace

void load_descriptors(size_t processor) {
    load_gdt(processor);
    load_idt(processor);
}

void init(TrapHandler fallback) {
    fatal_handler = fallback;
    load_descriptors(0);
    init_pic(primary_pic, first_irq_vector, 1 << 2);
    init_pic(secondary_pic, first_irq_vector + 8, 2);
}

void allow_nmi() {
    nmi_allowed = true;
    if (early_nmi) asm volatile("int %0" : : "i"(nmi));
}

void set_user_handler(TrapHandler handler) { user_handler = handler; }

void set_key_handler(void (*handler)()) { key_handler = handler; }

void set_timer_handler(void (*handler)(), uint32_t hertz) {
    enable_irq(Irq::timer, false);
    enable_irq(Irq::clock, false);
    timer_handler = handler;
    if (!handler) return interval_timer::stop();
    if (interval_timer::start(hertz)) return enable_irq(Irq::timer);
    real_time_clock::start(hertz);
    enable_irq(Irq::secondary);
    enable_irq(Irq::clock);
}

void enable_irq(Irq irq, bool enabled) {
    const uint8_t mask = read_port(mask_port(irq));
    write_port(mask_port(irq), enabled ? mask & ~mask_bit(irq) : mask | mask_bit(irq));
}

bool is_irq_enabled(Irq irq) { return (read_port(mask_port(irq)) & mask_bit(irq)) == 0; }

void run_user(uintptr_t entry, uintptr_t stack, uint32_t first, uint32_t second) {
    enter_user_mode(entry, stack, first, second, &main_tss().esp0);
}

void leave_user() { leave_user_mode(main_tss().esp0); }

UserRegisters initial_registers(uintptr_t entry, uintptr_t stack) {
    constexpr uint32_t ring_3 = 3;
    UserRegisters registers{};
    registers.eip = entry;
    registers.cs = user_code | ring_3;
    registers.eflags = interrupt_flag;
    registers.stack_pointer = stack;
    registers.ss = registers.ds = registers.es = user_data | ring_3;
    return registers;
}

uint16_t sanitize_selector(uint32_t selector) {
    const uint32_t entry = selector & 0xFFFC;
    const bool is_users = entry == user_code || entry == user_data || entry == 8 * tls_entry;
    return is_users ? selector : 0;
}

UserRegisters sanitize(UserRegisters registers) {
    constexpr uint32_t user_flags = 0x40DD5; // the arithmetic flags, and TF, DF and AC
    const UserRegisters plain = initial_registers(0, 0);
    registers.cs = plain.cs;
    registers.ss = plain.ss;
    registers.ds = sanitize_selector(registers.ds);
    registers.es = sanitize_selector(registers.es);
    registers.eflags = (registers.eflags & user_flags) | plain.eflags;
    return registers;
}

void run_until_trap(UserRegisters& registers) {
    running_user = &registers;
    resume_user_mode(&registers, &main_tss().esp0);
    running_user = nullptr;
}

uint32_t thread_segment_entry() { return tls_entry; }

void set_thread_base(uintptr_t base) {
    if constexpr (config::programs) gdt.back() = flat_segment(0xF2) | based_at(base);
}

extern "C" [[gnu::regparm(0)]] void handle_trap(Registers& registers) {
    if (registers.vector == nmi && !nmi_allowed) {
        early_nmi = true;
        return;
    }
#if ALLOTROPE_SMP
    if (registers.vector == nmi) halt_if_another_panicked();
#endif
    const bool is_handled = handle_interrupt(registers.vector);
    if (config::programs && running_user && registers.vector != nmi) {
        if (registers.from_user()) {
            copy_forward(running_user, &registers, sizeof(UserRegisters));
            leave_user();
        }
        // A single-stepping program can delay its debug trap until it has entered the kernel.
        if (registers.vector == debug_trap) return;
    }
    if (is_handled) return;
    // An NMI reports a hardware problem, so it is never the user program's fault.
    if (user_handler && registers.vector != nmi && user_handler(registers)) return;
    registers.esp += 5 * sizeof(uint32_t); // as it was before the trap pushed its five words
    fatal_handler(registers);
}

} // namespace arch
