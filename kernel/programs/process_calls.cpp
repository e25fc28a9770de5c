// Dispatches the system calls on processes, and has those that only read or set an attribute.
module kernel.programs;
import arch;
import arch.user_state;
import kernel;
import linux_abi;

namespace programs {
namespace {

using namespace linux_abi;

/// A process has one GDT entry for thread-local storage, where Linux has three.
Result set_thread_area(uint32_t address) {
    ThreadArea area{};
    if (copy_from_user(address, &area, sizeof area).failed()) return Error::bad_address;
    arch::UserState& state = current_process().user_state;
    if (!area.is_flat_data()) return Error::invalid;
    if (area.entry == ThreadArea::any_entry) {
        if (state.thread_base != 0) return Error::no_process;
        area.entry = arch::thread_segment_entry();
        if (put_user(address, area.entry).failed()) return Error::bad_address;
    }
    if (area.entry != arch::thread_segment_entry()) return Error::invalid;
    state.save();
    state.thread_base = area.base;
    state.restore();
    return 0;
}

/// The bytes are not cryptographically secure.
Result get_random(uint32_t into, uint32_t size) {
    constexpr uint32_t max_at_once = 256; // Linux promises no more
    size = std::min(size, max_at_once);
    for (uint32_t done = 0; done < size; ++done)
        if (put_user(into + done, static_cast<uint8_t>(session->random.below(256))).failed())
            return Error::bad_address;
    return size;
}

Result prctl(uint32_t operation, uint32_t address) {
    Process& process = current_process();
    if (operation == pr_get_name) return put_user(address, process.command);
    if (operation != pr_set_name) return Error::no_such_call;
    decltype(process.command) name{};
    for (size_t size = 0; size + 1 < name.size() && (size == 0 || name[size - 1] != 0); ++size)
        if (copy_from_user(address + size, &name[size], 1).failed()) return Error::bad_address;
    process.command = name;
    return 0;
}

/// Programs compare the release with the Linux version that they need.
Result uname(uint32_t into) {
    static constexpr std::array<std::array<char, 65>, 6> fields{
        {{"Linux"}, {"allotrope"}, {"6.1.0"}, {"Allotrope"}, {"i686"}, {"(none)"}}};
    return put_user(into, fields);
}

/// A program runs on one processor.
Result sched_getaffinity(uint32_t size, uint32_t into) {
    constexpr uint32_t mask = 1;
    if (size == 0 || size % sizeof mask != 0) return Error::invalid;
    return put_user(into, mask).failed() ? Error::bad_address : Result{sizeof mask};
}

/// An orphan sees the parent 1, as on Linux. But here that is the id of the first process, whose
/// own children must still see a change when it exits.
Result getppid() {
    const Process& process = current_process();
    if (process.parent) return process.parent->id;
    return process.id != first_process && find_process(first_process) ? first_process : 0;
}

Result get_attribute(uint32_t id, uint32_t Process::* attribute) {
    const Process* process = process_or_caller(id);
    return process ? Result{process->*attribute} : Error::no_process;
}

bool is_group_in_session(uint32_t group, uint32_t session_id) {
    return any_process(
        [&](const Process& each) { return each.group == group && each.session_id == session_id; });
}

Result setpgid(uint32_t id, uint32_t group) {
    if (static_cast<int>(group) < 0) return Error::invalid;
    const Process& caller = current_process();
    Process* process = process_or_caller(id);
    if (!process) return has_zombie(id) ? Result{0} : Error::no_process;
    if (process != &caller && process->parent != &caller) return Error::no_process;
    if (group == 0) group = process->id;
    if (process->session_id != caller.session_id ||
        (group != process->id && !is_group_in_session(group, caller.session_id)))
        return Error::not_permitted;
    process->group = group;
    return 0;
}

Result setsid() {
    Process& process = current_process();
    if (is_group_in_session(process.id, process.session_id)) return Error::not_permitted;
    return process.group = process.session_id = process.id;
}

} // namespace

Result dispatch_process_call(const SystemCall& call) {
    const auto [number, first, second, third, fourth, fifth, sixth] = call;
    switch (number) {
    case Call::fork: return fork(fork_flags, 0, 0, 0);
    case Call::vfork: return fork(vfork_flags, 0, 0, 0);
    case Call::clone: return fork(first, second, third, fifth);
    case Call::execve: return execve(call);
    case Call::waitpid: return wait4(first, second, third, 0);
    case Call::wait4: return wait4(first, second, third, fourth);
    case Call::waitid: return waitid(first, second, third, fourth, fifth);
    case Call::exit:
    case Call::exit_group: session->exit_status = {State::exited, first & 0xFF}; return 0;
    case Call::sched_yield: yield(); return 0;
    case Call::sched_getaffinity: return sched_getaffinity(second, third);

    case Call::getpid:
    case Call::gettid: return current_process().id;
    case Call::getppid: return getppid();
    case Call::getpgrp: return current_process().group;
    case Call::getpgid: return get_attribute(first, &Process::group);
    case Call::getsid: return get_attribute(first, &Process::session_id);
    case Call::setpgid: return setpgid(first, second);
    case Call::setsid: return setsid();
    case Call::prctl: return prctl(first, second);
    case Call::uname: return uname(first);

    // A C library makes these calls as it starts. A process has one thread, so nothing needs to be
    // woken when that thread exits.
    case Call::set_thread_area: return set_thread_area(first);
    case Call::set_tid_address: return current_process().id;
    case Call::set_robust_list: return 0;
    case Call::getrandom: return get_random(first, second);
    case Call::getuid32:
    case Call::getgid32:
    case Call::geteuid32:
    case Call::getegid32: return 0;
    default: return Error::no_such_call;
    }
}

} // namespace programs
