// The partition :processors when CONFIG_SMP is on: processor numbers, the kernel lock, TLB
// shootdowns, and starting the other processors.
export module arch:processors;
export import :apic;
export import :waiting;
import mm;
import :cpu;
import :image;

export namespace arch {

constexpr size_t max_processors = ALLOTROPE_MAX_CPUS;

/// Each processor has two TSS descriptors of its own (traps.cpp), so its task register identifies
/// it.
inline size_t processor_number() {
    constexpr uint32_t first_task = 0x28;
    uint32_t selector = 0;
    asm volatile("str %0" : "=r"(selector));
    return static_cast<uint16_t>(selector - first_task) / 16;
}

/// The running processors are numbered from 0, with no gaps.
size_t running_processors();
mm::Region current_stack();
mm::Region stack_of(size_t processor);

/// The big kernel lock, which is a recursive spinlock that also disables interrupts. While a
/// processor spins, it acknowledges the holder's shootdowns, and takes interrupts if they were
/// enabled before.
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

    /// Returns how often the lock has been acquired, not counting nested acquisitions.
    static inline uint32_t acquisitions() { return mm::load_shared(taken); }

private:
    friend void stop_other_processors();
    static void acquire(uint32_t flags);

    alignas(128) static inline constinit size_t holder = 0; // the processor's number plus one
    static inline constinit uint32_t taken = 0;
    bool is_outermost_;
};

// The caller of these five must hold the kernel lock.

/// Flushes pages from this processor's TLB at once, and adds them to the pending shootdown.
/// finish_shootdown() then flushes them from the other processors' TLBs, and waits until that is
/// done.
void flush_tlb_range(uintptr_t first, size_t count);
void finish_shootdown();

/// Call this instead of finish_shootdown() if no other processor has used the pages.
void cancel_shootdown();

/// Whether another processor's TLB may still map a page that this processor has flushed.
bool is_shootdown_pending();

/// Makes every other processor execute a memory barrier, like Linux's membarrier(), and waits for
/// that. It also finishes any pending shootdown.
void fence_all_processors();

/// Halts the other processors for a panic. The first processor to call this continues, and takes
/// over the kernel lock.
void stop_other_processors();

/// Ends a processor's sleep_until_interrupt().
void wake(size_t processor);

// The rest starts the other processors. The boot processor calls these functions in order, and the
// last one once for each other processor.

enum class ApicMode : uint8_t { none, xapic, x2apic };

/// Returns the mode that the firmware has left the APIC in. The functions below need xapic, whose
/// registers are memory-mapped.
ApicMode apic_mode();

/// Called with the number of a running processor that no longer responds to IPIs. It must not
/// return, because that processor may still be using pages that have been unmapped.
using TimeoutHandler = void (*)(size_t processor);

/// Returns this processor's APIC id.
uint8_t use_local_apic(void* registers, TimeoutHandler on_timeout);

/// Copies the startup code to `page`. The page must be below 1 MiB and must never be reused,
/// because a late processor may run it at any time. Each processor that starts runs `main`, with
/// interrupts disabled.
void place_trampoline(mm::Physical page, mm::Physical local_apic, void (*main)());

enum class Start : uint8_t {
    running,
    no_response, // it has claimed nothing, and will halt if it starts later
    stuck,       // it has claimed the stack and the next number, so start no other
};

/// The trampoline must be identity-mapped, and must stay so if the result is Start::stuck.
Start start_processor(uint8_t apic_id, mm::Region stack);

} // namespace arch

namespace arch {

/// traps.cpp calls these two.
void on_processor_interrupt();
void halt_if_another_panicked();

} // namespace arch
