export module kernel.stopwatch;
export import support;
import arch;

export namespace kernel {

/// Adds up the ticks that actions take, minus the cost of reading the clock.
class Stopwatch {
public:
    Stopwatch() {
        time([] {});
        overhead_ = std::exchange(total_, 0);
        count_ = 0;
    }

    /// Runs the action, and returns its cost.
    template <class Action>
    uint32_t time(Action action) {
        const uint32_t start = clock_();
        action();
        const uint32_t elapsed = clock_() - start;
        const uint32_t cost = elapsed - std::min(elapsed, overhead_);
        total_ += cost;
        ++count_;
        return cost;
    }

    support::Fixed mean(uint32_t units_each = 1) const {
        return {support::divide(total_ * 10, count_ * units_each), 1};
    }

    uint64_t total() const { return total_; }

private:
    arch::Clock clock_ = arch::clock();
    uint32_t overhead_ = 0;
    uint64_t total_ = 0;
    uint32_t count_ = 0;
};

} // namespace kernel
