// The clocks, in nanoseconds. While a program runs, the timer ticks, and the monotonic clock is the
// number of ticks plus the part of the next one that has passed. Real time adds an offset to that,
// which comes from the PC's battery-backed clock.
module kernel.programs;
import arch;
import kernel;

namespace programs {
namespace {

/// The rate is a power of two, so that the RTC can supply it on a PC that has no PIT.
constexpr uint32_t ticks_per_second = 256;

constinit uint32_t ticks = 0;
constinit size_t listener = 0; // the processor that runs the program
constinit uint64_t latest_reading = 0;
constinit uint64_t real_time_offset = 0;

/// The timer interrupts processor 0.
void on_tick() {
    mm::store_shared(ticks, ticks + 1);
    mm::store_shared(has_ticked, true);
#if ALLOTROPE_SMP
    if (listener != 0) arch::wake(listener);
#endif
}

} // namespace

void start_clock() {
    listener = arch::processor_number();
    arch::set_timer_handler(on_tick, ticks_per_second);
    // The RTC gives whole seconds, so setting the offset again could move real time backwards.
    const uint64_t offset = arch::seconds_since_1970() * one_second - monotonic_time();
    real_time_offset = std::max(real_time_offset, offset);
}

void stop_clock() { arch::set_timer_handler(nullptr); }

/// A tick that is still pending has not been counted, so a reading can be a whole tick too early.
/// The clock then stands still instead of going backwards.
uint64_t monotonic_time() {
    const uint64_t whole_ticks = mm::load_shared(ticks) * (one_second / ticks_per_second);
    const uint64_t reading = whole_ticks + arch::nanoseconds_since_tick(ticks_per_second);
    latest_reading = std::max(latest_reading, reading);
    return latest_reading;
}

uint64_t real_time() { return monotonic_time() + real_time_offset; }

uint64_t monotonic_time_at(uint64_t real) { return real - std::min(real, real_time_offset); }

} // namespace programs
