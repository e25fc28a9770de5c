// The host program's CPUs, as mm.percpu needs them. The program defines the three hooks.
export module library:percpu;
import config;
import mm;
#if ALLOTROPE_PERCPU
import mm.percpu;
#endif

extern "C" {
unsigned long allotrope_pin();
void allotrope_unpin(unsigned long state);
unsigned allotrope_cpu();
}

export namespace library {

struct Processors {
#if ALLOTROPE_PERCPU
    static constexpr size_t count = config::max_cpus;
    static constexpr mm::percpu::Limits limits{};

    class Pin {
    public:
        inline Pin() : state_(allotrope_pin()) {}
        inline ~Pin() { allotrope_unpin(state_); }
        Pin(const Pin&) = delete;
        Pin& operator=(const Pin&) = delete;
        static inline size_t number() { return allotrope_cpu(); }

    private:
        unsigned long state_;
    };

    // Both sides pay for a real fence, so that the program need not send IPIs.
    static inline void fence_self() { __atomic_thread_fence(__ATOMIC_SEQ_CST); }
    static inline void fence_all() { __atomic_thread_fence(__ATOMIC_SEQ_CST); }
    static inline void relax() {}
#endif
};

} // namespace library
