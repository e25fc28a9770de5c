// Exceptions, interrupts and system calls.
export module arch:traps;
import support;

export namespace arch {

/// What traps.S saves, lowest address first.
struct Registers {
    uint32_t es, ds;
    uint32_t edi, esi, ebp, esp, ebx, edx, ecx, eax;
    uint32_t vector, error;
    uint32_t eip, cs, eflags;

    constexpr bool from_user() const { return (cs & 3) != 0; }
};

/// For a trap from ring 3, the processor pushes two more words.
struct UserRegisters : Registers {
    uint32_t stack_pointer, ss;
};

constexpr uint32_t debug_trap = 1;
constexpr uint32_t nmi = 2;
constexpr uint32_t double_fault = 8;
constexpr uint32_t page_fault = 14;
constexpr uint32_t first_irq_vector = 32;
constexpr uint32_t system_call = 48; // raised by `int $0x80`

enum class Irq : uint8_t { timer = 0, keyboard = 1, secondary = 2, serial = 4, clock = 8 };

/// Returns whether it handled the trap.
using TrapHandler = bool (*)(Registers&);

/// Loads the GDT and IDT and masks every IRQ. `fallback` gets each exception that no other handler
/// takes.
void init(TrapHandler fallback);

/// After this call an NMI goes to the fallback handler, and so does one that came earlier. Call it
/// once there is a console, while the boot mapping is still in place.
void allow_nmi();

/// There is one handler for the timer and one for user programs. Passing null removes it.
void set_timer_handler(void (*handler)(), uint32_t hertz = 4000);
void set_user_handler(TrapHandler handler);

/// Sets the handler for the keyboard's and the serial port's interrupts, which go to processor 0.
void set_key_handler(void (*handler)());

/// An enabled IRQ with no handler only wakes the processor.
void enable_irq(Irq irq, bool enabled = true);

/// The result is always false on a machine that has no 8259 PIC.
bool is_irq_enabled(Irq irq);

/// Runs code in ring 3 until the user handler calls leave_user().
void run_user(uintptr_t entry, uintptr_t stack, uint32_t first, uint32_t second);
[[noreturn]] void leave_user();

/// Returns the registers that a program starts with.
UserRegisters initial_registers(uintptr_t entry, uintptr_t stack);

/// Makes registers that a program has supplied safe to return with. The result runs in ring 3 with
/// interrupts enabled, and has no selector that the kernel could fault on.
UserRegisters sanitize(UserRegisters registers);
uint16_t sanitize_selector(uint32_t selector);

/// Runs ring 3 until its next trap, and saves its state in `registers`. If the trap was an
/// interrupt, it has already been handled; the caller handles any other trap. Call this with
/// interrupts disabled.
void run_until_trap(UserRegisters& registers);

/// Returns the index of the GDT entry for thread-local storage. Only the entry's base can change,
/// so no selector that a program has loaded can fault when the kernel loads it again.
uint32_t thread_segment_entry();
void set_thread_base(uintptr_t base);

} // namespace arch

namespace arch {

/// Loads the shared GDT on the calling processor, with an IDT and two TSSs of its own.
void load_descriptors(size_t processor);

} // namespace arch
