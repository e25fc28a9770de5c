// The system call dispatcher, and the calls that are too small for a file of their own.
module kernel.programs;
import arch;
import arch.user_state;
import kernel;
import linux_abi;
import ramfs;

namespace programs {
namespace {

using namespace linux_abi;

/// A process has one GDT entry for thread-local storage, where Linux has three.
Result set_thread_area(uint32_t address) {
    ThreadArea area{};
    if (copy_from_user(address, &area, sizeof area).failed()) return Error::bad_address;
    arch::UserState& state = current_process().state;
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

Result get_name(uint32_t into) {
    std::array<char, 16> name{};
    const std::string_view whole = session->executable->node->name;
    std::copy_n(whole.data(), std::min(whole.size(), name.size() - 1), name.data());
    return put_user(into, name);
}

Result dispatch(const SystemCall& call) {
    const auto [number, first, second, third, fourth, fifth, sixth] = call;
    switch (number) {
    case Call::fork: return fork(static_cast<uint32_t>(Signal::child), 0, 0, 0);
    case Call::clone: return fork(first, second, third, fifth);
    case Call::waitpid: return wait(first, second, third, 0);
    case Call::wait4: return wait(first, second, third, fourth);
    case Call::exit:
    case Call::exit_group: session->exit_status = {State::exited, first & 0xFF}; return 0;
    case Call::kill: return send_signal(first, second);
    case Call::tgkill: return send_signal(second, third);
    case Call::rt_sigprocmask: return mask_signals(first, second, third, fourth);
    case Call::getpid:
    case Call::gettid: return current_process().id;
    case Call::getppid: return current_process().parent ? current_process().parent->id : 0;

    // A C library makes these calls as it starts. A process has one thread, so nothing needs to be
    // woken when that thread exits.
    case Call::set_thread_area: return set_thread_area(first);
    case Call::set_tid_address: return current_process().id;
    case Call::set_robust_list: return 0;
    case Call::getrandom: return get_random(first, second);
    case Call::prctl: return first == pr_get_name ? get_name(second) : Error::no_such_call;
    case Call::getuid32:
    case Call::getgid32:
    case Call::geteuid32:
    case Call::getegid32: return 0;
    default: return Error::no_such_call;
    }
}

void record_unknown_call(uint32_t number) {
    Report& report = session->report;
    auto& calls = report.unknown_calls;
    if (report.unknown_count > calls.size()) return;
    if (std::count(calls.data(), calls.data() + report.unknown_count, number) != 0) return;
    if (report.unknown_count < calls.size()) calls[report.unknown_count] = number;
    ++report.unknown_count;
}

} // namespace

Outcome handle_page_fault(uintptr_t address, Rights access) {
    const MemoryLock lock;
    return current_process().memory->page_fault(address / page_size, access);
}

Result handle_system_call(const arch::Registers& registers) {
    const MemoryLock lock;
    const SystemCall call{Call{registers.eax}, registers.ebx, registers.ecx, registers.edx,
                          registers.esi,       registers.edi, registers.ebp};
    Result result = dispatch_memory_call(call);
    if (result == Error::no_such_call) result = dispatch(call);
    if (result == Error::no_such_call) result = dispatch_file_call(call);
    // glibc tries rseq at every start and works without it, so that call is not worth reporting.
    if (result == Error::no_such_call && Call{registers.eax} != Call::rseq)
        record_unknown_call(registers.eax);
    return result;
}

mm::Region kmap_user(uint32_t address, Rights access) {
    return current_process().memory->kmap_user(address, access);
}

Result copy_from_user(uint32_t address, void* into, size_t size) {
    auto& memory = *current_process().memory;
    return memory.copy_from_user(address, into, size) ? Result{0} : Error::bad_address;
}

Result copy_to_user(uint32_t address, const void* from, size_t size) {
    auto& memory = *current_process().memory;
    return memory.copy_to_user(address, from, size) ? Result{0} : Error::bad_address;
}

} // namespace programs
