// Busy-waiting for hardware, with a timeout.
//
// No single clock exists on every PC, so three clocks count the milliseconds and the highest count
// is used. None of them can run fast, and one that is missing stays at zero.
//
//     the PIT            exact, but some PCs have none, or a port 0x61 that never changes
//     the TSC            assumes 6 GHz, so it runs slow on any slower processor
//     loop iterations    the slowest, but always available
//
// One iteration of the loop counts as at most one millisecond. Time for which a virtual machine was
// suspended therefore does not cause a timeout.
export module arch:waiting;
import support;
import :cpu;

namespace arch {

constexpr uint16_t timer_gate_port = 0x61;

inline constinit Clock read_cycles = [] { return uint32_t{0}; };

/// Makes the output of PIT channel 2, which raises no interrupt, toggle every millisecond. Waiting
/// then only reads the port, so any number of processors can wait at once.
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
    /// Call this once in each iteration of a waiting loop.
    inline uint32_t milliseconds_passed() {
        const bool output = timer_output();
        if (output != last_output_) ++timer_edges_;
        last_output_ = output;

        const uint32_t cycles = read_cycles();
        if (cycles - last_cycles_ >= max_cycles_per_ms) {
            ++by_cycles_;
            last_cycles_ = cycles;
        }

        ++iterations_;
        const uint32_t by_timer = timer_edges_ == 0 ? 0 : timer_edges_ - 1; // one may come at once
        return std::max({by_timer, by_cycles_, iterations_ / max_iterations_per_ms});
    }

private:
    static constexpr uint32_t max_cycles_per_ms = 6'000'000;
    // Each iteration reads a port, which takes a microsecond on a PC and over 20 ns in an emulator.
    static constexpr uint32_t max_iterations_per_ms = 50'000;

    static inline bool timer_output() { return (read_port(timer_gate_port) & 0x20) != 0; }

    bool last_output_ = timer_output();
    uint32_t timer_edges_ = 0;
    uint32_t last_cycles_ = read_cycles();
    uint32_t by_cycles_ = 0;
    uint32_t iterations_ = 0;
};

/// Returns false if `is_done()` is still false after at least `milliseconds`, which must not exceed
/// a minute.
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
