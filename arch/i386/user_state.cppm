// The part of a program's state that a trap does not save, because the kernel never uses it: the
// x87 and SSE registers, and the segment registers for thread-local storage.
export module arch.user_state;
import arch;
import support;

export namespace arch {

class UserState {
public:
    /// Makes the state that a program starts with. One image serves both the fnsave and the fxsave
    /// format: each word that is set for one format is a harmless address in the other.
    UserState() {
        fpu_state_[0] = 0x037F; // x87: every exception masked
        fpu_state_[2] = 0xFFFF; // fnsave: every register empty
        fpu_state_[6] = 0x1F80; // fxsave: every exception of SSE masked
    }

    /// Lets this processor's ring 3 use x87 and SSE, if it has them. Call it before the rest.
    static void enable() {
        constexpr uint32_t fxsave_feature = 1 << 24;
        constexpr uint32_t errors_as_exceptions = 1 << 5 | 1 << 1; // CR0.NE and MP
        constexpr uint32_t sse_with_exceptions = 1 << 10 | 1 << 9; // CR4.OSXMMEXCPT and OSFXSR
        constexpr uint32_t sse_feature = 1 << 25;
        constexpr uint32_t needed = fxsave_feature | sse_feature;
        has_sse = (features() & needed) == needed;
        asm volatile("mov %%cr0, %%eax; or %0, %%eax; mov %%eax, %%cr0"
                     :
                     : "i"(errors_as_exceptions)
                     : "eax", "cc");
        if (has_sse)
            asm volatile("mov %%cr4, %%eax; or %0, %%eax; mov %%eax, %%cr4"
                         :
                         : "i"(sse_with_exceptions)
                         : "eax", "cc");
    }

    /// The processor's own state is undefined afterwards, until a restore().
    void save() {
        asm volatile("mov %%fs, %0; mov %%gs, %1" : "=r"(fs_), "=r"(gs_));
        if (has_sse)
            asm volatile("fxsave %0" : "=m"(fpu_state_));
        else
            asm volatile("fnsave %0" : "=m"(fpu_state_));
    }

    void restore() const {
        set_thread_base(thread_base);
        asm volatile("mov %0, %%fs; mov %1, %%gs" : : "r"(fs_), "r"(gs_) : "memory");
        // The last program may have left an exception pending, which loading would raise.
        if (has_sse)
            asm volatile("fnclex; fxrstor %0" : : "m"(fpu_state_));
        else
            asm volatile("fnclex; frstor %0" : : "m"(fpu_state_));
    }

    uintptr_t thread_base = 0;

private:
    static inline constinit bool has_sse = false;

    uint16_t fs_ = 0;
    uint16_t gs_ = 0;
    alignas(16) std::array<uint32_t, 128> fpu_state_{};
};

} // namespace arch
