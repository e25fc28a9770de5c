// The system calls on clocks, sleep and interval timers.
module kernel.programs;
import linux_abi;

namespace programs {
namespace {

using namespace linux_abi;

enum class Clock : uint8_t { real, monotonic, cpu, unknown };

Clock clock_for(uint32_t id) {
    // REALTIME, MONOTONIC, the two CPUTIMEs, MONOTONIC_RAW, the two COARSE ones and BOOTTIME.
    constexpr std::array clocks{Clock::real,      Clock::monotonic, Clock::cpu,
                                Clock::cpu,       Clock::monotonic, Clock::real,
                                Clock::monotonic, Clock::monotonic};
    return id < clocks.size() ? clocks[id] : Clock::unknown;
}

uint64_t read_clock(Clock clock) {
    if (clock == Clock::cpu) return cpu_time_of(current_process());
    return clock == Clock::real ? real_time() : monotonic_time();
}

Result clock_gettime(uint32_t id, uint32_t into, TimeFormat format) {
    const Clock clock = clock_for(id);
    return clock == Clock::unknown ? Error::invalid : put_time(into, format, read_clock(clock));
}

Result clock_getres(uint32_t id, uint32_t into, TimeFormat format) {
    constexpr uint64_t resolution = 839; // one count of the PIT
    if (clock_for(id) == Clock::unknown) return Error::invalid;
    return into != 0 ? put_time(into, format, resolution) : 0;
}

Result gettimeofday(uint32_t time_at, uint32_t zone_at) {
    if (zone_at != 0 && put_user(zone_at, Zeros<2>{}).failed()) return Error::bad_address;
    return time_at != 0 ? put_time(time_at, TimeFormat::timeval, real_time()) : 0;
}

Result time(uint32_t into) {
    const auto seconds = static_cast<uint32_t>(support::divide(real_time(), one_second));
    return into != 0 && put_user(into, seconds).failed() ? Error::bad_address : Result{seconds};
}

/// All of a process's time counts as user time.
Result times(uint32_t into) {
    const auto in_clock_ticks = [](uint64_t time) {
        return static_cast<uint32_t>(support::divide(time, one_second / 100));
    };
    Process& process = current_process();
    const std::array<uint32_t, 4> fields{in_clock_ticks(cpu_time_of(process)), 0,
                                         in_clock_ticks(process.children_cpu_time), 0};
    if (into != 0 && put_user(into, fields).failed()) return Error::bad_address;
    return in_clock_ticks(monotonic_time());
}

Result clock_nanosleep(uint32_t id, uint32_t flags, uint32_t wanted_at, uint32_t left_at,
                       TimeFormat format) {
    const bool is_absolute = (flags & 1) != 0; // TIMER_ABSTIME
    const Clock clock = clock_for(id);
    if (clock != Clock::real && clock != Clock::monotonic) return Error::invalid;
    uint64_t wanted = 0;
    if (const Result got = get_time(wanted_at, format, wanted); got.failed()) return got;
    if (has_timed_out()) return 0;

    const uint64_t now = monotonic_time();
    const uint64_t deadline = !is_absolute           ? now + wanted
                              : clock == Clock::real ? monotonic_time_at(wanted)
                                                     : wanted;
    Process& process = current_process();
    const Result sleeping = sleep_until(nullptr, deadline);
    if (!process.signals.has_deliverable() || is_absolute || left_at == 0) return sleeping;
    const uint64_t left = std::max(*process.sleep->deadline, now) - now;
    return put_time(left_at, format, left).failed() ? Error::bad_address : sleeping;
}

/// Timer 0 is ITIMER_REAL. The other two, ITIMER_VIRTUAL and ITIMER_PROF, count CPU time.
uint64_t time_for_timer(size_t which) {
    return which == 0 ? monotonic_time() : cpu_time_of(current_process());
}

/// A timer that is due but has not fired yet still has a microsecond left, because 0 means off.
uint64_t time_left(size_t which) {
    const uint64_t expiry = current_process().timers[which].expiry;
    const uint64_t now = time_for_timer(which);
    return expiry == 0 ? 0 : std::max(expiry, now + 1000) - now;
}

void start_timer(size_t which, uint64_t first, uint64_t interval) {
    current_process().timers[which] =
        first == 0 ? IntervalTimer{} : IntervalTimer{time_for_timer(which) + first, interval};
}

// struct itimerval is two struct timeval: the interval, and then the time left.
constexpr uint32_t timeval_size = 8;

Result getitimer(uint32_t which, uint32_t into) {
    const auto& timers = current_process().timers;
    if (which >= timers.size()) return Error::invalid;
    const Result put = put_time(into, TimeFormat::timeval, timers[which].interval);
    return put.failed() ? put
                        : put_time(into + timeval_size, TimeFormat::timeval, time_left(which));
}

Result setitimer(uint32_t which, uint32_t new_at, uint32_t old_at) {
    if (which >= current_process().timers.size()) return Error::invalid;
    uint64_t interval = 0;
    uint64_t first = 0;
    if (new_at != 0) {
        Result got = get_time(new_at, TimeFormat::timeval, interval);
        if (!got.failed()) got = get_time(new_at + timeval_size, TimeFormat::timeval, first);
        if (got.failed()) return got;
    }
    const Result result = old_at != 0 ? getitimer(which, old_at) : 0;
    start_timer(which, first, interval);
    return result;
}

Result alarm(uint32_t seconds) {
    const uint64_t left = time_left(0);
    start_timer(0, seconds * one_second, 0);
    return left == 0 ? 0
                     : std::max<uint32_t>(1, support::divide(left + one_second / 2, one_second));
}

constexpr uint32_t unit_of_fraction(TimeFormat format) {
    return format == TimeFormat::timeval ? 1000 : 1;
}

} // namespace

Result get_time(uint32_t address, TimeFormat format, uint64_t& time) {
    std::array<uint32_t, 4> words{};
    const bool is_wide = format == TimeFormat::timespec64;
    if (copy_from_user(address, words.data(), is_wide ? 16 : 8).failed()) return Error::bad_address;
    const bool is_negative = words[is_wide ? 1 : 0] >> 31 != 0;
    const uint64_t seconds = is_wide ? uint64_t{words[1]} << 32 | words[0] : words[0];
    const uint64_t fraction = uint64_t{words[is_wide ? 2 : 1]} * unit_of_fraction(format);
    if (is_negative || fraction >= one_second) return Error::invalid;
    time = std::min(seconds, forever / one_second) * one_second + fraction;
    return 0;
}

Result put_time(uint32_t address, TimeFormat format, uint64_t time) {
    const uint64_t seconds = support::divide(time, one_second);
    const uint32_t fraction =
        static_cast<uint32_t>(time - seconds * one_second) / unit_of_fraction(format);
    if (format == TimeFormat::timespec64)
        return put_user(address, std::array<uint64_t, 2>{seconds, fraction});
    return put_user(address, std::array{static_cast<uint32_t>(seconds), fraction});
}

uint64_t cpu_time_of(Process& process) {
    if (&process == session->current) charge_cpu_time(&process);
    return process.cpu_time;
}

void run_timers(Process& process, uint64_t now) {
    constexpr std::array signals{Signal::alarm, Signal::virtual_alarm, Signal::profile};
    for (size_t which = 0; which < signals.size(); ++which) {
        IntervalTimer& timer = process.timers[which];
        if (timer.expiry == 0) continue;
        const uint64_t time = which == 0 ? now : cpu_time_of(process);
        if (time < timer.expiry) continue;
        timer.expiry = timer.interval == 0 ? 0 : std::max(timer.expiry + timer.interval, time);
        send_signal(process, info_for(signals[which], si::kernel));
    }
}

Result dispatch_time_call(const SystemCall& call) {
    using enum TimeFormat;
    const auto [number, first, second, third, fourth, fifth, sixth] = call;
    switch (number) {
    case Call::time: return time(first);
    case Call::times: return times(first);
    case Call::gettimeofday: return gettimeofday(first, second);
    case Call::clock_gettime: return clock_gettime(first, second, timespec32);
    case Call::clock_gettime64: return clock_gettime(first, second, timespec64);
    case Call::clock_getres: return clock_getres(first, second, timespec32);
    case Call::clock_getres_time64: return clock_getres(first, second, timespec64);
    case Call::nanosleep: return clock_nanosleep(1, 0, first, second, timespec32);
    case Call::clock_nanosleep: return clock_nanosleep(first, second, third, fourth, timespec32);
    case Call::clock_nanosleep_time64:
        return clock_nanosleep(first, second, third, fourth, timespec64);
    case Call::alarm: return alarm(first);
    case Call::getitimer: return getitimer(first, second);
    case Call::setitimer: return setitimer(first, second, third);
    case Call::futex: return futex(call, timespec32);
    case Call::futex_time64: return futex(call, timespec64);
    default: return Error::no_such_call;
    }
}

} // namespace programs
