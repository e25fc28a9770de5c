// The partition :processors when CONFIG_SMP is off. smp.cppm says what each name does.
export module arch:processors;
import mm;
import :cpu;
import :image;

export namespace arch {

constexpr size_t max_processors = 1;
constexpr size_t processor_number() { return 0; }
inline mm::Region current_stack() { return {stack_bottom, stack_top}; }

class KernelLock : public InterruptsOff {
public:
    static constexpr bool is_held_here() { return true; }
};

inline void flush_tlb_range(uintptr_t first, size_t count) { invalidate_pages(first, count); }
inline void finish_shootdown() {}
inline void cancel_shootdown() {}
constexpr bool is_shootdown_pending() { return false; }
inline void stop_other_processors() {}

} // namespace arch
