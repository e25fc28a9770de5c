// Two-level segregated fit, after Masmano, Ripoll, Crespo and Real: a heap in constant time.
//
//     a region:  | pad | block | block | ... | block | tag of size 0 | the region's record |
//
// Free blocks are sorted by size into lists (lists.cppm), so allocating is: find a list whose
// blocks are large enough, take one, put back the rest. Blocks carry boundary tags (block.cppm), so
// freeing is: merge with each free neighbour, put the result on its list. Neither has a loop.
//
// Invariants: no two free blocks touch; a block's previous_free flag is true; every free block is
// in the index.
// Cost: one word for each block, of at least four; 3.3 KiB of list heads on i386.
// Do not choose it if the mean cost matters more than the worst: mm.slab is far quicker.
export module mm.tlsf:core;
import mm;
import :block;
import :lists;

export namespace mm::tlsf {

template <Shape S, class Index = FreeLists<S>>
class Core {
public:
    using Address = void*;
    static constexpr std::string_view name = "tlsf";
    static constexpr size_t alignment = S.alignment;
    static constexpr size_t header_size = Block::tag_size;
    static constexpr bool joins_regions = true;
    static constexpr bool reentrant = true;

    constexpr Core() = default;
    Core(const Core&) = delete;
    Core& operator=(const Core&) = delete;

    template <auto Otherwise = give_up>
    [[gnu::always_inline]] void* allocate(size_t size, size_t align) {
        if (!is_sensible(size, align)) [[unlikely]]
            return nullptr;
        const size_t wanted = size_for(size);
        if (align > alignment) {
            void* block = take_aligned(wanted, align);
            return block ? block : Otherwise(size, align);
        }
        Block* block = index_.take(wanted);
        if (!block) return Otherwise(wanted - header_size, alignment);
        block->tag() = block->size();
        keep_front(block, wanted, block->tag());
        return block;
    }

    [[gnu::always_inline]] void deallocate(void* payload) {
        if (!payload || !is_live(payload, name)) return;
        if constexpr (S.shares_code)
            release_apart(Block::of(payload));
        else
            release(Block::of(payload));
    }

    size_t size_of(const void* payload) const {
        return is_live(payload, name) ? Block::of(payload)->usable() : 0;
    }

    [[gnu::always_inline]] static size_t peek_size(const void* payload) {
        if (!payload || address_of(payload) % alignment != 0) return 0;
        const size_t size = load_shared(Block::of(payload)->tag()) & ~Block::previous_free_flag;
        if (size % alignment != 0) [[unlikely]]
            return 0;
        return size - header_size;
    }

    bool resize(void* payload, size_t size) {
        Block* block = Block::of(payload);
        const size_t room = room_at(block);
        if (size > room - Block::tag_size) return false;
        if (room != block->size()) absorb(block->following());
        count_as_gone(block->size());
        keep_front(block, size_for(size), room);
        return true;
    }

    void* slide(void* payload, size_t size) {
        Block* block = Block::of(payload);
        if (!block->has(Block::previous_free_flag)) return nullptr;
        Block* before = block->preceding();
        if (size > before->usable() + room_at(block)) return nullptr;
        const size_t contents = block->usable();
        absorb(before);
        taken_ += before->size();
        before->set_live(before->size() + block->size());
        block->tag() |= Block::free_flag; // the stale tag still betrays a double free
        // All the room is taken before the copy, because that may pause.
        resize(before, std::max(size, before->usable()));
        copy(before, payload, contents);
        resize(before, size);
        return before;
    }

    Stats stats() const {
        return {taken_ - live_ * Block::tag_size,
                capacity_ - taken_ - (blocks_ - live_) * Block::tag_size, largest_free()};
    }

    // The rest is for what is built on this class, and deals in Blocks.

    static constexpr size_t size_for(size_t bytes) { return Block::size_for(bytes, alignment); }

    /// Reports in the name of `allocator` unless the pointer looks like a live block.
    [[gnu::always_inline]] static bool is_live(const void* payload,
                                               const std::string_view& allocator) {
        const Block* block = Block::of(payload);
        if (address_of(payload) % alignment == 0 && block->tag() >= Block::smallest &&
            !block->has(Block::free_flag | Block::parked_flag)) [[likely]]
            return true;
        diagnose(block, allocator);
        return false;
    }

    /// The best fit for a block size, still free; or null.
    [[gnu::always_inline]] Block* find(size_t size) const { return index_.find(size); }

    /// Makes the first `size` bytes of a free block live.
    [[gnu::always_inline]] void claim(Block* block, size_t size) {
        index_.remove(block);
        block->tag() = block->size();
        keep_front(block, size, block->tag());
    }

    /// Cuts a live block from the front of a parked one that follows no free one. Returns the rest.
    [[gnu::always_inline]] Block* split(Block* block, size_t size) {
        block->plus(size)->tag() = std::exchange(block->tag(), size) - size;
        ++live_;
        ++blocks_;
        return block->plus(size);
    }

    /// Grows a live block at the expense of the parked one after it, and returns what that leaves.
    static Block* shift_boundary(Block* block, size_t size) {
        const size_t gain = size - block->size();
        block->plus(size)->tag() = block->following()->tag() - gain;
        block->tag() += gain;
        return block->plus(size);
    }

