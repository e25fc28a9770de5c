// The memory manager's lock.
export module memory:lock;
import arch;
import mm;
#if ALLOTROPE_SMP
import mm.percpu;
#endif

export namespace memory {

/// One lock guards the heap and all below it. It nests.
using Lock = arch::KernelLock;

/// The memory manager's data is of this type, and most of it in the namespace `guarded`.
template <class T>
using Guarded = mm::Guarded<T, Lock>;

/// The lock, for a caller that has nothing half done. Long work under it lets interrupts in, if
/// they were on when it was taken. Inside any other lock they were not, so that one stays whole.
/// Other processors stay out throughout.
class PatientLock : public Lock {
public:
    inline PatientLock() { callers_flags = flags(); }
    inline ~PatientLock() { callers_flags = 0; }

    /// The kernel's handler for mm::pause().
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
    static constexpr size_t count = arch::most_processors;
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
