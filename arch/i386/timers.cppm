// The two devices that can interrupt at a steady rate. Some PCs lack the first.
export module arch:timers;
import support;
import :cpu;

/// Channel 0 of the 8254 PIT, on IRQ 0.
namespace arch::interval_timer {

constexpr uint32_t counts_per_second = 1193182;

inline uint16_t count() {
    write_port(0x43, 0x00); // latches the count for the two reads
    const uint8_t low = read_port(0x40);
    return low | read_port(0x40) << 8;
}

/// Returns false if the timer does not count, as on a PC that has none.
inline bool start(uint32_t hertz) {
    const uint16_t divisor = counts_per_second / hertz;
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

enum Register : uint8_t {
    seconds = 0,
    minutes = 2,
    hours = 4,
    day = 7,
    month = 8,
    year = 9,
    rate = 0x0A,
    control = 0x0B,
    causes = 0x0C
};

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

export namespace arch {

/// Returns how long ago the timer last ticked, if it runs at this rate. On a PC with no PIT the
/// result is 0.
inline uint32_t nanoseconds_since_tick(uint32_t hertz) {
    constexpr uint32_t nanoseconds_per_count = 838;
    const uint32_t divisor = interval_timer::counts_per_second / hertz;
    return (divisor - std::min<uint32_t>(interval_timer::count(), divisor)) * nanoseconds_per_count;
}

/// Reads the RTC, which is taken to hold UTC in this century.
inline uint32_t seconds_since_1970() {
    using namespace real_time_clock;
    constexpr uint8_t is_24_hour = 0x02, is_binary = 0x04, is_afternoon = 0x80;
    const auto read_all = [] {
        return std::array{read(seconds), read(minutes), read(hours),
                          read(day),     read(month),   read(year)};
    };
    // The clock may advance between two registers, so read until two passes agree.
    auto raw = read_all();
    for (int pass = 0; pass < 100 && std::exchange(raw, read_all()) != raw;) ++pass;

    const uint8_t mode = read(control);
    const auto decode = [&](uint32_t value) {
        return (mode & is_binary) != 0 ? value : value / 16 * 10 + value % 16;
    };
    uint32_t hour = decode(raw[2] & ~is_afternoon);
    if ((mode & is_24_hour) == 0) hour = hour % 12 + ((raw[2] & is_afternoon) != 0 ? 12 : 0);

    constexpr std::array<uint16_t, 12> days_before{0,   31,  59,  90,  120, 151,
                                                   181, 212, 243, 273, 304, 334};
    constexpr uint32_t days_until_2000 = 10957;
    const uint32_t years = decode(raw[5]);
    const uint32_t months = (decode(raw[4]) - 1) % days_before.size();
    const uint32_t leap_days = (years + (months >= 2 ? 4 : 3)) / 4;
    const uint32_t days =
        days_until_2000 + 365 * years + leap_days + days_before[months] + decode(raw[3]) - 1;
    return ((days * 24 + hour) * 60 + decode(raw[1])) * 60 + decode(raw[0]);
}

} // namespace arch
