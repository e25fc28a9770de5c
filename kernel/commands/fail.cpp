// The command that makes allocations fail.
import kernel;
import mm.debug;
import shell;

namespace {

using mm::debug::FaultPlan;

void fail(shell::Call& call) {
    const mm::configured::Lock lock;
    FaultPlan& heap = mm::layer<mm::configured::FaultyHeap>(mm::configured::heap.open(lock)).plan;
#if ALLOTROPE_FREES_FRAMES
    FaultPlan* frames = &memory::guarded::frames.open(lock).plan;
#else
    FaultPlan* frames = nullptr;
#endif
    if (call.accept("off")) {
        if (!call.ready()) return;
        call.print("injected={}\n", heap.injected() + (frames ? frames->injected() : 0));
        heap = {};
        if (frames) *frames = {};
        return;
    }
    const bool is_heap = call.accept("heap");
    if (!is_heap && !call.accept("frames")) return call.fail_usage();
    if (!is_heap && !frames) return call.fail("this kernel has no frame allocator that frees");
    FaultPlan& plan = is_heap ? heap : *frames;
    if (call.accept("share")) {
        const uint32_t percent = call.number();
        const uint32_t seed = call.number_or(1);
        if (percent > 100) call.fail("a share is 0 to 100 percent");
        if (call.ready()) plan.fail_share(percent, seed);
        return;
    }
    const uint32_t nth = call.number();
    if (call.ready()) plan.fail_nth(nth);
}

[[gnu::section("shell_commands"), gnu::used]] constexpr std::array commands{
    shell::Command{"fail", "heap|frames N|share P [SEED]",
                   "fail the Nth allocation, or P%; or: fail off", fail, shell::Task::debug},
};

} // namespace
