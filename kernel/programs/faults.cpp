// Handles a program's exceptions. One that the kernel cannot fix becomes a signal. If the program
// does not catch that signal it is killed, and the report says why.
module kernel.programs;
import arch;
import arch.user_state;
import kernel;
import linux_abi;

namespace programs {
namespace {

using namespace linux_abi;

/// Unlike a signal that is sent, this one cannot wait or be ignored, because the instruction would
/// only fault again.
void force_signal(const SignalInfo& info, uint32_t address, std::string_view reason,
                  std::string_view cause) {
    if (!catch_signal(info))
        session->exit_status = {State::killed, address, reason, info.signal(), cause};
}

std::string_view explain_refusal(uint32_t address, Rights access) {
    Process& process = current_process();
    if (const Vma* vma = process.memory->vma_at(address / page_size)) {
        if (vma->flags.rights == Rights{}) return "no-access";
        return access == mm::space::user_execute ? "no-execute" : "read-only";
    }
    if (address < lowest_address) return "null-pointer";
    constexpr uint32_t largest_push = 32; // by pusha
    const bool is_below_stack = process.memory->vmas.find(address / page_size)->flags.grows_down;
    const bool is_stack_access = address + largest_push >= process.registers.stack_pointer;
    return is_below_stack && is_stack_access ? "stack-overflow" : "unmapped";
}

[[gnu::cold]] void on_failed_fault(uint32_t address, Rights access, Outcome outcome) {
    if (outcome == Outcome::beyond_end)
        force_signal(info_for(Signal::bus_error, si::bus_adrerr, address), address, "beyond-end",
                     "");
    if (outcome != Outcome::refused) return;
    const bool is_mapped = current_process().memory->vma_at(address / page_size) != nullptr;
    const int code = is_mapped ? si::segv_accerr : si::segv_maperr;
    force_signal(info_for(Signal::segmentation, code, address), address, "page-fault",
                 explain_refusal(address, access));
}

/// Returns the si_code for a floating-point exception, from x87 or from SSE.
int floating_point_code(bool is_sse) {
    arch::UserState& state = current_process().user_state;
    state.save();
    state.restore();
    // Both units number them alike: invalid, denormal, divide, overflow, underflow and precision.
    constexpr std::array codes{si::fpe_fltinv, si::fpe_fltund, si::fpe_fltdiv,
                               si::fpe_fltovf, si::fpe_fltund, si::fpe_fltres};
    const uint32_t raised = state.unmasked_exceptions(is_sse);
    return raised == 0 ? si::fpe_fltinv : codes[std::countr_zero(raised)];
}

} // namespace

/// The hardware side of a page fault. CR2 has the address, and the error code has the kind of
/// access. mm.space does the rest, and if it succeeds the program retries the instruction.
void on_page_fault(Process& process) {
    constexpr uint32_t was_write = 1 << 1;
    constexpr uint32_t was_fetch = 1 << 4;
    const uintptr_t address = arch::fault_address();
    const Rights access = (process.registers.error & was_write) != 0   ? mm::space::user_write
                          : (process.registers.error & was_fetch) != 0 ? mm::space::user_execute
                                                                       : mm::space::user_read;
    const MemoryLock lock;
    const Outcome outcome = process.memory->page_fault(address / page_size, access);
    if (has_failed(outcome)) on_failed_fault(address, access, outcome);
}

void on_exception(const arch::Registers& registers) {
    constexpr uint32_t int3_gate = 3 << 3 | 2; // the #GP error code for int3 from ring 3
    const MemoryLock lock;
    const uint32_t at = registers.eip;
    const auto force = [at](const SignalInfo& info, std::string_view cause) {
        force_signal(info, at, "exception", cause);
    };
    switch (registers.vector) {
    case 0: return force(info_for(Signal::arithmetic, si::fpe_intdiv, at), "division");
    case 1: return force(info_for(Signal::trap, si::trap_trace, at), "");
    case 6: return force(info_for(Signal::illegal_instruction, si::ill_illopn, at), "instruction");
    case 16:
    case 19:
        return force(info_for(Signal::arithmetic, floating_point_code(registers.vector == 19), at),
                     "floating-point");
    default: break;
    }
    if (registers.vector != 13 || registers.error != int3_gate)
        return force(info_for(Signal::segmentation, si::kernel), "protection");
    ++current_process().registers.eip; // a handler returns to the instruction after the int3
    force(info_for(Signal::trap, si::kernel), "");
}

} // namespace programs
