import mm.kmalloc;
import shell;

using memory::frame_count;
using memory::Frames;
using memory::init_frames;
using memory::ledger;
using memory::Zones;

namespace {

bool works() {
    const size_t before = memory::frames.stats().free;
    const mm::Physical run = memory::alloc_frames(3, 16 * mm::kib, {16 * mm::mib});
    if (!run || run.value % (16 * mm::kib) != 0 || run.value >= 16 * mm::mib) return false;
    memory::free_frames(run, 3);
    const memory::Lock lock;
    const mm::Physical one =
        memory::with_reclaim([] { return memory::frames.allocate(mm::page_size, mm::page_size); });
    mm::layer<memory::Zones>(memory::frames).deallocate(one);
    void* block = kmalloc(8);
    const bool lent = memory::source.has_lent(mm::address_of(block));
    kfree(block);
    return one && lent && before != 0 && memory::frames.check();
}

void run(shell::Call& call) { call.print("driver=frames result={}\n", works() ? "ok" : "failed"); }

[[gnu::section("shell_commands"), gnu::used]] constexpr std::array commands{
    shell::Command{"driver_frames", "", "use the memory manager", run},
};

} // namespace
