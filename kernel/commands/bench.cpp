// Synthetic benchmarks, for what traces do not show: frames, mapping, and growth with load.
import kernel.arenas;
import kernel.stopwatch;
import mm.linked;
import shell;

namespace {

using kernel::Stopwatch;

constexpr size_t rounds = 20000;

/// A frame allocator never touches its frames, so 3 GiB can be measured on any machine.
template <class Frames>
void bench_frames(shell::Call& call) {
    constexpr size_t count = 3 * (1024 * mm::mib / mm::page_size);
    const kernel::Scratch storage(Frames::words_needed(count) * sizeof(support::Word));
    const kernel::Scratch flags(count / 8);
    if (!storage || !flags) return call.fail("this machine has too little memory");
    Frames frames({}, count, storage.as<support::Word>().data());
    frames.add_region({}, count * mm::page_size);

    const support::Bits taken(flags.as<support::Word>().data());
    taken.fill(0, count, false);
    const auto take = [&](Stopwatch& watch) {
        mm::Physical frame;
        watch.time([&] { frame = frames.allocate(mm::page_size, mm::page_size); });
        taken.set(frame.value / mm::page_size);
    };
    Stopwatch filling;
    for (size_t index = 1; index < count; ++index) take(filling);
    call.print("bench=frame-filling of={} ticks={}\n", Frames::name, filling.mean());
    if (!mm::Reclaiming<Frames>) return;

    support::Random random;
    Stopwatch taking;
    Stopwatch freeing;
    for (size_t round = 0; round < count / 100 + rounds; ++round) {
        size_t index = 0;
        while (!taken.test(index)) index = random.below(count);
        taken.clear(index);
        freeing.time([&] { frames.deallocate({index * mm::page_size}); });
        if (round >= count / 100) take(taking);
    }
    call.print("bench=frame-99%-full of={} ticks={}\n", Frames::name, taking.mean());
    call.print("bench=frame-free of={} ticks={}\n", Frames::name, freeing.mean());
}

/// Keeps `live` blocks of 16 to 512 bytes, and replaces one at random.
void bench_heap(shell::Call& call, const kernel::Arena& arena, size_t live) {
    const kernel::Scratch list(live * sizeof(uintptr_t));
    if (!list) return call.fail("this machine has too little memory");
    const std::span blocks = list.as<uintptr_t>();
    std::fill(blocks.begin(), blocks.end(), 0);
    arena.restart(arena.size);
    support::Random random;
    Stopwatch warming;
    Stopwatch watch;
    for (size_t round = 0; round < 3 * live + rounds; ++round) {
        uintptr_t& block = blocks[round < live ? round : random.below(live)];
        const size_t size = 16 + random.below(497);
        (round < 3 * live ? warming : watch).time([&] {
            arena.heap.deallocate(block, 0);
            block = arena.heap.allocate(size);
        });
        if (block == 0) return call.fail("this machine has too little memory");
    }
    call.print("bench=heap-{}-live of={} ticks={}\n", live, arena.heap.traits.name, watch.mean(2));
}

/// Keeps `live` areas of one to three pages, and replaces one at random, which leaves holes.
void bench_areas(shell::Call& call, size_t live) {
    const kernel::Scratch list(live * sizeof(void*));
    if (!list) return call.fail("this machine has too little memory");
    const std::span areas = list.as<void*>();
    std::fill(areas.begin(), areas.end(), nullptr);
    support::Random random;
    Stopwatch warming;
    Stopwatch watch;
    for (size_t round = 0; round < 3 * live + rounds && !call.failed(); ++round) {
        void*& area = areas[round < live ? round : random.below(live)];
        const size_t size = (1 + random.below(3)) * mm::page_size;
        memory::kunmap(area);
        (round < 3 * live ? warming : watch).time([&] { area = memory::kmmap(size); });
        if (!area) call.fail("this machine has too little memory");
    }
    for (const void* area : areas) memory::kunmap(area);
    if (!call.failed()) call.print("bench=kmmap-{}-live of=vmalloc ticks={}\n", live, watch.mean());
}

void bench_mapping(shell::Call& call) {
    constexpr size_t pages = 256;
    Stopwatch watch;
    for (int round = 0; round < 20; ++round)
        watch.time([&] {
            if (memory::kunmap(memory::kmmap(pages * mm::page_size)) != pages)
                call.fail("this machine has too little memory");
        });
    if (!call.failed())
        call.print("bench=kmmap-kunmap-page of=vmalloc ticks={}\n", watch.mean(pages));
}

void bench(shell::Call& call) {
    if (!call.ready()) return;
    mm::linked::FrameAllocators::for_each([&]<class Frames> { bench_frames<Frames>(call); });
    bench_mapping(call);
    for (const size_t live : {1000, 10000}) {
        bench_areas(call, live);
        kernel::for_each_arena({}, kernel::affordable_arena(64 * mm::mib),
                               [&](const kernel::Arena& arena) { bench_heap(call, arena, live); });
    }
}

[[gnu::section("shell_commands"), gnu::used]] constexpr std::array commands{
    shell::Command{"bench", "", "time frames, kmmap and heaps under load", bench,
                   shell::Task::measure},
};

} // namespace
