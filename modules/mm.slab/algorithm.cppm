// Quick fit, after Weinstock and Wulf: size classes in front of a general heap, which here is TLSF.
// Despite the module's name, this heap is not a slab allocator; object_cache.cppm has one of those.
//
// Programs ask for the same few sizes again and again. So a freed block is not coalesced. It is
// cached on a quick list, a last-in first-out free list for its exact size, and the next request
// for that size pops it. If the list is empty, the new block is split off the front of the
// remainder, one large block that all sizes share.
//
//                          list of 24    list of 48    the remainder
//     a = allocate(20)                                 | a | ................ |    split
//     b = allocate(44)                                 | a | b   | .......... |    split
//     deallocate(a)        a                           | - | b   | .......... |    push
//     c = allocate(40)     a                           | - | b   | c   | .... |    split
//     allocate(17) is a                                | a | b   | c   | .... |    pop
//
// Every block is an ordinary block of the general heap, which treats the cached blocks and the
// remainder as live. The general heap serves large requests, and coalesces the blocks that leave
// the quick lists. Cached blocks waste memory and keep their free neighbours from coalescing. So
// their total size has a limit, and they are all flushed before a request fails.
//
// Invariant: a block has cached_flag set exactly if it is on a quick list or is the remainder.
// Cost: a push or a pop; one word for each block; 4 KiB of list heads on i386, besides TLSF's.
// Do not choose it if every call must be short: one call may flush up to 8,192 cached blocks.
export module mm.slab:algorithm;
import mm;
import mm.tlsf;

namespace mm::slab {

using tlsf::Block;

/// A quick list for each size class, and a budget for how much more the lists may hold. The index
/// of a size class is its block size divided by the alignment.
template <size_t Alignment, size_t LargestPayload>
class QuickLists {
public:
    static constexpr size_t largest_payload = LargestPayload;
    static constexpr size_t largest_size = Block::size_for(largest_payload, Alignment);
    static constexpr size_t count = largest_size / Alignment + 1;

    /// For a payload of a few bytes, this returns a class below the smallest block. The list of
    /// such a class is always empty.
    static constexpr size_t class_for(size_t payload) {
        return (payload + Block::tag_size + Alignment - 1) / Alignment;
    }

    static constexpr bool is_class(size_t index) {
        return index >= Block::smallest / Alignment && index < count;
    }

    /// Returns a live block's size class, and an invalid index for a free or cached block. The
    /// rotation divides the size by the alignment and moves the flags to the top bits, so that
    /// is_class() tests the size and the flags at once.
    static size_t class_of(const Block* block) {
        return std::rotr(block->tag() & ~Block::previous_free_flag, std::countr_zero(Alignment));
    }

    Block* first(size_t index) const { return heads_[index]; }

    /// The list must not be empty.
    Block* pop(size_t index) {
        Block* block = heads_[index];
        heads_[index] = block->next;
        __builtin_prefetch(block->next, 1); // the next pop reads it, and could miss the CPU cache
        block->tag() -= Block::cached_flag;
        refund(index);
        return block;
    }

    /// Charges a block to the budget, and returns whether the lists are still within their limit.
    /// The caller must then either push() the block or refund() the charge.
    bool charge(size_t index) {
        budget_ -= index;
        return budget_ >= 0;
    }

    void refund(size_t index) { budget_ += index; }

    void push(Block* block, size_t index) {
        // An `or` would compile to a one-byte store, which stalls the next load of the whole tag.
        block->tag() += Block::cached_flag;
        block->next = heads_[index];
        heads_[index] = block;
    }

    void set_limit(size_t bytes) {
        budget_ += bytes / Alignment - limit_;
        limit_ = bytes / Alignment;
    }

    bool is_over_limit(size_t by = 0) const {
        return budget_ < -static_cast<std::ptrdiff_t>(by / Alignment);
    }

    size_t bytes() const { return (limit_ - budget_) * Alignment; }

protected:
    std::array<Block*, count> heads_{};
    std::ptrdiff_t budget_ = 0; // the limit minus what is cached, in units of the alignment
    size_t limit_ = 0;
};

/// `General` is the heap behind the quick lists. `Policy` holds every tuned number, and the rules
/// that limit how much is cached. This class trusts its arguments, which BasicHeap validates.
export template <class General, class Policy>
class QuickFit {
protected:
    using Cache = QuickLists<General::alignment, Policy::largest_cached>;

public:
    static constexpr size_t alignment = General::alignment;

    constexpr QuickFit() = default;
    constexpr explicit QuickFit(auto& source) : general_(source) {}

    /// The fast path of allocation. `bytes` must be from 1 to `Policy::largest_cached`.
    void* allocate(size_t bytes) {
        const size_t index = Cache::class_for(bytes);
        if (cache_.first(index)) return cache_.pop(index);
        const size_t size = index * alignment;
        if (!can_split(size)) [[unlikely]]
            return refill(size);
        Block* block = remainder_;
        remainder_ = general_.split(block, size);
        return block;
    }

