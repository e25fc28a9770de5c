// What a heap that joins regions must do.
module mm.conformance;

namespace mm::conformance {
namespace {

void joins_in_every_order(Trial& trial) {
    AnyAllocator& heap = trial.allocator;
    constexpr std::array<size_t, 5> cuts{3, 1001, 2048, 2111, 4096};
    heap.reset();
    heap.add_region(trial.base + cuts.front(), cuts.back() - cuts.front());
    const Stats whole = trial.settled();
    std::array<size_t, 4> order{0, 1, 2, 3};
    for (bool more = true; more; more = std::next_permutation(order.begin(), order.end())) {
        heap.reset();
        std::array<uintptr_t, 4> blocks{};
        for (const size_t index : order) {
            const bool added =
                heap.add_region(trial.base + cuts[index], cuts[index + 1] - cuts[index]);
            // The narrow piece may be too small until it has a neighbour.
            if (!added && index == 2) break;
            trial.expect(added, "a region that overlaps nothing must be accepted");
            blocks[index] = heap.allocate(400);
            if (index != order.back()) continue;
            for (const uintptr_t block : blocks) heap.deallocate(block, 400);
            trial.expect_stats(trial.settled(), whole, "regions that touch must join");
            trial.expect_sound();
        }
    }
}

void refuses_an_overlap(Trial& trial) {
    AnyAllocator& heap = trial.allocator;
    const uintptr_t begin = trial.base + 8 * kib;
    heap.reset();
    heap.add_region(begin, 4 * kib);
    const uintptr_t block = heap.allocate(3000);
    if (!trial.expect_served(block)) return;
    write_pattern(block, 3000, 1);
    const Stats before = trial.settled();
    for (const uintptr_t from : {begin - 4 * kib, begin, begin + 1000, begin + 4 * kib - 1})
        for (const uintptr_t to : {begin + 1, begin + 2000, begin + 4 * kib, begin + 8 * kib})
            trial.expect(to <= from || !heap.add_region(from, to - from),
                         "a region that overlaps the heap must be refused");
    trial.expect_stats(trial.settled(), before, "a refusal must change nothing");
    trial.expect_intact(block, 3000, 1);
}

void follows_the_model_while_it_gains_regions(Trial& trial) {
    trial.start(4 * kib);
    support::Random random(trial.seed);
    Model model(trial, 8 * kib);
    RegionModel regions(trial, 4 * kib);
    for (unsigned step = 0; step < 1500 && !trial.failed(); ++step) {
        if (step % 8 == 0) regions.step(random);
        model.step(random);
    }
    model.finish();
}

constexpr std::array cases{
    Case{"joins touching regions in every order", joins_in_every_order},
    Case{"refuses a region that overlaps", refuses_an_overlap},
    Case{"follows the model while it gains regions", follows_the_model_while_it_gains_regions},
};

} // namespace

std::span<const Case> region_cases() { return cases; }

} // namespace mm::conformance
