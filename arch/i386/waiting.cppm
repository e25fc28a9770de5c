// Waiting for hardware, for a limited time.
//
// No clock is on every PC, so three count the milliseconds, and the one that is furthest decides.
// None of them can run fast, and one that is missing stands still.
//
//     the timer     exact, but some PCs have none, or a port 0x61 that never changes
//     the cycles    slow by as much as the processor is slower than the fastest
//     the turns     slowest, but always there
//
// A turn counts as one millisecond at most, so time in which a virtual machine stood still is not
// held against what it waits for.
export module arch:waiting;
import support;
import :cpu;

namespace arch {

constexpr uint16_t timer_gate_port = 0x61;

inline constinit Clock read_cycles = [] { return uint32_t{0}; };

/// The timer's second channel raises no interrupt. Once this has made its output change every
/// millisecond, waiting only reads it, so any number of processors can wait at once.
inline void start_clocks() {
    constexpr uint8_t nmi_masks = 0x0C;
    constexpr uint8_t gate_on_speaker_off = 0x01;
    constexpr uint8_t square_wave_on_channel_2 = 0xB6;
    constexpr uint16_t period = 2 * 1194; // ticks of 1.193 MHz
    write_port(timer_gate_port, (read_port(timer_gate_port) & nmi_masks) | gate_on_speaker_off);
    write_port(0x43, square_wave_on_channel_2);
    write_port(0x42, period & 0xFF);
    write_port(0x42, period >> 8);
    read_cycles = clock();
}

class Clocks {
public:
    /// Call it once in each turn of a waiting loop.
    inline uint32_t milliseconds_passed() {
        const bool output = timer_output();
        if (output != last_output_) ++timer_edges_;
        last_output_ = output;

        const uint32_t cycles = read_cycles();
        if (cycles - last_cycles_ >= most_cycles_in_millisecond) {
            ++by_cycles_;
            last_cycles_ = cycles;
        }

        ++turns_;
        const uint32_t by_timer = timer_edges_ == 0 ? 0 : timer_edges_ - 1; // one may come at once
        return std::max({by_timer, by_cycles_, turns_ / most_turns_in_millisecond});
    }

private:
    static constexpr uint32_t most_cycles_in_millisecond = 6'000'000;
    // Each turn reads a port, which takes a microsecond on a PC, and over 20 ns in an emulator.
    static constexpr uint32_t most_turns_in_millisecond = 50'000;

    static inline bool timer_output() { return (read_port(timer_gate_port) & 0x20) != 0; }

    bool last_output_ = timer_output();
    uint32_t timer_edges_ = 0;
    uint32_t last_cycles_ = read_cycles();
    uint32_t by_cycles_ = 0;
    uint32_t turns_ = 0;
};

/// False if `is_done()` is still false after at least that long, which is at most a minute.
template <class IsDone>
bool wait_until(IsDone is_done, uint32_t milliseconds) {
    if (is_done()) return true;
    Clocks clocks;
    while (clocks.milliseconds_passed() < milliseconds) {
        relax();
        if (is_done()) return true;
    }
    return is_done();
}

inline void wait_milliseconds(uint32_t count) {
    wait_until([] { return false; }, count);
}

} // namespace arch
