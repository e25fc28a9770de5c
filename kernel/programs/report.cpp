// The line that ends a run: how the first process ended, and totals for all the processes.
module kernel.programs;
import config;
import kernel;
import linux_abi;

namespace programs {
namespace {

using support::Hex;

/// The C library keeps no frame pointers, so this can only guess who called the code that crashed.
/// It takes the words on the stack that point just after a call instruction.
void record_callers(Report& report) {
    constexpr uint8_t call_opcode = 0xE8;
    constexpr uint32_t call_size = 5;
    const uint32_t stack_pointer = current_process().registers.stack_pointer;
    for (uint32_t offset = 0; offset < page_size; offset += sizeof offset) {
        const uint32_t word = peek<uint32_t>(stack_pointer + offset).value_or(0);
        if (peek<uint8_t>(word - call_size) != call_opcode) continue;
        report.code_addresses[report.code_count++] = word - call_size;
        if (report.code_count == report.code_addresses.size()) return;
    }
}

} // namespace

void report_exit(const ExitStatus& exit_status) {
    Report& report = session->report;
    static_cast<ExitStatus&>(report) = exit_status;
    if (exit_status.state != State::killed || session->has_first_called_execve) return;
    report.code_addresses[report.code_count++] = current_process().registers.eip;
    record_callers(report);
}

Report report_of(const ExitStatus& exit_status) {
    Report report = session->report;
    static_cast<ExitStatus&>(report) = exit_status;
    report.faults = session->machine.faults;
    report.copies = session->machine.copies;
    report.peak_frames = session->system.frames.peak_in_use();
    report.swap = swap_usage();
    return report;
}

void describe(support::Writer out, const Report& report) {
    if (report.state == State::exited)
        support::print(out, "result=exited status={}", report.value);
    else if (report.state == State::stopped)
        support::print(out, "result=stopped address={}", Hex{report.value});
    else
        support::print(out, "result=killed reason={} address={} signal={}", report.reason,
                       Hex{report.value}, static_cast<unsigned>(report.signal));
    support::print(out, " faults={} copies={} peak_frames={}", report.faults, report.copies,
                   report.peak_frames);
    if (config::swap)
        support::print(out, " page_ins={} page_outs={}", report.swap.page_ins,
                       report.swap.page_outs);
    for (size_t index = 0; index < report.unknown_count; ++index) {
        out(index == 0 ? " unknown_calls=" : ",");
        if (index == report.unknown_calls.size()) {
            out("...");
        } else if (const auto name = linux_abi::name_of_call(report.unknown_calls[index]);
                   !name.empty()) {
            out(name);
        } else {
            support::print(out, "{}", report.unknown_calls[index]);
        }
    }
    if (!report.cause.empty()) support::print(out, " cause={}", report.cause);
    for (size_t index = 0; index < report.code_count; ++index)
        support::print(out, "{}{}", index == 0 ? " code=" : ",", Hex{report.code_addresses[index]});
    out("\n");
}

} // namespace programs
