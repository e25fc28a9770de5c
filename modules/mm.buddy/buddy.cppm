// A buddy allocator of frames. A block of order k is 2^k frames, aligned to its size in physical
// memory; its buddy is the other half of the block of order k + 1 that holds it.
//
//     order 2   |           0           |           1           |     1: free at this order
//     order 1   |     0     |     1     |     0     |     0     |
//     order 0   |  0  |  1  |  0  |  0  |  0  |  0  |  0  |  0  |
//                 taken free    free              free
//
// Allocating splits the smallest free block that is large enough, and frees what the request leaves
// over, so three frames cost three. Freeing merges a block with its buddy for as long as that is
// free. The state is bit arrays rather than lists, because frames need not be mapped.
//
// Invariants: two buddies are never both free; `taken_` is 0 exactly for the frames of free blocks.
// Cost: three bits a frame; a few steps for each order that is split or merged.
// Do not choose it if you only need single frames: the bitmap is smaller and quicker.
export module mm.buddy;
export import mm;

export namespace mm::buddy {

using support::BitTree;

class Frames {
public:
    using Address = Physical;
    static constexpr std::string_view name = "buddy";
    static constexpr size_t alignment = page_size;

    static constexpr size_t words_needed(size_t count) {
        size_t words = support::words_for(count);
        for (unsigned order = 0; order < order_count; ++order)
            words += BitTree::words_needed(bits_at(order, count));
        return words;
    }

    constexpr Frames() = default;
    Frames(Physical first, size_t count, support::Word* storage)
        : span_{first, count}, taken_(storage) {
        std::fill_n(storage, words_needed(count), 0);
        taken_.fill(0, count, true);
        storage += support::words_for(count);
        for (unsigned order = 0; order < order_count; ++order) {
            orders_[order] = {BitTree(bits_at(order, count), storage), base() >> order};
            storage += BitTree::words_needed(bits_at(order, count));
        }
    }

    /// Frees the whole frames of a range that has not been added before.
    void add_region(Physical first, size_t size) {
        const auto run = span_.clip(first, size);
        total_ += run.end - run.begin;
        release_run(run.begin, run.end);
    }

    Physical allocate(size_t size, size_t align) { return take(size, align, span_.count); }

    /// The run ends at or below `ceiling`.
    Physical allocate_below(size_t size, size_t align, Physical ceiling) {
        return take(size, align, span_.count_below(ceiling));
    }

    void deallocate(Physical first, size_t size = page_size) {
        if (!first) return;
        if (!span_.holds(first, pages_for(size)))
            return report(Misuse::invalid_free, first.value, name);
        const size_t begin = span_.index(first);
        const size_t end = begin + pages_for(size);
        if (taken_.find_clear(begin, end) != end)
            return report(Misuse::double_free, first.value, name);
        release_run(begin, end);
    }

    Stats stats() const {
        Stats stats;
        for (unsigned order = 0; order < order_count; ++order) {
            stats.free += (orders_[order].count << order) * page_size;
            if (orders_[order].count != 0) stats.largest_free = page_size << order;
        }
        stats.used = total_ * page_size - stats.free;
        return stats;
    }

    template <class Visit>
    void walk_free(Visit visit) const {
        for_each_block([&](unsigned order, size_t block) {
            visit((block << order) * page_size, page_size << order);
        });
    }

    bool check() const {
        bool sound = true;
        size_t free = 0;
        for_each_block([&](unsigned order, size_t block) {
            const size_t begin = (block << order) - base();
            const size_t end = begin + (size_t{1} << order);
            sound = sound && end <= span_.count && taken_.find_set(begin, end) == end &&
                    !can_merge(order, block);
            free += end - begin;
        });
        if (sound && free * page_size == stats().free) return true;
        report(Misuse::corruption, span_.first.value, name);
        return false;
    }

private:
    static constexpr unsigned order_count = 19; // up to 1 GiB

    /// Blocks are numbered from physical address 0, so that an aligned number is an aligned
    /// address.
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

        /// There must be a free block.
        size_t lowest() const { return first_block + free.lowest(); }
    };

    /// The span may begin and end inside a block, and the last one's buddy needs a bit too.
    static constexpr size_t bits_at(unsigned order, size_t count) { return (count >> order) + 3; }

    size_t base() const { return span_.first.value / page_size; }

    bool can_merge(unsigned order, size_t block) const {
        const Order& level = orders_[order];
        const size_t buddy = block ^ 1;
        return order + 1 < order_count && buddy >= level.first_block &&
               level.free.members().test(buddy - level.first_block);
    }

    Physical take(size_t size, size_t align, size_t limit) {
        if (!is_sensible(size, align)) return {};
        const size_t count = pages_for(size);
        for (unsigned order = std::bit_width(std::max(count, pages_for(align)) - 1);
             order < order_count; ++order) {
            if (orders_[order].count == 0) continue;
            const size_t block = orders_[order].lowest();
            const size_t begin = (block << order) - base();
            if (begin + count > limit) continue;
            orders_[order].remove(block);
            taken_.fill(begin, begin + count, true);
            add_blocks(begin + count, begin + (size_t{1} << order));
            return span_.address(begin);
        }
        return {};
    }

    void release_run(size_t begin, size_t end) {
        taken_.fill(begin, end, false);
        add_blocks(begin, end);
    }

    /// Cuts a run of frames into the largest aligned blocks, and merges each with its free buddies.
    void add_blocks(size_t begin, size_t end) {
        while (begin < end) {
            const size_t frame = base() + begin;
            unsigned order =
                std::min<unsigned>(std::countr_zero(frame | size_t{1} << (order_count - 1)),
                                   support::highest_bit(end - begin));
            begin += size_t{1} << order;
            size_t block = frame >> order;
            for (; can_merge(order, block); ++order, block /= 2) orders_[order].remove(block ^ 1);
            orders_[order].add(block);
        }
    }

    template <class Visit>
    void for_each_block(Visit visit) const {
        for (unsigned order = 0; order < order_count; ++order) {
            const Order& level = orders_[order];
            const support::Bits members = level.free.members();
            const size_t bits = bits_at(order, span_.count);
            for (size_t bit = members.find_set(0, bits); bit < bits;
                 bit = members.find_set(bit + 1, bits))
                visit(order, level.first_block + bit);
        }
    }

    PageSpan<Physical> span_;
    support::Bits taken_;
    std::array<Order, order_count> orders_{};
    size_t total_ = 0;
};

static_assert(FrameAllocator<Frames> && Walkable<Frames> && Checkable<Frames>);

} // namespace mm::buddy
