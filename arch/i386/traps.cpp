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
    main_task = 0x28, // of processor 0; each other one's are 16 further on
    rescue_task = 0x30,
};

struct TaskState {
    uint32_t previous, esp0, ss0, esp1, ss1, esp2, ss2, cr3, eip, eflags;
    uint32_t eax, ecx, edx, ebx, esp, ebp, esi, edi, es, cs, ss, ds, fs, gs, ldt;
    uint16_t debug_trap, port_map;
};

struct [[gnu::packed]] TablePointer {
    uint16_t limit;
    const void* base;
};

constexpr bool is_smp = most_processors > 1;
[[maybe_unused]] constexpr uint32_t processor_interrupt = system_call + 1;

struct Tables {
    std::array<uint64_t, is_smp ? 0x100 : 0x81> gates;
    TaskState main_state;
    TaskState rescue_state;
    alignas(16) std::array<std::byte, 4096> rescue_stack;
};

constexpr size_t thread_entry = 5 + 2 * most_processors;
constinit std::array<uint64_t, thread_entry + (config::programs ? 1 : 0)> segments{};
constinit std::array<Tables, most_processors> all_tables{};

TaskState& main_state() { return all_tables[processor_number()].main_state; }

constinit volatile bool nmi_allowed = false;
constinit TrapHandler fatal_handler = nullptr;
constinit TrapHandler user_handler = nullptr;
constinit void (*timer_handler)() = nullptr;
constinit void (*key_handler)() = nullptr;
constinit UserRegisters* running_user = nullptr; // during run_until_trap()

constexpr uint16_t primary_pic = 0x20;
constexpr uint16_t secondary_pic = 0xA0;

constexpr bool is_secondary(Line line) { return static_cast<unsigned>(line) >= 8; }
constexpr uint8_t mask_bit(Line line) { return 1U << static_cast<unsigned>(line) % 8; }
constexpr uint16_t mask_port(Line line) {
    return (is_secondary(line) ? secondary_pic : primary_pic) + 1;
}

constexpr uint64_t flat_segment(uint64_t access) { return 0x00CF00000000FFFF | access << 40; }

constexpr uint64_t based_at(uint64_t base) { return (base & 0xFFFFFF) << 16 | base >> 24 << 56; }

uint64_t task_segment(const TaskState& state) {
    return (sizeof state - 1) | uint64_t{0x89} << 40 | based_at(mm::address_of(&state));
}

uint64_t interrupt_gate(uint32_t stub, uint64_t ring) {
    const uint64_t address = mm::address_of(trap_stubs) + 16 * stub;
    return (address & 0xFFFF) | kernel_code << 16 | (0x8E | ring << 5) << 40 | address >> 16 << 48;
}

/// A stack overflow leaves no room to push a page fault's frame, which makes it a double fault.
/// Only a task switch can then supply a good stack, so the double fault is a task of its own.
void rescue() {
    const TaskState& old = main_state();
    Registers registers{old.es,       old.ds,  old.edi, old.esi, old.ebp,
                        old.esp,      old.ebx, old.edx, old.ecx, old.eax,
                        double_fault, 0,       old.eip, old.cs,  old.eflags};
    fatal_handler(registers);
}

void load_segments(size_t processor) {
    auto& [gates, main, spare, stack] = all_tables[processor];
    main.ss0 = kernel_data;
    main.port_map = sizeof main;
    spare.cr3 = page_directory();
    spare.eip = reinterpret_cast<uintptr_t>(&rescue);
    spare.esp = mm::address_of(stack.data()) + stack.size();
    spare.cs = kernel_code;
    spare.ss = spare.ds = spare.es = kernel_data;
    if (processor == 0)
        segments = {0, flat_segment(0x9A), flat_segment(0x92), flat_segment(0xFA),
                    flat_segment(0xF2)};
    segments[main_task / 8 + 2 * processor] = task_segment(main);
    segments[rescue_task / 8 + 2 * processor] = task_segment(spare);
    const TablePointer table{sizeof segments - 1, segments.data()};
    asm volatile("lgdt %0; ljmp %1, $1f; 1:"
                 "mov %2, %%ds; mov %2, %%es; mov %2, %%fs; mov %2, %%gs; mov %2, %%ss;"
                 "ltr %w3; lldt %w4"
                 :
                 : "m"(table), "i"(kernel_code), "r"(uint32_t{kernel_data}),
                   "r"(main_task + 16 * processor), "r"(0)
                 : "memory");
}

void load_gates(size_t processor) {
    auto& gates = all_tables[processor].gates;
    for (uint32_t vector = 0; vector < system_call; ++vector)
        gates[vector] = interrupt_gate(vector, 0);
    gates[0x80] = interrupt_gate(system_call, 3);
#if ALLOTROPE_SMP
    gates[apic::request_vector] = interrupt_gate(processor_interrupt, 0);
    gates[apic::spurious_vector] = interrupt_gate(processor_interrupt + 1, 0);
#endif
    gates[double_fault] = (rescue_task + 16 * processor) << 16 | uint64_t{0x85} << 40;
    const TablePointer table{sizeof gates - 1, gates.data()};
    asm volatile("lidt %0" : : "m"(table) : "memory");
}

