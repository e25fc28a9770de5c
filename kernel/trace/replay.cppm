// Runs a trace on a heap, checking every block's contents and timing every call.
export module trace:replay;
import mm.any;
import :reader;

export namespace trace {

struct Outcome {
    enum class Result : uint8_t { ok, oom, error };

    Result result = Result::ok;
    size_t operations = 0; // that were completed
    size_t peak_live = 0;
    uint64_t total_cost = 0;
    uint32_t worst_cost = 0; // of an allocation or a free; a realloc's cost is mostly its copy
    size_t line = 0;
    std::string_view error{};
    size_t assumed_sizes = 0;

    support::Fixed mean_cost() const {
        return {operations == 0 ? 0 : support::divide(total_cost * 10 + operations / 2, operations),
                1};
    }
};

/// What replay remembers of one id.
struct Slot {
    static constexpr uint32_t dead = ~uint32_t{0};

    uintptr_t block = 0;
    uint32_t size = dead;

    bool is_live() const { return size != dead; }
};

/// The result of a first pass over a trace, before anything is allocated.
struct Survey {
    Outcome outcome;
    size_t slots = 0;
};

Survey survey(std::string_view text) {
    Survey result;
    Reader reader(text);
    while (const auto operation = reader.next()) {
        result.slots = std::max<size_t>(result.slots, operation->id + 1);
        ++result.outcome.operations;
    }
    if (!reader.error().empty())
        result.outcome = {
            .result = Outcome::Result::error, .line = reader.line(), .error = reader.error()};
    return result;
}

class Replay {
public:
    using Clock = uint32_t (*)();

    enum class Contents : uint8_t { verify, ignore };

    /// `slots` must have as many elements as survey() counted, and must not come from `heap`.
    Replay(std::string_view text, mm::AnyAllocator& heap, std::span<Slot> slots, Clock clock,
           Contents contents = Contents::verify)
        : reader_(text), heap_(heap), slots_(slots), clock_(clock),
          verifies_(contents == Contents::verify) {
        std::fill(slots.begin(), slots.end(), Slot{});
        for (int attempt = 0; attempt < 4; ++attempt) {
            const uint32_t start = clock_();
            clock_cost_ = std::min(clock_cost_, clock_() - start);
        }
    }

    /// Runs one operation. Returns false at the end of the trace, or if the operation failed.
    bool step() {
        const auto operation = reader_.next();
        if (!reader_.error().empty()) return stop(Outcome::Result::error, reader_.error());
        if (!operation || !perform(*operation)) return false;
        ++outcome_.operations;
        outcome_.peak_live = std::max(outcome_.peak_live, live_);
        outcome_.total_cost += cost_;
        if (operation->kind != Operation::Kind::reallocate)
            outcome_.worst_cost = std::max(outcome_.worst_cost, cost_);
        return true;
    }

    /// Checks and frees the blocks that the trace left live, unless the heap has damaged one.
    const Outcome& finish() {
        outcome_.assumed_sizes = reader_.assumed_sizes();
        for (uint32_t id = 0; id < slots_.size() && outcome_.error != damage; ++id) {
            const Slot slot = std::exchange(slots_[id], {});
            if (slot.is_live() && is_intact(slot.block, slot.size, id))
                heap_.deallocate(slot.block, slot.size);
        }
        return outcome_;
    }

    const Outcome& outcome() const { return outcome_; }
    size_t live_bytes() const { return live_; }
    uint32_t last_cost() const { return cost_; }
    const Slot& last_block() const { return last_; }

private:
    static constexpr std::string_view damage = "the heap damaged a block's contents";

    bool stop(Outcome::Result result, std::string_view why = {}) {
        outcome_.result = result;
        outcome_.line = reader_.line();
        outcome_.error = why;
        return false;
    }

    bool is_intact(uintptr_t block, size_t size, uint32_t id) {
        return !verifies_ || mm::holds_pattern(block, size, id) ||
               stop(Outcome::Result::error, damage);
    }

    template <class Action>
    void timed(Action action) {
        const uint32_t start = clock_();
        action();
        const uint32_t elapsed = clock_() - start;
        cost_ = elapsed - std::min(elapsed, clock_cost_);
    }

    bool perform(const Operation& operation) {
        using Kind = Operation::Kind;
        last_ = {};
        if (operation.kind == Kind::free_null) {
            timed([&] { heap_.deallocate(0, 0); });
            return true;
        }
        Slot& slot = slots_[operation.id];
        if (operation.kind == Kind::allocate && slot.is_live())
            return stop(Outcome::Result::error, "the id is allocated while it is still live");
        if (operation.kind == Kind::free && !slot.is_live())
            return stop(Outcome::Result::error, "the id is freed but is not live");
        const uint32_t old_size = slot.is_live() ? slot.size : 0;
        if (!is_intact(slot.block, old_size, operation.id)) return false;

        if (operation.kind != Kind::allocate && operation.size == 0 && slot.is_live()) {
            timed([&] { heap_.deallocate(slot.block, old_size); });
            slot = {};
            live_ -= old_size;
            return true;
        }
        uintptr_t block = 0;
        if (slot.block != 0)
            timed([&] { block = heap_.reallocate(slot.block, operation.size); });
        else
            timed([&] { block = heap_.allocate(operation.size); });
        if (block == 0 && operation.size != 0) return stop(Outcome::Result::oom);
        last_ = slot = {block, operation.size};
        live_ = live_ - old_size + operation.size;
        if (!is_intact(block, std::min(old_size, operation.size), operation.id)) return false;
        if (verifies_) mm::write_pattern(block, operation.size, operation.id);
        return block % heap_.traits.alignment == 0 ||
               stop(Outcome::Result::error, "the heap returned a misaligned block");
    }

    Reader reader_;
    mm::AnyAllocator& heap_;
    std::span<Slot> slots_;
    Clock clock_;
    bool verifies_;
    Outcome outcome_;
    Slot last_;
    size_t live_ = 0;
    uint32_t cost_ = 0;
    uint32_t clock_cost_ = ~uint32_t{0};
};

/// Writes `result=...` and the figures, with no newline.
void describe(support::Writer out, const Outcome& outcome) {
    constexpr std::array<std::string_view, 3> results{"ok", "oom", "error"};
    support::print(out, "result={} ops={} peak_live={}",
                   results[static_cast<size_t>(outcome.result)], outcome.operations,
                   outcome.peak_live);
    if (outcome.assumed_sizes != 0) support::print(out, " assumed_sizes={}", outcome.assumed_sizes);
    if (outcome.result != Outcome::Result::ok) support::print(out, " line={}", outcome.line);
    if (outcome.result == Outcome::Result::error)
        support::print(out, " ({})", outcome.error);
    else
        support::print(out, " mean_ticks={} worst_ticks={}", outcome.mean_cost(),
                       outcome.worst_cost);
}

} // namespace trace
