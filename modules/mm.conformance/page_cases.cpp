// What every allocator of frames or of virtual pages must do.
module mm.conformance;

namespace mm::conformance {
namespace {

void expect_left(Trial& trial, size_t wanted) {
    size_t count = 0;
    while (count <= arena_size / page_size && trial.allocator.allocate(page_size) != 0) ++count;
    trial.expect(count == wanted, "each free page must be handed out once: got {}, not {}", count,
                 wanted);
}

void counts_singles_after_a_run(Trial& trial) {
    AnyAllocator& pages = trial.allocator;
    trial.start(8 * page_size);
    const std::array taken{pages.allocate(1), pages.allocate(1), pages.allocate(1)};
    pages.deallocate(taken[1], 1);
    trial.expect_served(pages.allocate(2 * page_size));
    expect_left(trial, pages.traits.reclaims ? 4 : 3);
}

void aligns_the_address(Trial& trial) {
    trial.allocator.reset();
    trial.allocator.add_region(align_up(trial.base, 16 * kib) + page_size, 16 * page_size);
    const uintptr_t run = trial.allocator.allocate(4 * page_size, 16 * kib);
    trial.expect(run != 0 && run % (16 * kib) == 0,
                 "a run's address must have the alignment that was asked for");
}

void hands_out_each_page_once(Trial& trial) {
    for (const size_t count : {1, 2, 31, 32, 33}) {
        const uintptr_t begin = trial.base + page_size;
        trial.allocator.reset();
        trial.allocator.add_region(begin, count * page_size);
        trial.expect(trial.allocator.stats().free == count * page_size,
                     "all of a new region must be free: free is {}", trial.allocator.stats().free);
        std::array<bool, 33> seen{};
        while (const uintptr_t page = trial.allocator.allocate(page_size)) {
            const size_t index = (page - begin) / page_size;
            if (!trial.expect(index < count && !seen[index],
                              "a page must lie in the region, and not be in use already"))
                return;
            seen[index] = true;
            write_pattern(page, page_size, index);
        }
        trial.expect(static_cast<size_t>(std::count(seen.begin(), seen.end(), true)) == count,
                     "all {} pages must be handed out before a refusal", count);
        trial.expect_stats(trial.allocator.stats(), {.used = count * page_size},
                           "every page must count as used");
    }
}

void takes_no_more_than_asked(Trial& trial) {
    trial.start(32 * page_size);
    trial.expect_served(trial.allocator.allocate(5 * page_size));
    expect_left(trial, 27);
}

void reports_a_foreign_page(Trial& trial) {
    if (!trial.allocator.traits.reclaims) return;
    trial.start(arena_size);
    trial.allocator.deallocate(trial.base + arena_size, page_size);
    trial.expect(trial.take_report() == Misuse::invalid_free,
                 "a page outside every region must be reported as invalid_free");
}

constexpr std::array cases{
    Case{"counts single pages after a run", counts_singles_after_a_run},
    Case{"aligns the address, not the index", aligns_the_address},
    Case{"hands out each page once", hands_out_each_page_once},
    Case{"takes no more pages than asked", takes_no_more_than_asked},
    Case{"reports a foreign page", reports_a_foreign_page},
};

} // namespace

std::span<const Case> page_cases() { return cases; }

} // namespace mm::conformance
