// What every allocator must do, whether it deals in bytes, frames or addresses.
module mm.conformance;

namespace mm::conformance {
namespace {

constexpr size_t top = std::numeric_limits<size_t>::max();
constexpr const char* too_large =
    "a size too large for any region must be refused, and not wrap when it is rounded";

void refuses_invalid_requests(Trial& trial) {
    AnyAllocator& allocator = trial.allocator;
    trial.start(arena_size);
    const Stats before = trial.settled();
    for (size_t below = 0; below < 64; ++below) {
        trial.expect(allocator.allocate(top - below) == 0, too_large);
        trial.expect(allocator.allocate(top - below, page_size) == 0, too_large);
        trial.expect(allocator.allocate(top / 2 - 32 + below) == 0, too_large);
        trial.expect(allocator.allocate(top / 2 - below, largest_alignment) == 0, too_large);
        trial.expect(allocator.allocate(0xFFFFFFC0 + below) == 0, too_large);
    }
    trial.expect(allocator.allocate(top / 2 + 1, top / 2 + 1) == 0, too_large);
    trial.expect(allocator.allocate(0) == 0, "a size of 0 must be refused");
    trial.expect(allocator.allocate(8, 0) == 0, "an alignment must be a power of two");
    trial.expect(allocator.allocate(8, 24) == 0, "an alignment must be a power of two");
    trial.expect(allocator.allocate(arena_size + 1) == 0,
                 "a block larger than the region must be refused");
    allocator.deallocate(0, page_size);
    trial.expect_stats(trial.settled(), before, "a refusal must change nothing");
}

void follows_the_model(Trial& trial) {
    // The smaller arena keeps running out.
    for (const size_t size : {arena_size, arena_size / 8}) {
        trial.start(size);
        const Stats before = trial.settled();
        exercise(trial, 16 * kib, 3000);
        if (trial.allocator.traits.reclaims)
            trial.expect_stats(trial.settled(), before,
                               "freed blocks must coalesce into what there was at first");
    }
}

void reports_a_double_free(Trial& trial) {
    AnyAllocator& allocator = trial.allocator;
    if (!allocator.traits.reclaims) return;
    for (const size_t size : {size_t{1}, size_t{200}, 3 * page_size}) {
        // Each subset of its neighbours is freed first, so that it coalesces in every way.
        for (unsigned neighbours = 0; neighbours < 4; ++neighbours) {
            trial.start(arena_size);
            std::array<uintptr_t, 4> blocks{};
            for (uintptr_t& block : blocks) block = allocator.allocate(size);
            if ((neighbours & 1) != 0) allocator.deallocate(blocks[0], size);
            if ((neighbours & 2) != 0) allocator.deallocate(blocks[2], size);
            allocator.deallocate(blocks[1], size);
            trial.expect(!trial.take_report(), "a first free is no misuse");
            const Stats before = allocator.stats();
            allocator.deallocate(blocks[1], size);
            if (!trial.expect(trial.take_report() == Misuse::double_free,
                              "a second free must be reported as double_free"))
                return;
            trial.expect_stats(allocator.stats(), before, "a double free must change nothing");
            trial.expect_sound();
        }
    }
}

void reports_a_misaligned_free(Trial& trial) {
    if (!trial.allocator.traits.reclaims) return;
    trial.start(arena_size);
    const uintptr_t block = trial.allocator.allocate(64);
    const Stats before = trial.allocator.stats();
    trial.allocator.deallocate(block + 1, 64);
    trial.expect(trial.take_report() == Misuse::invalid_free,
                 "a misaligned pointer must be reported as invalid_free");
    trial.expect_stats(trial.allocator.stats(), before, "an invalid free must change nothing");
}

constexpr std::array cases{
    Case{"refuses invalid requests and changes nothing", refuses_invalid_requests},
    Case{"follows the model through random operations", follows_the_model},
    Case{"reports a double free", reports_a_double_free},
    Case{"reports a misaligned free", reports_a_misaligned_free},
};

} // namespace

std::span<const Case> common_cases() { return cases; }

} // namespace mm::conformance
