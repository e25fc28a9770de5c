// The part of a program's state that a trap does not save, because the kernel never uses it: the
// x87 and SSE registers, and the segment registers for thread-local storage.
export module arch.user_state;
import arch;
import support;

export namespace arch {

/// The FPU's state as a signal handler sees it, in Linux's struct _fpstate: fnsave's format, and
/// then fxsave's. With SSE, only the control and status words of the first part are filled in.
struct FpuImage {
    std::array<uint32_t, 28> legacy{};
    std::array<uint32_t, 128> extended{};
};

class UserState {
public:
    /// Makes the state that a program starts with. One image serves both the fnsave and the fxsave
    /// format: each word that is set for one format is a harmless address in the other.
    UserState() {
        fpu_state_[0] = 0x037F;     // x87: every exception masked
        fpu_state_[2] = 0xFFFF;     // fnsave: every register empty
        fpu_state_[mxcsr] = 0x1F80; // fxsave: every exception of SSE masked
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
        if (!has_sse) return;
        asm volatile("mov %%cr4, %%eax; or %0, %%eax; mov %%eax, %%cr4"
                     :
                     : "i"(sse_with_exceptions)
                     : "eax", "cc");
        UserState probe;
        probe.save();
        if (const uint32_t mask = probe.fpu_state_[mxcsr + 1]) valid_mxcsr_bits = mask;
    }

    /// The processor's own state is undefined afterwards, until a restore().
    void save() {
        asm volatile("mov %%fs, %0; mov %%gs, %1" : "=r"(fs), "=r"(gs));
        if (has_sse)
            asm volatile("fxsave %0" : "=m"(fpu_state_));
        else
            asm volatile("fnsave %0" : "=m"(fpu_state_));
    }

    void restore() const {
        set_thread_base(thread_base);
        asm volatile("mov %0, %%fs; mov %1, %%gs" : : "r"(fs), "r"(gs) : "memory");
        // The last program may have left an exception pending, which loading would raise.
        if (has_sse)
            asm volatile("fnclex; fxrstor %0" : : "m"(fpu_state_));
        else
            asm volatile("fnclex; frstor %0" : : "m"(fpu_state_));
    }

    // These three work on the saved state.

    FpuImage fpu_image() const {
        FpuImage image;
        if (has_sse) {
            image.extended = fpu_state_;
            image.legacy = {fpu_state_[0] & 0xFFFF, fpu_state_[0] >> 16};
        } else {
            std::copy_n(fpu_state_.begin(), image.legacy.size(), image.legacy.begin());
            image.legacy.back() = 0xFFFF0000; // says that there is no second part
        }
        return image;
    }

    /// The image may hold anything. A reserved bit in MXCSR would make restore() fault.
    void set_fpu_image(const FpuImage& image) {
        if (has_sse) {
            fpu_state_ = image.extended;
            fpu_state_[0] = (image.legacy[0] & 0xFFFF) | image.legacy[1] << 16;
            fpu_state_[mxcsr] &= valid_mxcsr_bits;
        } else {
            std::copy_n(image.legacy.begin(), image.legacy.size(), fpu_state_.begin());
        }
    }

    /// Returns the exceptions that SSE or x87 has raised and that are not masked, a bit for each.
    uint32_t unmasked_exceptions(bool of_sse) const {
        constexpr uint32_t all = 0x3F;
        if (of_sse) return fpu_state_[mxcsr] & ~(fpu_state_[mxcsr] >> 7) & all;
        return (has_sse ? fpu_state_[0] >> 16 : fpu_state_[1]) & ~fpu_state_[0] & all;
    }

    uintptr_t thread_base = 0;
    uint16_t fs = 0;
    uint16_t gs = 0;

private:
    static constexpr size_t mxcsr = 6; // its word in fxsave's format; the next has its valid bits
    static inline constinit bool has_sse = false;
    static inline constinit uint32_t valid_mxcsr_bits = 0xFFBF;

    alignas(16) std::array<uint32_t, 128> fpu_state_{};
};

} // namespace arch
