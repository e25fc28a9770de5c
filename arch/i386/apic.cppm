// The local APIC, through which processors send each other interprocessor interrupts (IPIs). Its
// registers and commands are in the Intel SDM, volume 3, "Advanced Programmable Interrupt
// Controller".
export module arch:apic;
import mm;
import :cpu;
import :waiting;

namespace arch::apic {

constexpr uint32_t ipi_vector = 0xF0;
constexpr uint32_t spurious_vector = 0xFF;

enum Register : uint16_t {
    id = 0x20,
    task_priority = 0x80,
    end_of_interrupt = 0xB0,
    spurious = 0xF0,
    command_low = 0x300,
    command_high = 0x310,
    lint0 = 0x350,
    lint1 = 0x360,
};

enum Command : uint16_t {
    nmi = 0x400,
    init = 0x500,
    start_up = 0x600,
    external_interrupt = 0x700,
    delivery_pending = 0x1000,
    asserted = 0x4000,
    level_triggered = 0x8000,
};

inline constinit uintptr_t base = 0;

inline volatile uint32_t& at(Register offset) {
    return *mm::pointer_to<volatile uint32_t>(base + offset);
}

/// Device interrupts still go through the 8259 PIC, and only to the boot processor.
inline void enable(bool is_boot_processor) {
    constexpr uint32_t enabled = 0x100;
    constexpr uint32_t masked = 0x10000;
    at(spurious) = enabled | spurious_vector;
    at(task_priority) = 0;
    at(lint0) = is_boot_processor ? external_interrupt : masked;
    at(lint1) = is_boot_processor ? nmi : masked;
}

/// Sends an IPI, which should take microseconds. Returns false if the APIC has not delivered it
/// within the timeout.
inline bool send(uint8_t apic_id, uint32_t command) {
    constexpr uint32_t timeout = 1000; // milliseconds
    const InterruptsOff interrupts_off;
    at(command_high) = uint32_t{apic_id} << 24;
    at(command_low) = command;
    return wait_until([] { return (at(command_low) & delivery_pending) == 0; }, timeout);
}

} // namespace arch::apic
