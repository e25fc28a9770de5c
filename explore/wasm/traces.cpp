// The exports that check a trace and replay it, with the kernel's own reader and replay.
import explore;
import trace;

using namespace explore;

namespace {

/// Grants every request, so that a replay on it finds only the faults of the trace itself.
struct Boundless {
    using Address = void*;
    static constexpr std::string_view name = "boundless";
    static constexpr size_t alignment = 1;

    static void* allocate(size_t /*size*/, size_t /*align*/) { return mm::pointer_to(1); }
    static void* reallocate(void* block, size_t /*size*/) { return block; }
    static void deallocate(void* /*block*/) {}
    static mm::Stats stats() { return {}; }
};

constinit trace::Replay* replay = nullptr;
constinit uintptr_t highest_end = 0;

void open(std::string_view text, size_t ids, mm::AnyAllocator& allocator) {
    trace_slots = {reinterpret_cast<trace::Slot*>(grow_memory(ids * sizeof(trace::Slot))), ids};
    const trace::Replay::Clock no_clock = [] { return uint32_t{0}; };
    replay = create<trace::Replay>(text, allocator, trace_slots, no_clock,
                                   trace::Replay::Contents::ignore);
}

void report(size_t live) {
    const trace::Outcome& outcome = replay->outcome();
    const bool is_oom = outcome.result == trace::Outcome::Result::oom;
    page::outcome(outcome.operations, live, highest_end, outcome.line,
                  Text("{}", is_oom ? "out of memory" : outcome.error));
}

} // namespace

/// Reports the trace's length and its peak of live bytes, or its first fault. Returns how many ids
/// it has.
[[clang::export_name("survey_trace")]] size_t survey_trace(const char* text, size_t size) {
    const size_t ids = trace::survey({text, size}).slots;
    open({text, size}, ids, *create<mm::Erased<Boundless>>());
    while (replay->step()) {
    }
    report(replay->outcome().peak_live);
    return ids;
}

[[clang::export_name("open_trace")]] void open_trace(const char* text, size_t size, size_t ids) {
    open({text, size}, ids, *subject);
}

/// Runs up to `count` operations. It stops early when they are slow, so that the page stays alive.
[[clang::export_name("run_trace")]] void run_trace(size_t count) {
    constexpr size_t most_steps = 1'000'000;
    for (size_t steps = 0; count > 0 && steps < most_steps && replay->step(); --count) {
        steps += last_call.steps;
        if (last_call.result != 0)
            highest_end = std::max(highest_end, last_call.result + last_call.size);
    }
    report(replay->live_bytes());
}
