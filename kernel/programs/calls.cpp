// The entry point of the system calls, and their access to the program's memory.
module kernel.programs;
import arch;
import kernel;
import linux_abi;

namespace programs {
namespace {

using namespace linux_abi;

void record_unknown_call(uint32_t number) {
    // glibc tries these two first and works without them, so they are not worth reporting.
    if (Call{number} == Call::rseq || Call{number} == Call::clone3) return;
    Report& report = session->report;
    auto& calls = report.unknown_calls;
    if (report.unknown_count > calls.size()) return;
    if (std::count(calls.data(), calls.data() + report.unknown_count, number) != 0) return;
    if (report.unknown_count < calls.size()) calls[report.unknown_count] = number;
    ++report.unknown_count;
}

Result dispatch(const SystemCall& call) {
    Result result = dispatch_process_call(call);
    if (result != Error::no_such_call) return result;
    result = dispatch_file_call(call);
    // The caller may be polling in a loop, for something that another process must do.
    if (result == Error::try_again) yield();
    if (result == Error::no_such_call) result = dispatch_signal_call(call);
    if (result == Error::no_such_call) result = dispatch_time_call(call);
    if (result == Error::no_such_call) record_unknown_call(static_cast<uint32_t>(call.number));
    return result;
}

/// This is kept out of line so that the memory calls, which never sleep, pay nothing for it.
[[gnu::noinline]] Result handle_other_call(Process& process, const SystemCall& call) {
    if (call.number == Call::sigreturn || call.number == Call::rt_sigreturn) {
        return_from_handler(call.number == Call::rt_sigreturn);
        return process.registers.eax; // which may have any value, even that of an error
    }
    const Result result = dispatch(call);
    if (result == Error::restart && process.sleep) return result;
    process.end_call();
    if (process.signals.saved_mask)
        process.signals.blocked = *std::exchange(process.signals.saved_mask, std::nullopt);
    return result;
}

} // namespace

Result handle_system_call(Process& process) {
    const MemoryLock lock;
    const arch::Registers& registers = process.registers;
    const SystemCall call{Call{registers.eax}, registers.ebx, registers.ecx, registers.edx,
                          registers.esi,       registers.edi, registers.ebp};
    Result result = Error::no_memory;
    // A call that has failed with ENOMEM is safe to repeat.
    do {
        result = dispatch_memory_call(call);
        if (result == Error::no_such_call) result = handle_other_call(process, call);
    } while (result == Error::no_memory && reclaim_lazy_pages());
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
