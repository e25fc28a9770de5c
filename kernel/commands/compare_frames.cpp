// The command that runs a workload on each linked frame allocator, and shows how many whole 2 MiB
// frames are still free afterwards. A frame allocator never accesses its frames, so the memory need
// not exist.
import arch;
import kernel.stopwatch;
import kernel.traces;
import mm.linked;

namespace {

using mm::page_size;
using trace::Outcome;

constexpr mm::Physical base{1024 * mm::mib};
constexpr size_t large_size = 2 * mm::mib;
constexpr size_t large_pages = large_size / page_size;
constexpr size_t default_memory = 128 * mm::mib;
constexpr size_t max_memory = 2048 * mm::mib;

/// A frame allocator with all its frames free.
template <class Frames>
struct Subject final : mm::Forwarding<Frames> {
    Subject(size_t pages, support::Word* storage) : mm::Forwarding<Frames>(base, pages, storage) {
        this->allocator.add_region(base, pages * page_size);
    }

    void reset() override {}
    bool add_region(uintptr_t /*begin*/, size_t /*size*/) override { return false; }
};

/// The fragmentation benchmark of the LLFree paper: fill the memory, free a random half, and then
/// replace a tenth of the rest, 100 times. Only the replacing is timed. `held` has an element for
/// every frame.
Outcome churn(mm::AnyAllocator& frames, std::span<uintptr_t> held) {
    constexpr size_t rounds = 100;
    support::Random random;
    size_t count = 0;
    for (uintptr_t& frame : held) {
        frame = frames.allocate(page_size);
        if (frame == 0) break;
        ++count;
    }
    Outcome outcome{.peak_live = count * page_size};
    for (const size_t half = count / 2; count > half; --count) {
        uintptr_t& frame = held[random.below(count)];
        frames.deallocate(frame, page_size);
        frame = held[count - 1];
    }

    kernel::Stopwatch watch;
    for (size_t turn = 0; turn < rounds * (count / 10); ++turn) {
        uintptr_t& frame = held[random.below(count)];
        const uint32_t freeing = watch.time([&] { frames.deallocate(frame, page_size); });
        const uint32_t taking = watch.time([&] { frame = frames.allocate(page_size); });
        outcome.worst_cost = std::max({outcome.worst_cost, freeing, taking});
        outcome.operations += 2;
        if (frame != 0) continue;
        outcome.result = Outcome::Result::oom;
        break;
    }
    outcome.total_cost = watch.total();
    return outcome;
}

/// The frames that the trace leaves live stay allocated.
Outcome replay(mm::AnyAllocator& frames, const kernel::ReadyTrace& ready) {
    trace::Replay run(ready.text, frames, ready.slots, arch::clock(),
                      trace::Replay::Contents::ignore);
    while (run.step()) {
    }
    return run.outcome();
}

/// Learns which frames are free by taking them all, which works with any allocator.
size_t find_free(mm::AnyAllocator& frames, support::Bits is_free, size_t pages) {
    is_free.fill(0, pages, false);
    size_t count = 0;
    while (const mm::Physical frame{frames.allocate(page_size)}) {
        is_free.set((frame - base) / page_size);
        ++count;
    }
    return count;
}

size_t count_in_whole_frames(support::Bits is_free, size_t pages) {
    size_t count = 0;
    for (size_t first = 0; first < pages; first += large_pages) {
        const size_t end = first + large_pages;
        if (is_free.find_clear(first, end) == end) count += large_pages;
    }
    return count;
}

/// Prints a line for each large frame, with a bit for each page, lowest page first. A 1 is a free
/// page.
void print_map(const shell::Call& call, support::Bits is_free, size_t pages) {
    constexpr size_t digit_bits = 4;
    for (size_t first = 0; first < pages; first += large_pages) {
        call.out("map=");
        for (size_t page = first; page < first + large_pages; page += digit_bits) {
            size_t digit = 0;
            for (size_t bit = 0; bit < digit_bits; ++bit)
                digit = 2 * digit + (is_free.test(page + bit) ? 1 : 0);
            call.print("{}", "0123456789ABCDEF"[digit]);
        }
        call.out("\n");
    }
}

/// `load(allocator)` returns an Outcome.
template <class Frames, class Load>
void measure(shell::Call& call, size_t pages, bool wants_map, Load load) {
    const kernel::Scratch metadata(Frames::words_needed(pages) * sizeof(support::Word));
    const kernel::Scratch bits(support::words_for(pages) * sizeof(support::Word));
    if (!metadata || !bits) return call.fail("this machine has too little memory");
    const std::span words = metadata.as<support::Word>();
    std::fill(words.begin(), words.end(), 0);
    Subject<Frames> frames(pages, words.data());

    const Outcome outcome = load(frames);
    if (outcome.result == Outcome::Result::error)
        return call.fail("line {}: {}", outcome.line, outcome.error);
    const support::Bits is_free(bits.as<support::Word>().data());
    const size_t free = find_free(frames, is_free, pages);
    call.print("frames={} result={} ops={} mean_ticks={} worst_ticks={} free={} whole={}\n",
               Frames::name, outcome.result == Outcome::Result::ok ? "ok" : "oom",
               outcome.operations, outcome.mean_cost(), outcome.worst_cost, free * page_size,
               count_in_whole_frames(is_free, pages) * page_size);
    if (wants_map) print_map(call, is_free, pages);
}

void refuse_reallocations(shell::Call& call, std::string_view text) {
    trace::Reader reader(text);
    while (const auto operation = reader.next()) {
        if (operation->kind == trace::Operation::Kind::reallocate)
            return call.fail("line {}: frames cannot be reallocated", reader.line());
    }
}

void compareframes(shell::Call& call) {
    const bool wants_map = call.accept("map");
    const std::string_view load_name = call.has_more() ? call.word() : "churn";
    const size_t memory = call.number_or(default_memory);
    if (memory == 0 || memory > max_memory || memory % large_size != 0)
        call.fail("the memory is a multiple of 2M, from 2M to 2048M");
    if (!call.ready()) return;

    const size_t pages = memory / page_size;
    const auto measure_all = [&](auto load) {
        mm::linked::FrameAllocators::for_each([&]<class Frames> {
            if (!call.failed()) measure<Frames>(call, pages, wants_map, load);
        });
    };
    if (load_name == "churn") {
        const kernel::Scratch held(pages * sizeof(uintptr_t));
        if (!held) return call.fail("this machine has too little memory");
        measure_all([&](mm::AnyAllocator& frames) { return churn(frames, held.as<uintptr_t>()); });
        return;
    }
    kernel::with_trace(call, load_name, [&](const kernel::ReadyTrace& ready) {
        refuse_reallocations(call, ready.text);
        measure_all([&](mm::AnyAllocator& frames) { return replay(frames, ready); });
    });
}

[[gnu::section("shell_commands"), gnu::used]] constexpr std::array commands{
    shell::Command{"compareframes", "[map] [LOAD [MEM]]",
                   "frame allocators on churn, or on a module", compareframes,
                   shell::Task::measure},
};

} // namespace
