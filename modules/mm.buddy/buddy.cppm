// Completes the buddy system of algorithm.cppm as an mm::FrameAllocator. This class rejects invalid
// requests, reports invalid and double frees, and adds statistics and a consistency check.
export module mm.buddy;
export import mm;
export import :algorithm;

export namespace mm::buddy {

class Frames : public Buddies {
public:
    using Address = Physical;
    static constexpr std::string_view name = "buddy";
    static constexpr size_t alignment = page_size;

    using Buddies::Buddies;

    /// Frees the whole frames of a region that has not been added before.
    void add_region(Physical first, size_t size) {
        const auto run = range_.clip(first, size);
        total_ += run.end - run.begin;
        release(run.begin, run.end);
    }

    inline Physical allocate(size_t size, size_t align) {
        return allocate_run(size, align, range_.count);
    }

    /// The run ends at or below `ceiling`.
    inline Physical allocate_below(size_t size, size_t align, Physical ceiling) {
        return allocate_run(size, align, range_.count_below(ceiling));
    }

    /// Allocates exactly these frames. Returns false, and takes none, unless all are free.
    bool reserve(Physical first, size_t size) {
        const size_t begin = range_.index(first);
        const size_t end = begin + pages_for(size);
        if (size == 0 || !range_.holds(first, end - begin)) return false;
        if (taken_.find_set(begin, end) != end) return false;
        taken_.fill(begin, end, true);
        for (size_t frame = begin; frame < end;) frame = carve_out(frame, end);
        return true;
    }

    inline void deallocate(Physical first, size_t size = page_size) {
        if (!first) return;
        if (!range_.holds(first, pages_for(size)))
            return report(Misuse::invalid_free, first.value, name);
        const size_t begin = range_.index(first);
        const size_t end = begin + pages_for(size);
        if (taken_.find_clear(begin, end) != end)
            return report(Misuse::double_free, first.value, name);
        release(begin, end);
    }

    /// `frame` must lie in the allocator's range.
    inline bool is_free(Physical frame) const { return !taken_.test(range_.index(frame)); }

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

    template <class Out>
    void describe_state(Out& out) const {
        out.binary_tree();
        unsigned listed = order_count;
        for_each_block([&](unsigned order, size_t block) {
            const uintptr_t address = (block << order) * page_size;
            if (std::exchange(listed, order) != order) out.list("free blocks of order {}", order);
            out.member(address);
            out.block(BlockState::free, {address, page_size << order});
        });
    }

    bool check() const {
        bool sound = true;
        size_t free = 0;
        for_each_block([&](unsigned order, size_t block) {
            const size_t begin = (block << order) - base();
            const size_t end = begin + (size_t{1} << order);
            sound = sound && end <= range_.count && taken_.find_set(begin, end) == end &&
                    !can_coalesce(order, block);
            free += end - begin;
        });
        if (sound && free * page_size == stats().free) return true;
        report(Misuse::corruption, range_.first.value, name);
        return false;
    }

private:
    inline Physical allocate_run(size_t size, size_t align, size_t limit) {
        return is_sensible(size, align) ? take(pages_for(size), align, limit) : Physical{};
    }

    /// Removes the free block that holds the frame `begin`, and frees again its parts outside
    /// [begin, end). Returns the block's end.
    size_t carve_out(size_t begin, size_t end) {
        unsigned order = 0;
        size_t block = base() + begin;
        for (; !orders_[order].free.members().test(block - orders_[order].first_block); ++order)
            block /= 2;
        orders_[order].remove(block);
        const size_t block_begin = (block << order) - base();
        const size_t block_end = block_begin + (size_t{1} << order);
        add_blocks(block_begin, begin);
        add_blocks(end, block_end);
        return block_end;
    }

    template <class Visit>
    void for_each_block(Visit visit) const {
        for (unsigned order = 0; order < order_count; ++order) {
            const Order& level = orders_[order];
            const support::Bits members = level.free.members();
            const size_t bits = bits_at(order, range_.count);
            for (size_t bit = members.find_set(0, bits); bit < bits;
                 bit = members.find_set(bit + 1, bits))
                visit(order, level.first_block + bit);
        }
    }

    size_t total_ = 0;
};

static_assert(Reserving<Frames> && Checkable<Frames> && Describable<Frames>);

} // namespace mm::buddy
