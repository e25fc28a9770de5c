// One suite for every strategy. It runs on the host and, as `selftest`, inside the kernel.
export module mm.conformance;
export import mm.any;
export import :call_logger;
export import :model;
export import :subjects;
export import :trial;

export namespace mm::conformance {

std::span<const Case> common_cases();
std::span<const Case> heap_cases();
std::span<const Case> page_cases();
std::span<const Case> realloc_cases();
std::span<const Case> region_cases();

std::optional<Failure> run_case(const Case& which, AnyAllocator& allocator, Region arena,
                                uint32_t seed) {
    Trial trial(allocator, arena, seed);
    which.run(trial);
    return trial.verdict();
}

/// Runs every case that applies, and calls `visit(name, failure)` after each.
template <class Visit>
void run_suite(AnyAllocator& allocator, Region arena, uint32_t seed, Visit visit) {
    const AnyAllocator::Traits& traits = allocator.traits;
    constexpr std::span<const Case> none;
    for (const auto cases :
         {common_cases(), traits.is_heap ? heap_cases() : page_cases(),
          traits.joins_regions ? region_cases() : none, traits.slides ? realloc_cases() : none})
        for (const Case& each : cases) visit(each.name, run_case(each, allocator, arena, seed));
}

} // namespace mm::conformance
