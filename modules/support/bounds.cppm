// A maximum tree (a segment tree). Each leaf holds a number for one group, and each inner node
// holds the larger of its two children. The first group with a large enough number is therefore
// found in logarithmic time. Allocators store in it an upper bound on each group's longest free
// run.
export module support:bounds;
import :bits;
import :library;

export namespace support {

class Bounds {
public:
    static constexpr size_t none = ~size_t{0};
    static constexpr size_t words_needed(size_t groups) { return 2 * std::bit_ceil(groups); }

    /// `storage` holds words_needed(groups) words of zero.
    constexpr Bounds(size_t groups, Word* storage)
        : nodes_(storage), leaves_(std::bit_ceil(groups)) {}

    /// Returns the first group at or after `group` whose number is at least `least`, or `none`.
    inline size_t first_from(size_t group, size_t least) const {
        if (group >= leaves_) return none;
        size_t node = group == 0 ? 1 : leaves_ + group;
        while (nodes_[node] < least) {
            ++node;
            node >>= std::countr_zero(node); // the largest subtree that starts just to the right
            if (node == 1) return none;
        }
        while (node < leaves_) node = 2 * node + (nodes_[2 * node] < least ? 1 : 0);
        return node - leaves_;
    }

    inline void raise(size_t group, size_t value) {
        for (size_t node = leaves_ + group; node != 0 && nodes_[node] < value; node /= 2)
            nodes_[node] = value;
    }

    inline void set(size_t group, size_t value) {
        for (size_t node = leaves_ + group; node != 0 && nodes_[node] != value; node /= 2) {
            nodes_[node] = value;
            value = std::max<size_t>(value, nodes_[node ^ 1]);
        }
    }

private:
    Word* nodes_; // the root is 1, and the children of n are 2n and 2n + 1
    size_t leaves_;
};

} // namespace support