    /// The fast path of freeing. `block` must be live, and of the size class `index`.
    void deallocate(Block* block, size_t index) {
        if (cache_.charge(index)) [[likely]]
            cache_.push(block, index);
        else
            overflow(block, index);
    }

    /// Returns every cached block to the general heap. Not inlining it saves 2% of the code size.
    [[gnu::noinline]] void flush() {
        release_remainder();
        // The loop needs a bound, because interrupts may cache more blocks at a preemption point.
        for (size_t turn = 0; turn < 2 * Policy::most_blocks && cache_.bytes() != 0; ++turn) {
            sweep();
            preemption_point();
        }
    }

protected:
    /// Whether `size` bytes can be split off the remainder. What is left must be large enough to be
    /// a block, and split() requires that the block before the remainder is not free.
    bool can_split(size_t size) const {
        if (size < Block::smallest || size > Policy::largest_split || !remainder_) return false;
        const auto left = static_cast<std::ptrdiff_t>(remainder_->tag() - size);
        return !remainder_->has(Block::previous_free_flag) &&
               left >= std::ptrdiff_t{Block::smallest};
    }

    /// The slow path of allocation: takes a block from the general heap. For a small request, it
    /// takes more of the free block that it finds, and keeps the extra as the new remainder.
    [[gnu::noinline]] void* refill(size_t size) {
        if (size < Block::smallest) return allocate(Block::smallest - Block::tag_size);
        if (remainder_ && remainder_->has(Block::previous_free_flag)) release_remainder();
        Block* block = general_.find(size);
        if (!block || policy_.passes_high_water(general_, block, size)) block = make_room(size);
        if (!block) return nullptr;
        const bool keeps_remainder = Policy::is_worth_keeping(block->size(), size);
        general_.claim(block,
                       keeps_remainder ? std::min(block->size(), Policy::remainder_size) : size);
        if (keeps_remainder) replace_remainder(block, size);
        return block;
    }

    /// Releases the old remainder. All but the first `size` bytes of `block` become the new one.
    void replace_remainder(Block* block, size_t size) {
        block->tag() += Block::cached_flag;
        Block* rest = general_.split(block, size);
        release_remainder();
        remainder_ = rest;
        set_limit();
    }

    void release_remainder() {
        if (remainder_) release(remainder_);
        remainder_ = nullptr;
    }

    void release(Block* block) { general_.release(block); }

    /// The slow path of freeing, for when the quick lists are at their limit. The block normally
    /// goes to the general heap to be coalesced, and now and then a sweep evicts a few others.
    [[gnu::noinline]] void overflow(Block* block, size_t index) {
        if (Policy::may_exceed_limit(cache_, index)) {
            cache_.push(block, index);
        } else {
            cache_.refund(index);
            general_.release(block);
            trim_excess();
        }
        if (policy_.is_time_to_sweep()) {
            set_limit();
            sweep();
        }
    }

    /// Advances a clock hand over the quick lists, and evicts a few blocks to the general heap. The
    /// hand stays at a list until that list is empty, so most evictions come from the long lists,
    /// whose blocks are the least needed.
    void sweep() {
        size_t hand = hand_;
        const size_t stop = std::min(hand + Policy::sweep_lists, Cache::count - 1);
        for (size_t released = 0; released < Policy::sweep_blocks; ++released) {
            while (!cache_.first(hand) && hand != stop) ++hand;
            if (!cache_.first(hand)) break;
            general_.release(cache_.pop(hand));
        }
        const bool wraps = hand == Cache::count - 1 && !cache_.first(hand);
        hand_ = wraps ? 0 : hand;
        trim_excess();
    }

    /// Finds a free block for a request that may enlarge the heap's footprint. The policy decides
    /// whether to flush the quick lists first. They are always flushed before the request fails.
    Block* make_room(size_t size) {
        if (policy_.should_flush(general_, cache_.bytes(), size)) flush();
        Block* block = find_or_grow(size);
        if (!block) {
            flush();
            block = find_or_grow(size);
        }
        if (!block && borrow_ && borrow_(size, alignment)) block = general_.find(size);
        if (block) policy_.raise_high_water(general_, block, size);
        set_limit();
        return block;
    }

    void set_limit() { cache_.set_limit(Policy::limit(general_)); }

    // The next two functions grow and trim the general heap only if it has a page source.

    Block* find_or_grow(size_t size) {
        Block* block = general_.find(size);
        if constexpr (!TakesRegions<General>) {
            if (!block && general_.grow(size, alignment)) block = general_.find(size);
        }
        return block;
    }

    void trim_excess([[maybe_unused]] size_t freed = 0) {
        if constexpr (!TakesRegions<General>) general_.trim_excess(freed);
    }

    Cache cache_;
    Block* remainder_ = nullptr;
    size_t hand_ = 0;
    Policy policy_;
    growth::Borrow borrow_ = nullptr; // an optional callback that adds a region as a last resort
    General general_;
};

} // namespace mm::slab
