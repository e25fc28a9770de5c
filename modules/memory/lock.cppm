// The memory manager's lock.
export module memory:lock;
import arch;
import mm;

export namespace memory {

/// One lock guards the heap and all below it. It nests.
using Lock = arch::InterruptsOff;

/// The memory manager's data is of this type, and most of it in the namespace `guarded`.
template <class T>
using Guarded = mm::Guarded<T, Lock>;

/// The lock, for a caller that has nothing half done. Long work under it lets interrupts in, if
/// they were on when it was taken. Inside any other lock they were not, so that one stays whole.
class PatientLock : public Lock {
public:
    inline PatientLock() { callers_flags = flags(); }
    inline ~PatientLock() { callers_flags = 0; }

    /// The kernel's handler for mm::pause().
    static void pause() {
        if ((callers_flags & arch::interrupt_flag) == 0) return;
        const uint32_t flags = std::exchange(callers_flags, 0);
        arch::let_interrupts_in();
        callers_flags = flags;
    }

private:
    static inline constinit uint32_t callers_flags = 0;
};

} // namespace memory
