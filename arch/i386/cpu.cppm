// Wrappers for the processor's special instructions.
export module arch:cpu;
import support;

export namespace arch {

inline uint8_t read_port(uint16_t port) {
    uint8_t value = 0;
    asm volatile("inb %1, %0" : "=a"(value) : "Nd"(port));
    return value;
}

inline void write_port(uint16_t port, uint8_t value) {
    asm volatile("outb %0, %1" : : "a"(value), "Nd"(port));
}

// These two move `count` words of 16 bits through one port.
inline void read_port_words(uint16_t port, void* to, size_t count) {
    asm volatile("rep insw" : "+D"(to), "+c"(count) : "d"(port) : "memory");
}

inline void write_port_words(uint16_t port, const void* from, size_t count) {
    asm volatile("rep outsw" : "+S"(from), "+c"(count) : "d"(port) : "memory");
}

inline void enable_interrupts() { asm volatile("sti" ::: "memory"); }
inline void disable_interrupts() { asm volatile("cli" ::: "memory"); }

/// Call this with interrupts disabled, so that none can arrive between the caller's last check and
/// the sleep.
inline void sleep_until_interrupt() { asm volatile("sti; hlt; cli" ::: "memory"); }

constexpr uint32_t interrupt_flag = 1 << 9;

/// Lets any pending interrupt run. The nop is needed because `sti` takes effect only after the next
/// instruction.
inline void let_interrupts_in() { asm volatile("sti; nop; cli" ::: "memory"); }

/// Disables interrupts on this processor while it exists, like Linux's local_irq_save(). It nests.
class InterruptsOff {
public:
    inline InterruptsOff() { asm volatile("pushf; pop %0; cli" : "=r"(flags_) : : "memory"); }
    inline ~InterruptsOff() { asm volatile("push %0; popf" : : "r"(flags_) : "memory", "cc"); }
    InterruptsOff(const InterruptsOff&) = delete;
    InterruptsOff& operator=(const InterruptsOff&) = delete;

    /// Returns EFLAGS as it was before interrupts were disabled.
    inline uint32_t flags() const { return flags_; }

private:
    uint32_t flags_;
};

/// The `pause` instruction, for the body of a spin loop. Before the Pentium 4 it is a plain no-op.
inline void relax() { asm volatile("rep nop" ::: "memory"); }

inline uintptr_t fault_address() {
    uintptr_t address = 0;
    asm volatile("mov %%cr2, %0" : "=r"(address));
    return address;
}

inline uintptr_t page_directory() {
    uintptr_t address = 0;
    asm volatile("mov %%cr3, %0" : "=r"(address));
    return address;
}

/// Loading CR3 also flushes the TLB.
inline void load_page_directory(uintptr_t physical) {
    asm volatile("mov %0, %%cr3" : : "r"(physical) : "memory");
}

inline void invalidate_page(uintptr_t address) {
    asm volatile("invlpg (%0)" : : "r"(address) : "memory");
}

/// Above 32 pages it is quicker to flush the whole TLB. That is safe because the kernel has no
/// global pages, which a reload of CR3 would not flush.
inline void invalidate_pages(uintptr_t first, size_t count) {
    if (count > 32) return load_page_directory(page_directory());
    for (; count != 0; --count, first += 4096) invalidate_page(first);
}

inline void copy_forward(void* to, const void* from, size_t size) {
    size_t words = size / 4;
    asm volatile("rep movsl; mov %3, %%ecx; rep movsb"
                 : "+D"(to), "+S"(from), "+&c"(words)
                 : "r"(size % 4)
                 : "memory");
}

inline void fill_bytes(void* to, uint8_t byte, size_t size) {
    size_t words = size / 4;
    asm volatile("rep stosl; mov %3, %%ecx; rep stosb"
                 : "+D"(to), "+&c"(words)
                 : "a"(byte * 0x01010101U), "r"(size % 4)
                 : "memory");
}

/// Returns the feature bits in EDX of CPUID leaf 1, or 0 on an early 486 that has no CPUID.
uint32_t features() {
    constexpr uint32_t cpuid_flag = 1 << 21;
    uint32_t before = 0;
    uint32_t after = 0;
    asm volatile(
        "pushf; pop %0; mov %0, %1; xor %2, %1; push %1; popf; pushf; pop %1; push %0; popf"
        : "=&r"(before), "=&r"(after)
        : "i"(cpuid_flag)
        : "cc");
    uint32_t leaf = 1;
    uint32_t bits = 0;
    if (before != after) asm volatile("cpuid" : "+a"(leaf), "=d"(bits) : : "ebx", "ecx");
    return bits;
}

using Clock = uint32_t (*)();

/// Returns a function that reads the time-stamp counter, which counts instructions under QEMU's
/// `-icount shift=0`. On a processor that has none, such as the 486, the function returns 0.
Clock clock() {
    if ((features() & 1 << 4) == 0) return [] { return uint32_t{0}; };
    return [] { return static_cast<uint32_t>(__builtin_ia32_rdtsc()); };
}

/// QEMU's exit status is twice the value, plus one: 33, 35 and 37.
enum class Exit : uint8_t { success = 0x10, failure = 0x11, panic = 0x12 };

/// Ends QEMU through its isa-debug-exit device. Any other machine halts.
[[noreturn]] inline void stop(Exit status) {
    disable_interrupts();
    write_port(0xF4, static_cast<uint8_t>(status));
    while (true) asm volatile("hlt");
}

} // namespace arch
