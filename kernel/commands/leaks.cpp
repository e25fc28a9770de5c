// The command that lists live blocks and frames, or lost blocks, by the code that allocated them.
import arch;
import kernel;
import mm.debug;
#if ALLOTROPE_VIRTUAL_VMALLOC
import mm.paging;
#endif
import panic;
import shell;

namespace {

using mm::debug::Record;
using mm::debug::Scan;

struct Totals {
    void add(mm::debug::Site site) {
        blocks += site.blocks;
        bytes += site.bytes;
        call.print("blocks={} bytes={}\n", site.blocks, site.bytes);
        panic::print_caller(site.caller);
    }

    shell::Call& call;
    size_t blocks = 0;
    size_t bytes = 0;
};

/// Scans the globals, except for the heap's own state and its static array, if it has one. Those
/// two would make every block look reachable.
void reach_from_globals(Scan& scan, uintptr_t begin, uintptr_t end) {
    const uintptr_t state = mm::address_of(&mm::configured::heap);
    const mm::Region blocks = memory::heap_extent();
    for (uintptr_t at = begin; at < end; at += sizeof at)
        if (at - state >= sizeof mm::configured::heap &&
            at - mm::address_of(blocks.data()) >= blocks.size())
            scan.reach_from(at, at + sizeof at);
}

/// Scans what vmalloc, kmmap and vmap have mapped, which includes the other processors' stacks.
void reach_from_areas([[maybe_unused]] Scan& scan) {
#if ALLOTROPE_VIRTUAL_VMALLOC
    memory::guarded::kernel_tables->walk([&](mm::Virtual page, auto mapping) {
        if (page >= memory::kernel_heap_base && page < memory::kernel_heap_end &&
            includes(mapping.rights, memory::Rights::write) &&
            !includes(mapping.rights, memory::Rights::uncached) &&
            !memory::HeapAreas::has_lent(page.value) && !scan.owner_of(page.value))
            scan.reach_from(page.value, page.value + mm::page_size);
    });
#endif
}

/// The scan skips the boot stack below `callers`, which holds only this command's frames and stale
/// data.
[[gnu::noinline]] void list_lost(shell::Call& call, uintptr_t callers) {
    using mm::configured::CheckedHeap;
    const mm::configured::Lock lock;
    const CheckedHeap& heap = mm::layer<CheckedHeap>(mm::configured::heap.open(lock));
    size_t count = 0;
    heap.for_each_live([&](const Record& /*record*/) { ++count; });
    const size_t room = std::max<size_t>(count, 1) * sizeof(uintptr_t);
    void* scratch = memory::take_scratch(room);
    if (!scratch) return call.fail("the scan needs {} bytes of free memory", room);
    const std::span live(static_cast<Record**>(scratch), count);
    heap.for_each_live([next = live.data()](Record& record) mutable { *next++ = &record; });

    Scan scan(live);
    const bool on_boot_stack = arch::processor_number() == 0;
    scan.reach_from(on_boot_stack ? callers : mm::address_of(stack_bottom),
                    mm::address_of(stack_top));
    reach_from_globals(scan, mm::address_of(read_only_end), mm::address_of(stack_guard));
    reach_from_globals(scan, mm::address_of(stack_top), mm::address_of(image_end));
    reach_from_areas(scan);
    memory::give_back_scratch(scratch, room);

    Totals totals{call};
    heap.for_each_site_where([](const Record& record) { return !record.is_reached; },
                             [&](mm::debug::Site site) { totals.add(site); });
    call.print("lost_blocks={} lost_bytes={}\n", totals.blocks, totals.bytes);
}

void list_live(shell::Call& call, bool since_mark) {
    Totals totals{call};
    const auto add = [](void* context, const void* caller, size_t blocks, size_t bytes) {
        static_cast<Totals*>(context)->add({mm::address_of(caller), blocks, bytes});
    };
    kmalloc_leaks(since_mark ? 1 : 0, add, &totals);
    call.print("live_blocks={} live_bytes={}\n", totals.blocks, totals.bytes);
}

void leaks(shell::Call& call) {
    if (call.accept("mark")) {
        if (call.ready()) kmalloc_mark();
    } else if (call.accept("scan")) {
        __builtin_unwind_init(); // saves the callers' three registers just below the frame pointer
        if (call.ready())
            list_lost(call, mm::address_of(__builtin_frame_address(0)) - 3 * sizeof(uintptr_t));
    } else {
        const bool since_mark = !call.accept("all");
        if (call.ready()) list_live(call, since_mark);
    }
}

[[gnu::section("shell_commands"), gnu::used]] constexpr std::array commands{
    shell::Command{"leaks", "[mark | all | scan]", "live blocks and frames by caller; scan: lost",
                   leaks, shell::Task::debug},
};

} // namespace
