// Counts steps, to give the cost of a call and to stop one that would never end. A step is a basic
// block: a run of instructions with no branch. The compiler calls the function below in each one.
//
// A timer could stop a loop too, but only in another thread, and its verdict would depend on how
// busy the reader's machine is.
export module explore:steps;
import support;

export namespace explore {

constinit uint32_t steps_left = ~uint32_t{0};

/// Runs `action` with an allowance of its own, and returns how many steps it took. The allowance is
/// enough for first fit to pass two million holes.
uint32_t count_steps(auto action) {
    constexpr uint32_t allowance = 20'000'000;
    // The counting is added after optimization, so the optimizer believes that nothing reads this.
    volatile uint32_t& left = steps_left;
    const uint32_t outer = left;
    left = allowance;
    action();
    const uint32_t taken = allowance - left;
    left = outer;
    return std::max<uint32_t>(taken, 1);
}

} // namespace explore

extern "C" {

// NOLINTNEXTLINE(bugprone-reserved-identifier, readability-identifier-naming)
[[clang::no_sanitize("coverage")]] void __sanitizer_cov_trace_pc() {
    if (--explore::steps_left == 0) __builtin_trap();
}

/// Sets the allowance, and returns what was left of the last one. After a trap, 0 means a loop.
[[clang::export_name("allow_steps"), clang::no_sanitize("coverage")]] uint32_t
allow_steps(uint32_t count) {
    const uint32_t left = explore::steps_left;
    explore::steps_left = count;
    return left;
}
}
