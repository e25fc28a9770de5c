// A buddy allocator of frames. A block of order k is 2^k frames, aligned to its size in physical
// memory; its buddy is the other half of the block of order k + 1 that holds it.
//
// take() splits the smallest free block that is large enough, and frees the part that the request
// does not need, so a request for three frames uses only three. release() coalesces a block with
// its buddy, and repeats that while the next buddy is free. Each pair of brackets below is a free
// block, and # is a taken frame:
//
//     at first            [ 0   1   2   3   4   5   6   7 ]
//     take 1 frame          #  [1] [2   3] [4   5   6   7 ]
//     take 3 frames         #  [1] [2   3]  #   #   #  [7 ]
//     release frame 0     [ 0   1   2   3]  #   #   #  [7 ]     coalesces with [1], then [2 3]
//
// The textbook allocator links the free blocks of each order into a list. Here each order has a
// bitmap instead, because free frames need not be mapped and so cannot hold list pointers.
//
// Invariants: two buddies are never both free, except at the largest order. A frame's bit in
// `taken_` is 0 if and only if the frame is in a free block.
//
// Cost: three bits for each frame, and a few steps for each order that is split or coalesced.
//
// Do not choose it if you only need single frames: the bitmap is smaller, and faster unless memory
// is nearly full.
export module mm.buddy:algorithm;
import mm.vocabulary;

export namespace mm::buddy {

using support::BitTree;

/// Frames are numbered from the start of the allocator's range. Blocks are numbered from physical
/// address 0, so that an aligned block number is an aligned address.
class Buddies {
public:
    static constexpr size_t words_needed(size_t count) {
        size_t words = support::words_for(count);
        for (unsigned order = 0; order < order_count; ++order)
            words += BitTree::words_needed(bits_at(order, count));
        return words;
    }

    constexpr Buddies() = default;

    /// Every frame starts as taken.
    Buddies(Physical first, size_t count, support::Word* storage)
        : range_{first, count}, taken_(storage) {
        std::fill_n(storage, words_needed(count), 0);
        taken_.fill(0, count, true);
        storage += support::words_for(count);
        for (unsigned order = 0; order < order_count; ++order) {
            orders_[order] = {BitTree(bits_at(order, count), storage), base() >> order};
            storage += BitTree::words_needed(bits_at(order, count));
        }
    }

protected:
    static constexpr unsigned order_count = 19; // up to 1 GiB

    /// The free blocks of one order.
    struct Order {
        BitTree free;
        size_t first_block = 0; // the block that bit 0 stands for
        size_t count = 0;

        void add(size_t block) {
            free.insert(block - first_block);
            ++count;
        }

        void remove(size_t block) {
            free.erase(block - first_block);
            --count;
        }

        /// This order must have a free block.
        size_t lowest() const { return first_block + free.lowest(); }
    };

    /// Allocates `count` contiguous frames that end at or before the frame `limit`.
    Physical take(size_t count, size_t align, size_t limit) {
        const unsigned least_order = std::bit_width(std::max(count, pages_for(align)) - 1);
        for (unsigned order = least_order; order < order_count; ++order) {
            if (orders_[order].count == 0) continue;
            const size_t block = orders_[order].lowest();
            const size_t begin = (block << order) - base();
            if (begin + count > limit) continue;
            orders_[order].remove(block);
            taken_.fill(begin, begin + count, true);
            add_blocks(begin + count, begin + (size_t{1} << order));
            return range_.address(begin);
        }
        return {};
    }

    void release(size_t begin, size_t end) {
        taken_.fill(begin, end, false);
        add_blocks(begin, end);
    }

    /// Splits a run of frames into the largest aligned blocks, and coalesces each with its free
    /// buddies.
    void add_blocks(size_t begin, size_t end) {
        while (begin < end) {
            const size_t frame = base() + begin;
            unsigned order = largest_order_at(frame, end - begin);
            begin += size_t{1} << order;
            size_t block = frame >> order;
            for (; can_coalesce(order, block); ++order) {
                orders_[order].remove(buddy_of(block));
                block /= 2;
            }
            orders_[order].add(block);
        }
    }

    static constexpr size_t buddy_of(size_t block) { return block ^ 1; }

    /// A block that starts at `frame` must be aligned there, and have at most `count` frames.
    static constexpr unsigned largest_order_at(size_t frame, size_t count) {
        const unsigned aligned = std::countr_zero(frame | size_t{1} << (order_count - 1));
        return std::min(aligned, support::highest_bit(count));
    }

    bool can_coalesce(unsigned order, size_t block) const {
        const Order& level = orders_[order];
        const size_t buddy = buddy_of(block);
        return order + 1 < order_count && buddy >= level.first_block &&
               level.free.members().test(buddy - level.first_block);
    }

    /// The range may begin and end inside a block, and the last block's buddy needs a bit too.
    static constexpr size_t bits_at(unsigned order, size_t count) { return (count >> order) + 3; }

    size_t base() const { return range_.first.value / page_size; }

    PageRange<Physical> range_;
    support::Bits taken_;
    std::array<Order, order_count> orders_{};
};

} // namespace mm::buddy
