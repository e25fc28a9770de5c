// What the compiler calls for ordinary C++: destructors of globals, and 64-bit division and shifts.
// They are weak, so that a module which brings its own still links.
#include <cstdint>

namespace {

struct Division {
    uint64_t quotient = 0;
    uint64_t remainder = 0;
};

/// Long division, a bit at a time.
Division divide(uint64_t dividend, uint64_t divisor) {
    if (divisor == 0) __builtin_trap();
    Division result;
    for (int bit = 63; bit >= 0; --bit) {
        result.remainder = result.remainder << 1 | (dividend >> bit & 1);
        const bool fits = result.remainder >= divisor;
        result.quotient = result.quotient << 1 | (fits ? 1 : 0);
        if (fits) result.remainder -= divisor;
    }
    return result;
}

uint64_t from_halves(uint32_t high, uint32_t low) { return uint64_t{high} << 32 | low; }

uint64_t negated_if(bool condition, uint64_t value) { return condition ? 0 - value : value; }
uint64_t magnitude(int64_t value) { return negated_if(value < 0, value); }

} // namespace

// NOLINTBEGIN(bugprone-reserved-identifier, readability-identifier-naming): the ABI's names
extern "C" {

void __cxa_pure_virtual() { __builtin_trap(); }

// A kernel never exits, so its globals are never destroyed.
[[gnu::weak]] void* __dso_handle = nullptr;
[[gnu::weak]] int __cxa_atexit(void (* /*destroy*/)(void*), void* /*object*/, void* /*library*/) {
    return 0;
}

// Only code that is optimized for size calls these three.

[[gnu::weak]] uint64_t __ashldi3(uint64_t value, int count) {
    const uint32_t high = value >> 32;
    const uint32_t low = value;
    if (count >= 32) return from_halves(low << (count - 32), 0);
    return from_halves(high << count | low >> 1 >> (31 - count), low << count);
}

[[gnu::weak]] uint64_t __lshrdi3(uint64_t value, int count) {
    const uint32_t high = value >> 32;
    const uint32_t low = value;
    if (count >= 32) return high >> (count - 32);
    return from_halves(high >> count, low >> count | high << 1 << (31 - count));
}

[[gnu::weak]] uint64_t __ashrdi3(int64_t value, int count) {
    return value < 0 ? ~__lshrdi3(~value, count) : __lshrdi3(value, count);
}

[[gnu::weak]] uint64_t __udivdi3(uint64_t left, uint64_t right) {
    return divide(left, right).quotient;
}
[[gnu::weak]] uint64_t __umoddi3(uint64_t left, uint64_t right) {
    return divide(left, right).remainder;
}

[[gnu::weak]] uint64_t __divdi3(int64_t left, int64_t right) {
    return negated_if((left < 0) != (right < 0), __udivdi3(magnitude(left), magnitude(right)));
}

[[gnu::weak]] uint64_t __moddi3(int64_t left, int64_t right) {
    return negated_if(left < 0, __umoddi3(magnitude(left), magnitude(right)));
}
}
// NOLINTEND(bugprone-reserved-identifier, readability-identifier-naming)