/// Moves an 8259's eight lines to `vector` and masks them. `wiring` says how the two are chained.
void init_pic(uint16_t port, uint8_t vector, uint8_t wiring) {
    write_port(port, 0x11);
    for (const uint8_t word : {vector, wiring, uint8_t{0x01}, uint8_t{0xFF}})
        write_port(port + 1, word);
}

void on_line(Line line) {
    if ((line == Line::timer || line == Line::clock) && timer_handler) {
        // It may have come during a pause in unmapping, and may want those very frames.
        if (KernelLock::is_held_here()) finish_forgetting();
        timer_handler();
    }
    if constexpr (config::programs)
        if ((line == Line::keyboard || line == Line::serial) && key_handler) key_handler();
    constexpr uint8_t end_of_interrupt = 0x20;
    if (line == Line::clock) real_time_clock::acknowledge();
    if (is_secondary(line)) write_port(secondary_pic, end_of_interrupt);
    write_port(primary_pic, end_of_interrupt);
}

/// False if the trap is no interrupt.
bool serve_interrupt(uint32_t vector) {
#if ALLOTROPE_SMP
    if (vector == processor_interrupt) on_processor_interrupt();
    if (vector >= processor_interrupt) return true;
#endif
    if (vector < first_interrupt || vector >= system_call) return false;
    on_line(static_cast<Line>(vector - first_interrupt));
    return true;
}

} // namespace

void load_descriptors(size_t processor) {
    load_segments(processor);
    load_gates(processor);
}

void init(TrapHandler last_resort) {
    fatal_handler = last_resort;
    load_descriptors(0);
    init_pic(primary_pic, first_interrupt, 1 << 2);
    init_pic(secondary_pic, first_interrupt + 8, 2);
}

void allow_nmi() {
    nmi_allowed = true;
    if (early_nmi) asm volatile("int %0" : : "i"(non_maskable));
}

void set_user_handler(TrapHandler handler) { user_handler = handler; }

void set_key_handler(void (*handler)()) { key_handler = handler; }

void set_timer_handler(void (*handler)(), uint32_t hertz) {
    enable_line(Line::timer, false);
    enable_line(Line::clock, false);
    timer_handler = handler;
    if (!handler) return interval_timer::stop();
    if (interval_timer::start(hertz)) return enable_line(Line::timer);
    real_time_clock::start(hertz);
    enable_line(Line::secondary);
    enable_line(Line::clock);
}

void enable_line(Line line, bool enabled) {
    const uint8_t mask = read_port(mask_port(line));
    write_port(mask_port(line), enabled ? mask & ~mask_bit(line) : mask | mask_bit(line));
}

bool is_enabled(Line line) { return (read_port(mask_port(line)) & mask_bit(line)) == 0; }

void run_user(uintptr_t entry, uintptr_t stack, uint32_t first, uint32_t second) {
    enter_user_mode(entry, stack, first, second, &main_state().esp0);
}

void leave_user() { leave_user_mode(main_state().esp0); }

UserRegisters first_registers(uintptr_t entry, uintptr_t stack) {
    constexpr uint32_t ring_3 = 3;
    UserRegisters registers{};
    registers.eip = entry;
    registers.cs = user_code | ring_3;
    registers.eflags = interrupt_flag;
    registers.stack_pointer = stack;
    registers.ss = registers.ds = registers.es = user_data | ring_3;
    return registers;
}

void run_until_trap(UserRegisters& registers) {
    running_user = &registers;
    resume_user_mode(&registers, &main_state().esp0);
    running_user = nullptr;
}

uint32_t thread_segment_entry() { return thread_entry; }

void set_thread_base(uintptr_t base) {
    if constexpr (config::programs) segments.back() = flat_segment(0xF2) | based_at(base);
}

extern "C" [[gnu::regparm(0)]] void handle_trap(Registers& registers) {
    if (registers.vector == non_maskable && !nmi_allowed) {
        early_nmi = true;
        return;
    }
#if ALLOTROPE_SMP
    if (registers.vector == non_maskable) halt_if_another_panicked();
#endif
    const bool is_served = serve_interrupt(registers.vector);
    if (config::programs && running_user && registers.vector != non_maskable) {
        if (registers.from_user()) {
            copy_forward(running_user, &registers, sizeof(UserRegisters));
            leave_user();
        }
        // A program that single-steps can have the trap put off until it has entered the kernel.
        if (registers.vector == debug_trap) return;
    }
    if (is_served) return;
    // An NMI is the machine's complaint, whatever was running.
    if (user_handler && registers.vector != non_maskable && user_handler(registers)) return;
    registers.esp += 5 * sizeof(uint32_t); // as it was before the trap pushed its five words
    fatal_handler(registers);
}

} // namespace arch
