// The command that replays a trace on kmalloc.
import arch;
import kernel.traces;

namespace {

void replay(shell::Call& call) {
    kernel::with_trace(call, call.has_more() ? call.word() : "1",
                       [&](const kernel::ReadyTrace& ready) {
                           mm::Erased<mm::Kmalloc> heap;
                           trace::Replay run(ready.text, heap, ready.slots, arch::clock());
#if ALLOTROPE_SMP
                           const uint32_t before = arch::KernelLock::acquisitions();
#endif
                           while (run.step()) {
                           }
#if ALLOTROPE_SMP
                           const uint32_t locks = arch::KernelLock::acquisitions() - before;
#endif
                           const trace::Outcome& outcome = run.finish();
                           trace::describe(call.out, outcome);
#if ALLOTROPE_SMP
                           call.print(" locks={}", locks);
#endif
                           call.out("\n");
                           if (outcome.result != trace::Outcome::Result::ok) call.fail_silently();
                       });
}

[[gnu::section("shell_commands"), gnu::used]] constexpr std::array commands{
    shell::Command{"replay", "[MODULE]", "run a .rep trace on kmalloc", replay,
                   shell::Task::measure},
};

} // namespace
