// A hierarchical bitmap: a set of small numbers that finds the next or the previous member in a few
// steps. Level 0 has one bit for each number. Every higher level has one bit for each word of the
// level below, which is set if that word is not 0.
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
    constexpr BitTree(size_t bits, Word* storage) : size_(bits) {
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
    inline size_t lowest() const { return lowest_under(height_, 0); }

    /// Returns the lowest member at or after `bit`, or the number of bits if there is none.
    inline size_t next(size_t bit) const {
        for (size_t level = 0, last = size_ - 1; level < height_ && bit <= last; ++level) {
            const size_t index = bit / word_bits;
            if (const Word rest = levels_[level].word(index) >> bit % word_bits)
                return lowest_under(level, bit + std::countr_zero(rest));
            bit = index + 1;
            last /= word_bits;
        }
        return size_;
    }

    /// Returns one more than the highest member below `end`, or 0 if there is none.
    inline size_t end_before(size_t end) const {
        size_t level = 0;
        Word rest = 0;
        for (; end != 0; ++level, end = (end - 1) / word_bits) {
            rest = levels_[level].word((end - 1) / word_bits) << (0 - end) % word_bits;
            if (rest != 0) break;
        }
        if (rest == 0) return 0;
        size_t bit = end - 1 - std::countl_zero(rest);
        while (level-- != 0) bit = bit * word_bits + highest_bit(levels_[level].word(bit));
        return bit + 1;
    }

private:
    inline size_t lowest_under(size_t level, size_t bit) const {
        while (level-- != 0) bit = bit * word_bits + std::countr_zero(levels_[level].word(bit));
        return bit;
    }

    std::array<Bits, 6> levels_{}; // enough for 2^30 numbers
    size_t height_ = 0;
    size_t size_ = 0;
};

} // namespace support
