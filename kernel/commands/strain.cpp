// Workloads on which some heaps become very slow, run on kmalloc itself.
import arch;
import kernel;
import kernel.stopwatch;
import shell;

namespace {

using kernel::Stopwatch;

void cycle(shell::Call& call) {
    const size_t size = call.number();
    if (!call.ready()) return;
    Stopwatch watch;
    for (int round = 0; round < 200; ++round) {
        void* block = nullptr;
        watch.time([&] { block = kmalloc(size); });
        if (!block) return call.fail("out of memory");
        watch.time([&] { kfree(block); });
    }
    call.print("strain=cycle mean_ticks={}\n", watch.mean());
}

void many(shell::Call& call) {
    const size_t count = call.number();
    const size_t size = call.number();
    if (count - 1 >= 16 * mm::mib) call.fail("COUNT is from 1 to 16M");
    if (!call.ready()) return;
    const kernel::Scratch list(count * sizeof(void*));
    if (!list) return call.fail("out of memory");
    const std::span blocks = list.as<void*>();
    Stopwatch watch;
    for (void*& block : blocks) watch.time([&] { block = kmalloc(size); });
    if (!blocks.back()) call.fail("out of memory");
    support::Random random;
    for (size_t left = count; left != 0; --left) {
        void* block = std::exchange(blocks[random.below(left)], blocks[left - 1]);
        watch.time([&] { kfree(block); });
    }
    if (!call.failed()) call.print("strain=many mean_ticks={}\n", watch.mean());
}

/// Takes frames singly, and then frees them all, again and again.
void frames([[maybe_unused]] shell::Call& call) {
#if ALLOTROPE_FREES_FRAMES
    std::array<mm::Physical, 256> taken{};
    const size_t count = call.number();
    if (count - 1 >= taken.size()) call.fail("COUNT is from 1 to {}", taken.size());
    if (!call.ready()) return;
    Stopwatch watch;
    for (int round = 0; round < 200; ++round) {
        for (mm::Physical& frame : std::span(taken).first(count))
            watch.time([&] { frame = memory::alloc_frames(1); });
        if (!taken[count - 1]) call.fail("out of memory");
        for (const mm::Physical frame : std::span(taken).first(count))
            watch.time([&] { memory::free_frames(frame, 1); });
    }
    if (!call.failed()) call.print("strain=frames mean_ticks={}\n", watch.mean());
#else
    call.fail("this kernel has no frame allocator that frees");
#endif
}

/// Makes large requests of every kind, and then fills the heap's cache and flushes it. Returns
/// false if memory ran out.
bool do_long_work(size_t size) {
    void* first = kcalloc(1, size);
    void* pin = kmalloc(100 * mm::kib);
    void* grown = first ? krealloc(first, size + size / 2) : nullptr;
    kfree(grown ? grown : first);
    kfree(pin);
    void* chain = nullptr;
    for (int count = 0; count < 50'000; ++count)
        if (auto* block = static_cast<void**>(kmalloc(12))) *block = std::exchange(chain, block);
    while (chain) kfree(std::exchange(chain, *static_cast<void**>(chain)));
    kmalloc_trim();
    return grown && kernel::Scratch(size);
}

/// The timer runs as fast as it usefully can, and its handler uses the heap too. The longest gap
/// between two of its interrupts bounds the time for which they were held off.
void latency(shell::Call& call) {
    static constinit arch::Clock clock = nullptr;
    static constinit uint32_t last = 0;
    static constinit uint32_t longest = 0;
    static constinit void* held = nullptr;
    const size_t size = call.number();
    if (!call.ready()) return;
    clock = arch::clock();
    last = clock();
    longest = 0;
    const auto handler = [] {
        longest = std::max(longest, clock() - last);
        if (mm::Kmalloc::reclaims) kfree(std::exchange(held, kmalloc(40)));
        last = clock();
    };
    arch::set_timer_handler(handler, 500'000);
    const bool done = do_long_work(size);
    arch::set_timer_handler(nullptr);
    kfree(std::exchange(held, nullptr));
    if (!done) return call.fail("out of memory");
    call.print("strain=latency worst_ticks={}\n", longest);
}

void strain(shell::Call& call) {
    if (call.accept("cycle")) return cycle(call);
    if (call.accept("many")) return many(call);
    if (call.accept("frames")) return frames(call);
    if (call.accept("latency")) return latency(call);
    call.fail("the loads are cycle SIZE, many COUNT SIZE, frames COUNT and latency SIZE");
}

[[gnu::section("shell_commands"), gnu::used]] constexpr std::array commands{
    shell::Command{"strain", "cycle|many|frames|latency ...", "time kmalloc under a hard load",
                   strain, shell::Task::measure},
};

} // namespace
