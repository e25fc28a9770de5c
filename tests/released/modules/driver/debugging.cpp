import mm.kmalloc;
import shell;

using memory::caller_address;
using memory::caller_frame;
using memory::explain_vmalloc;
using memory::Optional;
using memory::Placement;
using memory::recorder;
using memory::ShadowPages;
using memory::Tracer;
using memory::trim_vmalloc;
using memory::unwatched_depth;
using memory::UnwatchedLock;
using memory::watched_size;
using memory::Watching;

namespace {

bool works() {
    mm::layer<memory::FaultyHeap>(memory::heap).plan.fail_nth(1);
    memory::frames.plan = mm::debug::FaultPlan{};
    if (kmalloc(8)) return false;
    void* block = kmalloc(8);
    const uintptr_t end = mm::address_of(block) + 8;
    const bool watched = memory::shadow.first_forbidden(end, 1) == end &&
                         memory::explain(end)->kind == mm::Misuse::overflow;
    kfree(block);
    return watched;
}

void run(shell::Call& call) {
    call.print("driver=debugging result={}\n", works() ? "ok" : "failed");
}

[[gnu::section("shell_commands"), gnu::used]] constexpr std::array commands{
    shell::Command{"driver_debugging", "", "use the memory manager", run},
};

} // namespace
