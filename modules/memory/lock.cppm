// The memory manager's lock.
export module memory:lock;
import arch;
import mm;
#if ALLOTROPE_SMP
import mm.percpu;
#endif

export namespace memory {

/// One lock guards the heap and everything below it. It is recursive.
using Lock = arch::KernelLock;

/// Data that the lock protects has this type. Most of it is in the namespace `guarded`.
template <class T>
using Guarded = mm::Guarded<T, Lock>;

/// A preemptible form of the lock, for a caller that is not in the middle of an update. At each
/// preemption point it enables interrupts for a moment, if they were enabled when it was taken.
/// Inside another lock they were disabled, so the outer critical section is never interrupted.
/// Other processors stay locked out throughout.
class PatientLock : public Lock {
public:
    inline PatientLock() { callers_flags = flags(); }
    inline ~PatientLock() { callers_flags = 0; }

    /// The kernel's handler for mm::preemption_point().
    static void allow_interrupts() {
        if (!is_held_here() || (callers_flags & arch::interrupt_flag) == 0) return;
        const uint32_t flags = std::exchange(callers_flags, 0);
        arch::let_interrupts_in();
        callers_flags = flags;
    }

private:
    static inline constinit uint32_t callers_flags = 0;
};

/// The machine, as the per-CPU caches see it.
struct Processors {
#if ALLOTROPE_SMP
    static constexpr size_t count = arch::max_processors;
    static constexpr mm::percpu::Limits limits{};
    using Lock = PatientLock;

    struct Pin : arch::InterruptsOff {
        static inline size_t number() {
            const size_t found = arch::processor_number();
            __builtin_assume(found < count);
            return found;
        }
    };

    static inline void fence_self() { __atomic_signal_fence(__ATOMIC_SEQ_CST); }
    static inline void fence_all() { arch::fence_all_processors(); }
    static inline void relax() { arch::relax(); }
#endif
};

} // namespace memory
