// What a compiler calls where the processor lacks an instruction, so that the library needs no
// libgcc. `.weakref` sends this file's calls of the ABI's name to a private function, and makes no
// symbol: the program's own code never gets these.
import support;

namespace {

#if (defined(__arm__) && !defined(__ARM_FEATURE_CLZ)) ||                                           \
    (defined(__riscv) && !defined(__riscv_zbb) && !defined(__clang__))
constexpr int digits = std::numeric_limits<size_t>::digits;

/// Leiserson, Prokop and Randall: each shift of a de Bruijn sequence has different top bits.
constexpr size_t key_of(size_t lone_bit) {
    constexpr auto sequence = static_cast<size_t>(digits == 64 ? 0x0218A392CD3D5DBF : 0x04653ADF);
    return lone_bit * sequence >> (digits == 64 ? 58 : 27);
}

constexpr auto positions = [] {
    std::array<uint8_t, digits> all{};
    for (int bit = 0; bit < digits; ++bit) all[key_of(size_t{1} << bit)] = bit;
    return all;
}();

[[gnu::used]] int trailing_zeros(size_t value) asm("helper_trailing_zeros");
[[gnu::used]] int leading_zeros(size_t value) asm("helper_leading_zeros");

#ifdef __LP64__
asm(".weakref __ctzdi2, helper_trailing_zeros");
asm(".weakref __clzdi2, helper_leading_zeros");
#else
asm(".weakref __ctzsi2, helper_trailing_zeros");
asm(".weakref __clzsi2, helper_leading_zeros");
#endif

int trailing_zeros(size_t value) { return positions[key_of(value & (0 - value))]; }

#ifdef __OPTIMIZE_SIZE__
int leading_zeros(size_t value) {
    int zeros = digits - 1;
    for (int half = digits / 2; half != 0; half /= 2) {
        if (value >> half == 0) continue;
        value >>= half;
        zeros -= half;
    }
    return zeros;
}
#else
int leading_zeros(size_t value) {
    value |= value >> 1;
    value |= value >> 2;
    value |= value >> 4;
    value |= value >> 8;
    value |= value >> 16;
    value |= value >> 16 >> 16;
    return digits - 1 - positions[key_of(value - (value >> 1))];
}
#endif
#endif

#if defined(__arm__) && !defined(__ARM_FEATURE_IDIV)
[[gnu::used]] uint64_t divide(uint32_t dividend, uint32_t divisor) asm("helper_divide");
[[gnu::used]] uint64_t multiply(uint64_t left, uint64_t right) asm("helper_multiply");

asm(".weakref __aeabi_uidiv, helper_divide");
asm(".weakref __aeabi_uidivmod, helper_divide");
asm(".weakref __aeabi_lmul, helper_multiply");

/// The quotient in the low word, and the remainder in the high one.
uint64_t divide(uint32_t dividend, uint32_t divisor) {
    uint32_t quotient = 0;
    for (int bit = 31; bit >= 0; --bit) {
        if (dividend >> bit < divisor) continue;
        dividend -= divisor << bit;
        quotient |= uint32_t{1} << bit;
    }
    return uint64_t{dividend} << 32 | quotient;
}

uint64_t multiply(uint64_t left, uint64_t right) {
    volatile uint64_t product = 0; // or the compiler may see a multiplication, and call this
    for (; right != 0; right >>= 1, left += left)
        if ((right & 1) != 0) product = product + left;
    return product;
}
#endif

} // namespace