    /// Frees a live or parked block, and returns the free block that it is now part of.
    [[gnu::always_inline]] Block* release(Block* block) {
        size_t size = block->size();
        count_as_gone(size);
        if (const Block* next = block->plus(size); next->has(Block::free_flag)) {
            size += next->size();
            absorb(next);
        }
        if (block->has(Block::previous_free_flag)) {
            block->tag() |= Block::free_flag; // the stale tag still betrays a double free
            size += block->previous_size();
            block = block->preceding();
            absorb(block);
        }
        make_free(block, size);
        return block;
    }

    /// The bytes of a block and of the free one after it, if there is one.
    static size_t room_at(const Block* block) {
        const Block* next = block->following();
        return block->size() + (next->has(Block::free_flag) ? next->size() : 0);
    }

    size_t capacity() const { return capacity_; }
    size_t taken() const { return taken_; }
    size_t blocks_taken() const { return live_; }

    size_t largest_free() const {
        const Block* largest = index_.largest();
        return largest ? largest->usable() : 0;
    }

protected:
    using RegionTree = Regions<alignment, Block::tag_size>;

    static constexpr size_t with_room_to_align(size_t size, size_t align) {
        return align <= alignment ? size : size + align + Block::smallest;
    }

    /// Returns the free block that the region is now part of; null if it is refused.
    Block* adopt(Region region) {
        const auto gain = regions_.add(region, Block::smallest);
        if (!gain) return nullptr;
        if (!gain.joins_lower) Block::at(gain.start)->tag() = 0;
        if (!gain.joins_higher) Block::at(gain.stop)->tag() = 0;
        return release_apart(enter(Block::at(gain.start), Block::at(gain.stop)));
    }

    /// What cut_out() may take from a block.
    Region pages_in(const Block* block) const {
        return regions_.pages_in(address_of(block), address_of(block->following()),
                                 Block::smallest);
    }

    /// Takes some pages out of the heap. They lie in a live block, or reach from it to the
    /// edge of its region. Returns what is left on either side, as live blocks or null.
    std::array<Block*, 2> cut_out(Block* block, Region pages) {
        const uintptr_t begin = address_of(pages.data());
        const uintptr_t end = begin + pages.size();
        Block* next = block->following();
        capacity_ -= block->size();
        count_as_gone(block->size());
        --blocks_;
        const auto region = regions_.remove(begin, end);
        Block* stop = Block::at(RegionTree::stop_of(begin));
        Block* start = Block::at(RegionTree::start_of(end));
        if (begin != region.begin) stop->tag() = 0;
        if (end != region.end) start->tag() = 0;
        return {begin != region.begin ? enter(block, stop) : nullptr,
                end != region.end ? enter(start, next) : nullptr};
    }

    /// Like claim(), after a gap that stays free. The gap is 0, or large enough for a block.
    Block* claim_after(Block* block, size_t gap, size_t size) {
        index_.remove(block);
        block->plus(gap)->tag() = block->size() - gap;
        if (gap != 0) {
            make_free(block, gap);
            ++blocks_;
        }
        keep_front(block->plus(gap), size, block->plus(gap)->size());
        return block->plus(gap);
    }

    [[gnu::noinline]] Block* release_apart(Block* block) { return release(block); }

    Index index_;
    RegionTree regions_;
    size_t capacity_ = 0; // the sum of all blocks' sizes
    size_t blocks_ = 0;
    size_t taken_ = 0; // the same two, for the blocks that are not free
    size_t live_ = 0;

private:
    [[gnu::cold, gnu::noinline]] static void diagnose(const Block* block,
                                                      const std::string_view& allocator) {
        const bool freed = address_of(block) % alignment == 0 && block->tag() >= Block::smallest;
        report({.kind = freed ? Misuse::double_free : Misuse::invalid_free,
                .address = address_of(block),
                .allocator = allocator,
                .size = freed ? block->usable() : 0});
    }

    [[gnu::always_inline]] void count_as_live(size_t size) {
        taken_ += size;
        ++live_;
    }

    [[gnu::always_inline]] void count_as_gone(size_t size) {
        taken_ -= size;
        --live_;
    }

    /// Makes a live block of memory that was not the heap's.
    Block* enter(Block* block, const Block* next) {
        block->set_live(address_of(next) - address_of(block));
        capacity_ += block->size();
        count_as_live(block->size());
        ++blocks_;
        return block;
    }

    /// A free block becomes one with a neighbour.
    [[gnu::always_inline]] void absorb(const Block* block) {
        index_.remove(block);
        --blocks_;
    }

    /// Neither neighbour may be free.
    [[gnu::always_inline]] void make_free(Block* block, size_t size) {
        block->tag() = size + Block::free_flag;
        block->plus(size)->previous_size() = size;
        block->plus(size)->set_previous_free(true);
        index_.insert(block, size);
    }

    /// Of `room` bytes that are not in the index, makes the first `size` live and frees the rest.
    [[gnu::always_inline]] void keep_front(Block* block, size_t size, size_t room) {
        if (room - size >= Block::smallest) {
            block->set_live(size);
            count_as_live(size);
            ++blocks_;
            make_free(block->plus(size), room - size);
        } else {
            block->set_live(room);
            count_as_live(room);
            block->plus(room)->set_previous_free(false);
        }
    }

    [[gnu::noinline]] Block* take_aligned(size_t size, size_t align) {
        const auto gap_in = [align](const Block* block) {
            const size_t gap = (0 - address_of(block)) & (align - 1);
            return gap != 0 && gap < Block::smallest ? gap + align : gap;
        };
        Block* block = find(size);
        if (block && block->size() - size < gap_in(block))
            block = find(with_room_to_align(size, align));
        return block ? claim_after(block, gap_in(block), size) : nullptr;
    }
};

} // namespace mm::tlsf
