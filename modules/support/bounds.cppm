// A number for each of some groups, in a tree whose every node is the largest of its two children.
// That finds the first group with a large enough number in a few steps.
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

    /// The first group from `group` on whose number is at least `least`.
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
