// poll and select. They keep no wait queues: a call that finds nothing ready sleeps until anything
// at all happens, and is then made again.
module kernel.programs;
import kernel;
import linux_abi;
import :vfs;
import :file_calls;

namespace programs::vfs {
namespace {

/// It is in nanoseconds. With none, a call waits for as long as it takes.
using Timeout = std::optional<uint64_t>;

Result fetch_timeout(uint32_t from, TimeFormat format, Timeout& timeout) {
    return from == 0 ? 0 : get_time(from, format, timeout.emplace());
}

bool must_wait(uint32_t ready, Timeout timeout) {
    return ready == 0 && timeout != uint64_t{0} && !has_timed_out();
}

/// Sleeps with the signals of `mask` blocked, unless its address is null.
Result sleep_with_mask(Timeout timeout, UserBuffer mask) {
    const Result replaced = replace_mask(mask.address, mask.size);
    return replaced.failed() ? replaced : sleep_on_any(timeout);
}

Result poll_requests(uint32_t requests, uint32_t count, Timeout timeout, UserBuffer mask) {
    if (count > max_descriptors) return Error::invalid;
    uint32_t ready = 0;
    for (uint32_t index = 0; index < count; ++index) {
        const uint32_t address = requests + index * sizeof(PollRequest);
        PollRequest request{};
        if (copy_from_user(address, &request, sizeof request).failed()) return Error::bad_address;
        const uint32_t wanted = request.events | poll::err | poll::hup;
        if (OpenFile* file = file_of(request.descriptor))
            request.returned_events = file->poll(wanted) & wanted;
        else
            request.returned_events = request.descriptor < 0 ? 0 : poll::nval;
        if (put_user(address, request).failed()) return Error::bad_address;
        if (request.returned_events != 0) ++ready;
    }
    return must_wait(ready, timeout) ? sleep_with_mask(timeout, mask) : ready;
}

/// The sets are written only when the call ends, because a repeated call must read them again.
Result select_sets(uint32_t count, DescriptorSets sets, Timeout timeout, UserBuffer mask) {
    constexpr std::array events{poll::in | poll::hup | poll::err, poll::out | poll::err, poll::pri};
    if (static_cast<int>(count) < 0) return Error::invalid;
    count = std::min(count, max_descriptors);
    const size_t size = mm::align_up(count, 32) / 8;
    std::array<std::array<uint32_t, max_descriptors / 32>, events.size()> found{};
    uint32_t ready = 0;
    for (size_t set = 0; set < sets.size(); ++set) {
        if (sets[set] == 0) continue;
        std::array<uint32_t, max_descriptors / 32> wanted{};
        if (copy_from_user(sets[set], wanted.data(), size).failed()) return Error::bad_address;
        for (uint32_t descriptor = 0; descriptor < count; ++descriptor) {
            const uint32_t bit = 1U << descriptor % 32;
            if ((wanted[descriptor / 32] & bit) == 0) continue;
            OpenFile* file = file_of(descriptor);
            if (!file) return Error::bad_descriptor;
            if ((file->poll(events[set]) & events[set]) == 0) continue;
            found[set][descriptor / 32] |= bit;
            ++ready;
        }
    }
    if (must_wait(ready, timeout)) return sleep_with_mask(timeout, mask);
    for (size_t set = 0; set < sets.size(); ++set)
        if (sets[set] != 0 && copy_to_user(sets[set], found[set].data(), size).failed())
            return Error::bad_address;
    return ready;
}

} // namespace

Result poll_files(uint32_t requests, uint32_t count, int milliseconds) {
    Timeout timeout;
    if (milliseconds >= 0) timeout = milliseconds * uint64_t{1'000'000};
    return poll_requests(requests, count, timeout, {});
}

Result ppoll(uint32_t requests, uint32_t count, uint32_t from, UserBuffer mask, TimeFormat format) {
    Timeout timeout;
    const Result fetched = fetch_timeout(from, format, timeout);
    return fetched.failed() ? fetched : poll_requests(requests, count, timeout, mask);
}

/// Implements select and pselect, whose `mask` points to the address and the size of a set of
/// signals. Linux stores the time that was left, which this does only when none was.
Result select(uint32_t count, DescriptorSets sets, uint32_t from, uint32_t mask,
              TimeFormat format) {
    UserBuffer signals{};
    if (mask != 0 && copy_from_user(mask, &signals, sizeof signals).failed())
        return Error::bad_address;
    Timeout timeout;
    if (const Result fetched = fetch_timeout(from, format, timeout); fetched.failed())
        return fetched;
    const Result ready = select_sets(count, sets, timeout, signals);
    if (ready == 0U && timeout) put_time(from, format, 0);
    return ready;
}

} // namespace programs::vfs
