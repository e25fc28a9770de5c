// Commands that replay a trace on the linked heaps, each in a fresh arena.
import arch;
import kernel.arenas;
import kernel.traces;

namespace {

using kernel::Arena;
using kernel::ReadyTrace;
using trace::Outcome;
using trace::Replay;

constexpr size_t default_arena = 64 * mm::mib;

struct Measurement {
    Outcome outcome;
    uint32_t p99_cost = 0;
    size_t footprint = 0; // from the arena's base to the end of the highest block ever
};

size_t end_offset_of(const trace::Slot& slot, const Arena& arena) {
    return slot.block == 0 ? 0 : slot.block + slot.size - arena.base;
}

Measurement measure(const ReadyTrace& ready, const Arena& arena) {
    const kernel::Scratch table(64 * mm::kib * sizeof(uint32_t));
    if (!table) return {{.result = Outcome::Result::error, .error = "no room to count costs"}};
    const std::span calls_at_cost = table.as<uint32_t>();
    std::fill(calls_at_cost.begin(), calls_at_cost.end(), 0);

    Measurement result;
    uint32_t worst = 0;
    Replay run(ready.text, arena.heap, ready.slots, arch::clock());
    while (run.step()) {
        ++calls_at_cost[std::min<size_t>(run.last_cost(), calls_at_cost.size() - 1)];
        worst = std::max(worst, run.last_cost());
        result.footprint = std::max(result.footprint, end_offset_of(run.last_block(), arena));
    }
    result.outcome = run.finish();
    const size_t calls = result.outcome.operations;
    for (size_t counted = calls_at_cost[0]; counted < calls - calls / 100;)
        counted += calls_at_cost[++result.p99_cost];
    if (result.p99_cost == calls_at_cost.size() - 1) result.p99_cost = worst;
    return result;
}

/// Replays the trace again. At regular intervals it prints how full each slice of the footprint is,
/// as a digit from 0 to F.
void print_samples(const shell::Call& call, const ReadyTrace& ready, const Arena& arena,
                   const Measurement& first) {
    constexpr size_t sample_count = 120;
    constexpr size_t slice_count = 96;
    const size_t slice = first.footprint / slice_count + 1;
    const size_t last = first.outcome.operations;
    const size_t interval = last / sample_count + 1;
    arena.restart(arena.size);
    Replay run(ready.text, arena.heap, ready.slots, arch::clock(), Replay::Contents::ignore);
    while (run.step()) {
        const size_t done = run.outcome().operations;
        if (done % interval != 0 && done != last) continue;
        std::array<size_t, slice_count> live{};
        size_t top = 0;
        for (const trace::Slot& slot : ready.slots) {
            const size_t end = std::min(end_offset_of(slot, arena), first.footprint);
            top = std::max(top, end);
            for (size_t at = slot.block - arena.base; end != 0 && at < end;
                 at += slice - at % slice)
                live[at / slice] += std::min(end - at, slice - at % slice);
        }
        call.print("sample={} live={} top={} map=", done, run.live_bytes(), top);
        for (const size_t bytes : live)
            call.print(
                "{}", "0123456789ABCDEF"[support::divide(uint64_t{bytes} * 15 + slice - 1, slice)]);
        call.out("\n");
    }
}

Outcome replay_in(size_t size, const ReadyTrace& ready, const Arena& arena) {
    arena.restart(size);
    Replay run(ready.text, arena.heap, ready.slots, arch::clock(), Replay::Contents::ignore);
    while (run.step()) {
    }
    return run.outcome();
}

/// Finds by bisection, to within half a percent, the smallest arena in which the trace completes.
size_t smallest_arena(const ReadyTrace& ready, const Arena& arena, const Measurement& ample) {
    const auto fits = [&](size_t size) {
        return replay_in(size, ready, arena).result == Outcome::Result::ok;
    };
    size_t low = ample.outcome.peak_live;
    size_t high = std::min(arena.size, std::min(ample.footprint, low + low / 4) + 64);
    while (high < arena.size && !fits(high))
        low = std::exchange(high, std::min(arena.size, high + high / 2));
    while (high - low > high / 200 + 1) {
        const size_t middle = low + (high - low) / 2;
        (fits(middle) ? high : low) = middle;
    }
    return high;
}

/// Prints the cost in the smallest arena, and in each of some multiples of the peak live bytes that
/// is larger than that.
void print_curve(const shell::Call& call, const ReadyTrace& ready, const Arena& arena, size_t peak,
                 size_t least) {
    for (const uint64_t percent : {0, 110, 125, 150, 200, 400}) {
        const uint64_t size = percent == 0 ? least : support::divide(peak * percent, 100);
        if (size > arena.size || (percent != 0 && size <= least)) continue;
        const Outcome outcome = replay_in(size, ready, arena);
        if (outcome.result == Outcome::Result::ok)
            call.print("given={} given_mean={} given_worst={}\n", size, outcome.mean_cost(),
                       outcome.worst_cost);
    }
}

/// Takes the arguments [MODULE [ARENA]].
template <class Visit>
void on_each_heap(shell::Call& call, std::string_view only, Visit visit) {
    const std::string_view module = call.has_more() ? call.word() : "1";
    const size_t wanted = std::min<size_t>(call.number_or(default_arena), mm::largest_size);
    if (wanted < mm::page_size) call.fail("an arena has at least 4K");
    kernel::with_trace(call, module, [&](const ReadyTrace& ready) {
        const size_t size = kernel::affordable_arena(wanted);
        if (size == 0) return call.fail("this machine has no room for an arena");
        if (kernel::for_each_arena(only, size, [&](const Arena& arena) { visit(ready, arena); }) ==
            0)
            call.fail("no heap called '{}' is linked", only);
    });
}

void compare(shell::Call& call) {
    bool first = true;
    on_each_heap(call, {}, [&](const ReadyTrace& ready, const Arena& arena) {
        const Measurement each = measure(ready, arena);
        const Outcome& outcome = each.outcome;
        if (outcome.result == Outcome::Result::error)
            return call.fail("line {}: {}", outcome.line, outcome.error);
        if (std::exchange(first, false))
            call.print("Costs in ticks a call; sizes in bytes; each arena has {}.\n"
                       "heap       result      ops     mean    p99   worst  peak_live  footprint\n",
                       arena.size);
        call.print("{:<10} {:<6} {:8} {:8} {:6} {:7} {:10} {:10}\n", arena.heap.traits.name,
                   outcome.result == Outcome::Result::ok ? "ok" : "oom", outcome.operations,
                   outcome.mean_cost(), each.p99_cost, outcome.worst_cost, outcome.peak_live,
                   each.footprint);
    });
}

void profile(shell::Call& call) {
    on_each_heap(call, call.word(), [&](const ReadyTrace& ready, const Arena& arena) {
        const Measurement each = measure(ready, arena);
        call.print("heap={} reclaims={} arena={} p99_ticks={} footprint={} ",
                   arena.heap.traits.name, arena.heap.traits.reclaims ? "yes" : "no", arena.size,
                   each.p99_cost, each.footprint);
        trace::describe(call.out, each.outcome);
        call.out("\n");
        if (each.outcome.result == Outcome::Result::error) return call.fail_silently();
        print_samples(call, ready, arena, each);
        if (each.outcome.result != Outcome::Result::ok) return;
        const size_t least = smallest_arena(ready, arena, each);
        call.print("smallest_arena={}\n", least);
        print_curve(call, ready, arena, each.outcome.peak_live, least);
    });
}

[[gnu::section("shell_commands"), gnu::used]] constexpr std::array commands{
    shell::Command{"compare", "[MODULE [ARENA]]", "replay a trace on every linked heap", compare,
                   shell::Task::measure},
    shell::Command{"profile", "HEAP [MODULE [ARENA]]", "one heap in depth, as key=value", profile,
                   shell::Task::measure},
};

} // namespace
