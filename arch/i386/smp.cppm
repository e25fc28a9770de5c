// The partition :processors when CONFIG_SMP is on: who is running, the lock, and the TLBs.
export module arch:processors;
export import :apic;
export import :waiting;
import mm;
import :cpu;
import :image;

export namespace arch {

constexpr size_t most_processors = ALLOTROPE_MAX_CPUS;

/// Each processor has two task segments of its own (traps.cpp), so the task register names it.
inline size_t processor_number() {
    constexpr uint32_t first_task = 0x28;
    uint32_t selector = 0;
    asm volatile("str %0" : "=r"(selector));
    return static_cast<uint16_t>(selector - first_task) / 16;
}

/// They are numbered from 0 with no gaps.
size_t running_processors();
mm::Region current_stack();
mm::Region stack_of(size_t processor);

/// The one lock between processors. It turns interrupts off, and nests. While it waits, a processor
/// answers the holder's requests, and lets interrupts in if they were on.
class KernelLock : public InterruptsOff {
public:
    inline KernelLock() : is_outermost_(!is_held_here()) {
        if (is_outermost_) acquire(flags());
    }
    inline ~KernelLock() {
        if (is_outermost_) mm::store_shared<mm::Order::release>(holder, 0);
    }
    KernelLock(const KernelLock&) = delete;
    KernelLock& operator=(const KernelLock&) = delete;

    static inline bool is_held_here() { return mm::load_shared(holder) == processor_number() + 1; }

    /// How often it has been taken, not counting nested ones.
    static inline uint32_t acquisitions() { return mm::load_shared(taken); }

private:
    friend void stop_other_processors();
    static void acquire(uint32_t flags);

    alignas(128) static inline constinit size_t holder = 0; // its number plus one
    static inline constinit uint32_t taken = 0;
    bool is_outermost_;
};

// These five need the lock.

/// Drops pages from this processor's TLB at once, and from the others' at finish_forgetting().
void forget_pages(uintptr_t first, size_t count);
void finish_forgetting();

/// In place of finish_forgetting(), for pages that no other processor has used.
void forget_here_alone();

/// Whether another processor may still reach a page that this one has dropped.
bool is_forgetting();

/// Returns when every other processor has passed a point that orders its loads and stores.
void fence_all_processors();

/// For a panic. The first processor to call it goes on, with the lock; all others halt.
void stop_other_processors();

/// Ends a processor's sleep_until_interrupt().
void wake(size_t processor);

// Starting them. The boot processor calls these in turn, and the last for each other processor.

enum class ApicMode : uint8_t { none, xapic, x2apic };

/// As the firmware has left it. The rest needs xapic, in which the registers are in memory.
ApicMode apic_mode();

/// Gets the number of a running processor that has stopped answering. It must not return, because
/// that processor may still be using pages that have been unmapped.
using SilenceHandler = void (*)(size_t processor);

/// Returns this processor's APIC id.
uint8_t use_local_apic(void* registers, SilenceHandler on_silence);

/// `page` is below 1 MiB, and is never used for anything else: a late processor may run it at any
/// time. Each processor that starts runs `main`, with interrupts off.
void place_trampoline(mm::Physical page, mm::Physical local_apic, void (*main)());

enum class Start : uint8_t {
    running,
    silent, // it has taken nothing, and halts if it ever wakes
    stuck,  // it has the stack and the next number, and may yet use them: start no other
};

/// The trampoline must be mapped at its own address, and stay so if the processor is stuck.
Start start_processor(uint8_t apic_id, mm::Region stack);

} // namespace arch

namespace arch {

/// For traps.cpp.
void on_processor_interrupt();
void halt_if_another_panicked();

} // namespace arch
