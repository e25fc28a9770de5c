export module kernel.stopwatch;
export import support;
import arch;

export namespace kernel {

/// Adds up the ticks of the actions that it runs, less those of reading the clock.
class Stopwatch {
public:
    Stopwatch() {
        time([] {});
        overhead_ = std::exchange(total_, 0);
        count_ = 0;
        worst_ = 0;
    }

    template <class Action>
    void time(Action action) {
        const uint32_t start = clock_();
        action();
        const uint32_t elapsed = clock_() - start;
        const uint32_t cost = elapsed - std::min(elapsed, overhead_);
        total_ += cost;
        worst_ = std::max(worst_, cost);
        ++count_;
    }

    support::Fixed mean(uint32_t units_each = 1) const {
        return {support::divide(total_ * 10, count_ * units_each), 1};
    }

    uint64_t total() const { return total_; }
    uint32_t worst() const { return worst_; }

private:
    arch::Clock clock_ = arch::clock();
    uint32_t overhead_ = 0;
    uint64_t total_ = 0;
    uint32_t count_ = 0;
    uint32_t worst_ = 0;
};

} // namespace kernel
