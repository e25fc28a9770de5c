// futex: sleep while a word has some value, and wake those that sleep on a word. With no threads,
// two processes can meet at a word only in shared memory, as they do at a POSIX semaphore.
module kernel.programs;
import linux_abi;

namespace programs {
namespace {

using namespace linux_abi;

constexpr uint32_t op_wait = 0, op_wake = 1, op_wait_bitset = 9, op_wake_bitset = 10;
constexpr uint32_t private_flag = 128, realtime_flag = 256;

/// Names a word, whatever address each process maps it at: by its object and its offset there.
struct Key {
    const void* owner;
    uint64_t offset;
};

Key key_for(uint32_t address, bool is_private) {
    Process& process = current_process();
    const Vma* vma = process.memory->vma_at(address / page_size);
    if (is_private || !vma || !vma->flags.is_shared) return {process.memory, address};
    const uint64_t page = vma->offset_of(address / page_size);
    return {vma->object, page * page_size + address % page_size};
}

Result wake(Key key, int most) {
    int woken = 0;
    for_each_process([&](Process& each) {
        std::optional<Sleep>& sleep = each.sleep;
        if (!sleep || sleep->channel != key.owner || sleep->futex_offset != key.offset) return;
        if (woken >= std::max(most, 1)) return;
        ++woken;
        sleep->futex_offset.reset();
        if (each.state == ProcessState::sleeping) make_ready(each);
    });
    return woken;
}

Result wait(Key key, uint32_t address, uint32_t expected, std::optional<uint64_t> deadline) {
    std::optional<Sleep>& sleep = current_process().sleep;
    if (sleep && !sleep->futex_offset) return 0; // wake() has ended the sleep
    if (has_timed_out()) return Error::timed_out;
    uint32_t value = 0;
    if (copy_from_user(address, &value, sizeof value).failed()) return Error::bad_address;
    if (value != expected) return Error::try_again;
    const Result sleeping = sleep_until(key.owner, deadline);
    sleep->futex_offset = key.offset;
    sleep->is_restartable = !deadline;
    return sleeping;
}

} // namespace

/// A waker's bitset is ignored. That can only wake too many, which every user of futex allows for.
Result futex(const SystemCall& call, TimeFormat format) {
    const auto [number, address, flags, value, time_at, fifth, bitset] = call;
    const uint32_t operation = flags & ~(private_flag | realtime_flag);
    const bool has_bitset = operation == op_wait_bitset || operation == op_wake_bitset;
    if (!has_bitset && operation != op_wait && operation != op_wake) return Error::no_such_call;
    if (address % sizeof(uint32_t) != 0 || (has_bitset && bitset == 0)) return Error::invalid;
    const Key key = key_for(address, (flags & private_flag) != 0);
    if (operation == op_wake || operation == op_wake_bitset)
        return wake(key, static_cast<int>(value));
    if (time_at == 0) return wait(key, address, value, std::nullopt);

    uint64_t time = 0;
    if (const Result got = get_time(time_at, format, time); got.failed()) return got;
    if (operation == op_wait)
        time += monotonic_time();
    else if ((flags & realtime_flag) != 0)
        time = monotonic_time_at(time);
    return wait(key, address, value, time);
}

} // namespace programs
