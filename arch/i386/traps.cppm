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

/// A trap from ring 3 saves two more.
struct UserRegisters : Registers {
    uint32_t stack_pointer, ss;
};

constexpr uint32_t debug_trap = 1;
constexpr uint32_t non_maskable = 2;
constexpr uint32_t double_fault = 8;
constexpr uint32_t page_fault = 14;
constexpr uint32_t first_interrupt = 32;
constexpr uint32_t system_call = 48; // raised by `int $0x80`

enum class Line : uint8_t { timer = 0, keyboard = 1, secondary = 2, serial = 4, clock = 8 };

/// Returns whether it dealt with the trap.
using TrapHandler = bool (*)(Registers&);

/// Loads the GDT and IDT and masks every interrupt line. `last_resort` gets each exception that no
/// other handler takes.
void init(TrapHandler last_resort);

/// From now on an NMI goes to the last resort, and so does one that came earlier. Call it once
/// there is a console, while the boot mapping is still in place.
void allow_nmi();

/// One handler for the timer, one for user programs. Null removes it.
void set_timer_handler(void (*handler)(), uint32_t hertz = 4000);
void set_user_handler(TrapHandler handler);

/// For the keyboard's and the serial port's interrupts, which come to processor 0.
void set_key_handler(void (*handler)());

/// An enabled line with no handler just wakes the processor.
void enable_line(Line line, bool enabled = true);

/// Never, on a machine that has no 8259.
bool is_enabled(Line line);

/// Runs code in ring 3 until the user handler calls leave_user().
void run_user(uintptr_t entry, uintptr_t stack, uint32_t first, uint32_t second);
[[noreturn]] void leave_user();

/// With which a program starts.
UserRegisters first_registers(uintptr_t entry, uintptr_t stack);

/// Runs ring 3 until its next trap, and leaves its registers as they are then. An interrupt has
/// been served by that time; anything else is for the caller. Call it with interrupts off.
void run_until_trap(UserRegisters& registers);

/// The GDT's entry through which a program reaches its thread's data. Only its base can change, so
/// no selector that a program has loaded can fault when the kernel loads it again.
uint32_t thread_segment_entry();
void set_thread_base(uintptr_t base);

} // namespace arch

namespace arch {

/// Gives the calling processor the GDT, and an IDT and task segments of its own.
void load_descriptors(size_t processor);

} // namespace arch
