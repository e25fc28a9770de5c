// Commands for several processors.
import arch;
import kernel;
import shell;
import smp;

namespace {

void cpus(shell::Call& call) {
    if (call.ready()) call.print("cpus={}\n", smp::count());
}

void on(shell::Call& call) {
    const size_t processor = call.number();
    const std::string_view command = call.text();
    if (command.empty()) call.fail_usage();
    if (processor >= smp::count())
        call.fail("the running processors are 0 to {}", smp::count() - 1);
    if (!call.ready()) return;
    smp::run_on(processor, [&] {
        if (!kernel::run_command(command)) call.fail_silently();
    });
}

/// Frees and allocates blocks at random, sharing none with other processors. Returns false if
/// memory ran out.
bool churn(uint32_t rounds) {
    std::array<void*, 256> blocks{};
    support::Random random(1);
    bool succeeded = true;
    while (rounds-- != 0) {
        void*& block = blocks[random.below(blocks.size())];
        kfree(block);
        block = kmalloc(16 + random.below(497));
        succeeded = succeeded && block;
    }
    for (void* block : blocks) kfree(block);
    return succeeded;
}

void scale(shell::Call& call) {
    const size_t processors = call.number();
    const uint32_t rounds = call.number_or(500'000);
    if (processors - 1 >= smp::count())
        call.fail("this machine has 1 to {} processors", smp::count());
    if (!call.ready()) return;
    const arch::Clock clock = arch::clock();
    const uint32_t locks = arch::KernelLock::acquisitions();
    const uint32_t start = clock();
    bool succeeded = true;
    smp::run_on_each(0, processors, [&] {
        if (!churn(rounds)) mm::store_shared(succeeded, false);
    });
    const uint32_t ticks = clock() - start;
    if (!succeeded) return call.fail("out of memory");
    call.print("calls={} ticks={} locks={}\n", uint64_t{2} * rounds * processors, ticks,
               arch::KernelLock::acquisitions() - locks);
}

[[gnu::section("shell_commands"), gnu::used]] constexpr std::array commands{
    shell::Command{"cpus", "", "count the running processors", cpus, shell::Task::processors},
    shell::Command{"on", "CPU COMMAND", "run a command on that processor", on,
                   shell::Task::processors},
    shell::Command{"scale", "CPUS [ROUNDS]", "time processors that use their own blocks", scale,
                   shell::Task::processors},
};

} // namespace
