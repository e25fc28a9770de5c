import mm.kmalloc;
import shell;

using memory::addressable;
using memory::capture_backtrace;
using memory::check_system;
using memory::CheckedHeap;
using memory::describe;
using memory::describe_frames;
using memory::explain;
using memory::FaultyHeap;
using memory::frames_extent;
using memory::give_back_scratch;
using memory::heap;
using memory::heap_extent;
using memory::HeapLock;
using memory::image_region_at;
using memory::init;
using memory::ioremap;
using memory::Kmalloc;
using memory::Lock;
using memory::map_module;
using memory::map_temporary;
using memory::note_caller;
using memory::on_new_region;
using memory::protect_kernel;
using memory::read_physical;
using memory::region_at;
using memory::reserve_image;
using memory::Source;
using memory::source;
using memory::Stack;
using memory::Strategy;
using memory::take_scratch;
using memory::too_small;
using memory::TraceSink;
using memory::translate;
using memory::unmap_module;
using memory::unmap_temporary;
using memory::walk_free_frames;
using memory::with_heap;
using memory::WithChecks;
using memory::WithFaults;
using memory::WithRecording;

namespace {

bool works() {
    const size_t before = memory::heap.stats().used;
    void* first = memory::heap.allocate(100, 8);
    void* second = memory::with_heap([](memory::Stack& stack) { return stack.allocate(100, 8); });
    void* third = memory::heap.reallocate(memory::Kmalloc::allocate(10, 16), 100);
    const size_t used = memory::heap.with([](auto& stack) { return stack.stats().used; });
    if (!first || !second || !third || used < before + 300) return false;
    memory::heap.deallocate(first);
    memory::heap.inner().deallocate(second);
    kfree(third);
    memory::heap.trim();
    memory::heap.walk_free([](uintptr_t, size_t) {});
    memory::walk_free_frames([](uintptr_t, size_t) {});

    void* scratch = memory::take_scratch(5000);
    if (!scratch || !memory::translate({mm::address_of(scratch)})) return false;
    memory::give_back_scratch(scratch, 5000);
    static const int constant = 1;
    return memory::heap.check() && mm::check(mm::layer<memory::Strategy>(memory::heap)) &&
           memory::check_system() && !memory::heap_extent().empty() &&
           memory::region_at(mm::address_of(&constant)) == "kernel-constants";
}

void run(shell::Call& call) {
    call.print("driver=every_layout result={}\n", works() ? "ok" : "failed");
}

[[gnu::section("shell_commands"), gnu::used]] constexpr std::array commands{
    shell::Command{"driver_every_layout", "", "use the memory manager", run},
};

} // namespace
