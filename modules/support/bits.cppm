// Integer arithmetic and bit arrays.
export module support:bits;
import :library;

export namespace support {

constexpr size_t kib = 1024;
constexpr size_t mib = 1024 * kib;

/// `alignment` is a power of two. The caller makes sure that rounding up cannot wrap.
template <std::unsigned_integral T>
constexpr T align_up(T value, size_t alignment) {
    return (value + (alignment - 1)) & ~static_cast<T>(alignment - 1);
}

template <std::unsigned_integral T>
constexpr T align_down(T value, size_t alignment) {
    return value & ~static_cast<T>(alignment - 1);
}

/// This form is unusual because, for the usual ones, GCC may call libgcc and Clang counts all the
/// bits.
constexpr bool is_power_of_two(size_t value) { return (value ^ (value - 1)) > value - 1; }

/// Counts the set bits. It replaces std::popcount, which may call libgcc.
constexpr unsigned count_bits(uint32_t value) {
    value -= value >> 1 & 0x55555555;
    value = (value & 0x33333333) + (value >> 2 & 0x33333333);
    return ((value + (value >> 4)) & 0x0F0F0F0F) * 0x01010101 >> 24;
}

/// Whether `count * size` is below the largest size_t. The compiler's overflow builtin would call a
/// 64-bit multiplication routine on ARMv6-M.
constexpr bool product_fits(size_t count, size_t size) {
    const bool are_small = (count | size) >> std::numeric_limits<size_t>::digits / 2 == 0;
    return are_small || size == 0 || count <= (std::numeric_limits<size_t>::max() - 1) / size;
}

/// Tells the compiler something that it cannot see, so that it drops a test.
[[gnu::always_inline]] constexpr void assume([[maybe_unused]] bool fact) {
#ifdef __clang__
    __builtin_assume(fact);
#else
    if (!fact) __builtin_unreachable();
#endif
}

/// Position of the highest set bit. `value` is not 0.
constexpr unsigned highest_bit(size_t value) {
    assume(value != 0);
    return (std::numeric_limits<size_t>::digits - 1) ^ std::countl_zero(value);
}

/// Position of the lowest set bit. `value` is not 0.
template <std::unsigned_integral T>
constexpr unsigned lowest_bit(T value) {
    assume(value != 0);
    return std::countr_zero(value);
}

/// Long division by hand, for processors that cannot divide.
constexpr uint64_t divide_slowly(uint64_t dividend, uint32_t divisor) {
    uint64_t remainder = 0;
    for (int step = 0; step < 64; ++step) {
        remainder = remainder << 1 | dividend >> 63;
        dividend <<= 1;
        if (remainder >= divisor) {
            remainder -= divisor;
            dividend |= 1;
        }
    }
    return dividend;
}

/// 64-bit division. The `/` operator would need a compiler runtime library on a 32-bit processor.
constexpr uint64_t divide(uint64_t dividend, uint32_t divisor) {
    return dividend >> 32 == 0 ? static_cast<uint32_t>(dividend) / divisor
                               : divide_slowly(dividend, divisor);
}

using Word = uint32_t;
constexpr size_t word_bits = 32;

constexpr size_t words_for(size_t bits) { return (bits + word_bits - 1) / word_bits; }

/// The first set bit in [from, to) of the words that `word_at(index)` yields, or `to`.
template <class WordAt>
constexpr size_t find_set_bit(size_t from, size_t to, WordAt word_at) {
    if (from >= to) return to;
    size_t index = from / word_bits;
    Word word = word_at(index) & (~Word{0} << from % word_bits);
    while (word == 0) {
        if (++index * word_bits >= to) return to;
        word = word_at(index);
    }
    return std::min(to, index * word_bits + std::countr_zero(word));
}

/// A view of words as an array of bits. Ranges are half-open; a failed search returns `to`.
class Bits {
public:
    constexpr Bits() = default;
    constexpr explicit Bits(Word* words) : words_(words) {}

    constexpr Word& word(size_t index) const { return words_[index]; }
    constexpr bool test(size_t bit) const { return (word(bit / word_bits) & mask(bit)) != 0; }
    constexpr void set(size_t bit) const { word(bit / word_bits) |= mask(bit); }
    constexpr void clear(size_t bit) const { word(bit / word_bits) &= ~mask(bit); }

    inline void fill(size_t from, size_t to, bool value) const {
        if (from >= to) return;
        const Word all = value ? ~Word{0} : 0;
        Word* at = &word(from / word_bits);
        Word chosen = ~Word{0} << from % word_bits;
        if (Word* last = &word((to - 1) / word_bits); at != last) {
            *at ^= (*at ^ all) & chosen;
            if (++at != last) __builtin_memset(at, all & 0xFF, (last - at) * sizeof(Word));
            at = last;
            chosen = ~Word{0};
        }
        *at ^= (*at ^ all) & chosen & ~Word{0} >> (0 - to) % word_bits;
    }

    constexpr size_t find_set(size_t from, size_t to) const {
        return find_set_bit(from, to, [this](size_t index) { return word(index); });
    }

    constexpr size_t find_clear(size_t from, size_t to) const {
        return find_set_bit(from, to, [this](size_t index) { return ~word(index); });
    }

private:
    static constexpr Word mask(size_t bit) { return Word{1} << bit % word_bits; }

    Word* words_ = nullptr;
};

/// Marsaglia's xorshift: repeatable from its seed, and the same at every word size.
class Random {
public:
    constexpr explicit Random(uint32_t seed = 0) : state_(seed * 0x9E3779B9U | 1) {}

    constexpr uint32_t below(uint32_t limit) {
        state_ ^= state_ << 13;
        state_ ^= state_ >> 17;
        state_ ^= state_ << 5;
        return state_ % limit;
    }

private:
    uint32_t state_;
};

} // namespace support
