// Fills a block with a pattern that can be verified later. The pattern varies with the tag and with
// the offset in the block, so it reveals both overlapping blocks and a copy at the wrong offset.
export module mm.any:pattern;
import mm;

namespace mm {

constexpr size_t pattern_period = 1021;

inline constexpr auto pattern_noise = [] {
    std::array<uint8_t, 2 * pattern_period> bytes{};
    support::Random random;
    for (uint8_t& byte : bytes) byte = random.below(256);
    return bytes;
}();

export void write_pattern(uintptr_t block, size_t size, uint32_t tag) {
    for (size_t done = 0; done < size; done += pattern_period)
        __builtin_memcpy(pointer_to(block + done), &pattern_noise[tag % pattern_period],
                         std::min(pattern_period, size - done));
}

export bool holds_pattern(uintptr_t block, size_t size, uint32_t tag) {
    for (size_t done = 0; done < size; done += pattern_period)
        if (__builtin_memcmp(pointer_to(block + done), &pattern_noise[tag % pattern_period],
                             std::min(pattern_period, size - done)) != 0)
            return false;
    return true;
}

} // namespace mm
