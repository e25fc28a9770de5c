// The local APIC, by which processors start and interrupt each other. Its registers and commands
// are in the Intel SDM, volume 3, "Advanced Programmable Interrupt Controller".
export module arch:apic;
import mm;
import :cpu;
import :waiting;

namespace arch::apic {

constexpr uint32_t request_vector = 0xF0;
constexpr uint32_t spurious_vector = 0xFF;

enum Register : uint16_t {
    id = 0x20,
    task_priority = 0x80,
    end_of_interrupt = 0xB0,
    spurious = 0xF0,
    command_low = 0x300,
    command_high = 0x310,
    line_0 = 0x350,
    line_1 = 0x360,
};

enum Command : uint16_t {
    non_maskable = 0x400,
    reset = 0x500,
    start_up = 0x600,
    from_8259 = 0x700,
    undelivered = 0x1000,
    asserted = 0x4000,
    by_level = 0x8000,
};

inline constinit uintptr_t base = 0;

inline volatile uint32_t& at(Register offset) {
    return *mm::pointer_to<volatile uint32_t>(base + offset);
}

/// Devices interrupt the boot processor alone, through the 8259 as before.
inline void enable(bool is_boot_processor) {
    constexpr uint32_t enabled = 0x100;
    constexpr uint32_t masked = 0x10000;
    at(spurious) = enabled | spurious_vector;
    at(task_priority) = 0;
    at(line_0) = is_boot_processor ? from_8259 : masked;
    at(line_1) = is_boot_processor ? non_maskable : masked;
}

/// False if the APIC does not get rid of the message, which should take it microseconds.
inline bool send(uint8_t apic_id, uint32_t command) {
    constexpr uint32_t patience = 1000; // milliseconds
    const InterruptsOff undisturbed;
    at(command_high) = uint32_t{apic_id} << 24;
    at(command_low) = command;
    return wait_until([] { return (at(command_low) & undelivered) == 0; }, patience);
}

} // namespace arch::apic
