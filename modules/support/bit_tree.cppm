// A set of small numbers that finds its lowest member in a few steps. Level 0 has a bit for each
// number; every level above has a bit for each word below it, set if that word is not 0.
export module support:bit_tree;
import :bits;
import :library;

export namespace support {

class BitTree {
public:
    static constexpr size_t words_needed(size_t bits) {
        const size_t words = words_for(bits);
        return words <= 1 ? 1 : words + words_needed(words);
    }

    constexpr BitTree() = default;

    /// `storage` holds words_needed(bits) words of zero.
    BitTree(size_t bits, Word* storage) {
        for (bool more = true; more; more = bits > 1) {
            levels_[height_++] = Bits(storage);
            bits = words_for(bits);
            storage += bits;
        }
    }

    inline Bits members() const { return levels_[0]; }

    inline void insert(size_t bit) {
        for (size_t level = 0; level < height_; ++level, bit /= word_bits) {
            const bool was_empty = levels_[level].word(bit / word_bits) == 0;
            levels_[level].set(bit);
            if (!was_empty) return;
        }
    }

    inline void erase(size_t bit) {
        for (size_t level = 0; level < height_; ++level, bit /= word_bits) {
            levels_[level].clear(bit);
            if (levels_[level].word(bit / word_bits) != 0) return;
        }
    }

    /// The set must not be empty.
    inline size_t lowest() const {
        size_t bit = 0;
        for (size_t level = height_; level-- != 0;)
            bit = bit * word_bits + std::countr_zero(levels_[level].word(bit));
        return bit;
    }

private:
    std::array<Bits, 6> levels_{}; // enough for 2^30 numbers
    size_t height_ = 0;
};

} // namespace support
