// What ARMv6-M has no instruction for, so that the archive needs no libgcc. These stay private.
import support;

// The build attributes say that no wchar_t, enum or float crosses the library's interface, so that
// linkers accept it beside code with any convention for them.
asm(".eabi_attribute Tag_ABI_PCS_wchar_t, 0\n"
    ".eabi_attribute Tag_ABI_enum_size, 0\n"
    ".eabi_attribute Tag_ABI_VFP_args, 3");

// NOLINTBEGIN(bugprone-reserved-identifier, readability-identifier-naming): the ABI's names
extern "C" {

int __clzsi2(uint32_t value) {
    int zeros = 32;
    for (int half = 16; half != 0; half /= 2) {
        if (value >> half == 0) continue;
        value >>= half;
        zeros -= half;
    }
    return zeros - static_cast<int>(value);
}

/// The quotient in the low word, and the remainder in the high one.
uint64_t __aeabi_uidivmod(uint32_t dividend, uint32_t divisor) {
    uint32_t quotient = 0;
    for (int bit = 31; bit >= 0; --bit) {
        if (dividend >> bit < divisor) continue;
        dividend -= divisor << bit;
        quotient |= uint32_t{1} << bit;
    }
    return uint64_t{dividend} << 32 | quotient;
}

uint32_t __aeabi_uidiv(uint32_t dividend, uint32_t divisor) {
    return __aeabi_uidivmod(dividend, divisor);
}

[[clang::optnone]] uint64_t __aeabi_lmul(uint64_t left, uint64_t right) {
    uint64_t product = 0;
    for (; right != 0; right >>= 1, left += left)
        if ((right & 1) != 0) product += left;
    return product;
}
}
// NOLINTEND(bugprone-reserved-identifier, readability-identifier-naming)
