// The two devices that can interrupt at a steady rate. Some PCs lack the first.
export module arch:timers;
import support;
import :cpu;

/// Channel 0 of the 8254 PIT, on IRQ 0.
namespace arch::interval_timer {

inline uint16_t count() {
    write_port(0x43, 0x00); // latches the count for the two reads
    const uint8_t low = read_port(0x40);
    return low | read_port(0x40) << 8;
}

/// Returns false if the timer does not count, as on a PC that has none.
inline bool start(uint32_t hertz) {
    const uint16_t divisor = 1193182 / hertz;
    write_port(0x43, 0x34);
    write_port(0x40, divisor & 0xFF);
    write_port(0x40, divisor >> 8);
    const uint16_t first = count();
    for (int attempt = 0; attempt < 1000; ++attempt)
        if (count() != first) return true;
    return false;
}

/// Switches to one-shot mode, so that the timer expires once more and then stays idle. If only its
/// IRQ were masked, an emulator would keep running it.
inline void stop() {
    write_port(0x43, 0x30);
    write_port(0x40, 0);
    write_port(0x40, 0);
}

} // namespace arch::interval_timer

/// The MC146818 RTC, on IRQ 8.
namespace arch::real_time_clock {

enum Register : uint8_t { rate = 0x0A, control = 0x0B, causes = 0x0C };

inline uint8_t read(Register which) {
    write_port(0x70, which);
    return read_port(0x71);
}

inline void write(Register which, uint8_t value) {
    write_port(0x70, which);
    write_port(0x71, value);
}

/// The RTC raises no further interrupt until the last one is acknowledged.
inline void acknowledge() { read(causes); }

/// The rate rounds down to a power of two, from 2 to 8,192.
inline void start(uint32_t hertz) {
    constexpr uint8_t usual_crystal = 0x20;
    constexpr uint8_t periodic_interrupt = 0x40;
    const int halvings = 17 - std::bit_width(std::clamp<uint32_t>(hertz, 2, 8192)); // of 65,536
    write(rate, usual_crystal | halvings);
    write(control, read(control) | periodic_interrupt);
    acknowledge();
}

} // namespace arch::real_time_clock
