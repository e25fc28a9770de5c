// Size classes in front of a general heap: Weinstock and Wulf's quick fit, over TLSF.
//
// Programs ask for the same few sizes again and again. So a freed block is not merged: it is parked
// on a stack for its exact size, and the next request for that size pops it. If the stack is empty,
// the block is cut from the front of the slab, one large block that all sizes share.
//
//                          stack of 24   stack of 48   the slab
//     a = allocate(20)                                 | a | ................ |    cut
//     b = allocate(44)                                 | a | b   | .......... |    cut
//     deallocate(a)        a                           | - | b   | .......... |    push
//     c = allocate(40)     a                           | - | b   | c   | .... |    cut
//     allocate(17) is a                                | a | b   | c   | .... |    pop
//
// Every block, once cut, is an ordinary block of the general heap, which takes the parked ones and
// the slab for live. It serves large requests, and merges what leaves the stacks. Parked blocks
// waste room and keep holes apart, so their bytes have a limit, and all go before a request fails.
//
// Invariant: a block has the parked flag exactly if it is on a stack or is the slab.
// Cost: a push or a pop; one word for each block; 4 KiB of stack tops on i386, besides TLSF's.
// Do not choose it if no call may be long: it may free up to 8,192 parked blocks at once.
export module mm.slab:algorithm;
import mm;
import mm.tlsf;

namespace mm::slab {

using tlsf::Block;

/// A stack for each class, and a count of how much more they may hold. A class is a block size, in
/// units of the alignment.
export template <size_t Alignment, size_t LargestPayload>
class Stacks {
public:
    static constexpr size_t largest_payload = LargestPayload;
    static constexpr size_t largest_size = Block::size_for(largest_payload, Alignment);
    static constexpr size_t count = largest_size / Alignment + 1;

    /// For a few bytes, this is a class below the smallest block, whose stack is always empty.
    static constexpr size_t class_for(size_t payload) {
        return (payload + Block::tag_size + Alignment - 1) / Alignment;
    }

    static constexpr bool is_class(size_t index) {
        return index >= Block::smallest / Alignment && index < count;
    }

    /// No class at all unless the block is live. Rotating divides the size and puts the flags at
    /// the top, so that is_class() tests both at once.
    static size_t class_of(const Block* block) {
        return std::rotr(block->tag() & ~Block::previous_free_flag, std::countr_zero(Alignment));
    }

    Block* first(size_t index) const { return tops_[index]; }

    /// The stack must not be empty.
    Block* pop(size_t index) {
        Block* block = tops_[index];
        tops_[index] = block->next;
        __builtin_prefetch(block->next, 1); // the next pop reads it, and it may have gone cold
        block->tag() -= Block::parked_flag;
        refund(index);
        return block;
    }

    /// Counts a block against the limit, and says whether that still holds. Then push or refund it.
    bool charge(size_t index) {
        room_ -= index;
        return room_ >= 0;
    }

    void refund(size_t index) { room_ += index; }

    void push(Block* block, size_t index) {
        // An `or` would compile to a one-byte store, which stalls the next load of the whole tag.
        block->tag() += Block::parked_flag;
        block->next = tops_[index];
        tops_[index] = block;
    }

    void set_limit(size_t bytes) {
        room_ += bytes / Alignment - limit_;
        limit_ = bytes / Alignment;
    }

    bool is_over_limit(size_t by = 0) const {
        return room_ < -static_cast<std::ptrdiff_t>(by / Alignment);
    }

    size_t bytes() const { return (limit_ - room_) * Alignment; }

protected:
    std::array<Block*, count> tops_{};
    std::ptrdiff_t room_ = 0; // the limit, less what is parked; in units of the alignment
    size_t limit_ = 0;
};

/// `Policy` has every tuned number, and the rules that keep the stacks in check.
export template <class General, class Policy>
class QuickFit {
protected:
    using Parked = Stacks<General::alignment, Policy::largest_parked>;

public:
    static constexpr size_t alignment = General::alignment;

    constexpr QuickFit() = default;
    constexpr explicit QuickFit(auto& source) : general_(source) {}

    /// For 1 to `largest_parked` bytes.
    void* allocate(size_t bytes) {
        const size_t index = Parked::class_for(bytes);
        if (parked_.first(index)) return parked_.pop(index);
        const size_t size = index * alignment;
        if (!can_cut(size)) [[unlikely]]
            return refill(size);
        Block* block = slab_;
        slab_ = general_.split(block, size);
        return block;
    }

    /// For a live block of the class `index`.
    void deallocate(Block* block, size_t index) {
        if (parked_.charge(index)) [[likely]]
            parked_.push(block, index);
        else
            overflow(block, index);
    }

    /// Hands every parked block back to the general heap. One copy saves 2% of the code.
    [[gnu::noinline]] void flush() {
        retire_slab();
        // Blocks that are parked during the pauses could keep this going for ever.
        for (size_t turn = 0; turn < 2 * Policy::most_blocks && parked_.bytes() != 0; ++turn) {
            sweep();
            pause();
        }
    }

protected:
    /// The slab must keep a block's worth, and split() is quick because it follows no free block.
    bool can_cut(size_t size) const {
        if (size < Block::smallest || size > Policy::largest_cut || !slab_) return false;
        const auto left = static_cast<std::ptrdiff_t>(slab_->tag() - size);
        return !slab_->has(Block::previous_free_flag) && left >= std::ptrdiff_t{Block::smallest};
    }

    /// Takes a block from the general heap. For a small one, the best fit becomes the new slab.
    [[gnu::noinline]] void* refill(size_t size) {
        if (size < Block::smallest) return allocate(Block::smallest - Block::tag_size);
        if (slab_ && slab_->has(Block::previous_free_flag)) retire_slab();
        Block* block = general_.find(size);
        if (!block || policy_.is_new_ground(general_, block, size)) block = make_room(size);
        if (!block) return nullptr;
        const bool is_slab = Policy::is_worth_a_slab(block->size(), size);
        general_.claim(block, is_slab ? std::min(block->size(), Policy::slab_size) : size);
        if (is_slab) start_slab(block, size);
        return block;
    }

    /// All but the first `size` bytes of a live block become the slab.
    void start_slab(Block* block, size_t size) {
        block->tag() += Block::parked_flag;
        Block* rest = general_.split(block, size);
        retire_slab();
        slab_ = rest;
        set_limit();
    }

    void retire_slab() {
        if (slab_) release(slab_);
        slab_ = nullptr;
    }

    void release(Block* block) { general_.release(block); }

    /// The stacks are full, so the block is merged, and now and then some others with it.
    [[gnu::noinline]] void overflow(Block* block, size_t index) {
        if (Policy::admits_anyway(parked_, index)) {
            parked_.push(block, index);
        } else {
            parked_.refund(index);
            general_.release(block);
            shed();
        }
        if (policy_.is_time_to_sweep()) {
            set_limit();
            sweep();
        }
    }

    /// Moves a hand over the stacks, and merges a few blocks. The hand stays at a stack until that
    /// is empty, so most of its time goes to the deep ones, whose blocks are the least needed.
    void sweep() {
        size_t hand = hand_;
        const size_t stop = std::min(hand + Policy::sweep_stacks, Parked::count - 1);
        for (size_t merged = 0; merged < Policy::sweep_blocks; ++merged) {
            while (!parked_.first(hand) && hand != stop) ++hand;
            if (!parked_.first(hand)) break;
            general_.release(parked_.pop(hand));
        }
        const bool is_round = hand == Parked::count - 1 && !parked_.first(hand);
        hand_ = is_round ? 0 : hand;
        shed();
    }

    /// For a request that the memory in use so far cannot serve: merge first, or spread further?
    Block* make_room(size_t size) {
        if (policy_.prefers_merging(general_, parked_.bytes(), size)) flush();
        Block* block = find_or_grow(size);
        if (!block) {
            flush();
            block = find_or_grow(size);
        }
        if (!block && borrow_ && borrow_(size, alignment)) block = general_.find(size);
        if (block) policy_.note_ground(general_, block, size);
        set_limit();
        return block;
    }

    void set_limit() { parked_.set_limit(Policy::limit(general_)); }

    // These two differ only for a general heap that has a source of pages.

    Block* find_or_grow(size_t size) {
        Block* block = general_.find(size);
        if constexpr (!TakesRegions<General>) {
            if (!block && general_.grow(size, alignment)) block = general_.find(size);
        }
        return block;
    }

    void shed([[maybe_unused]] size_t freed = 0) {
        if constexpr (!TakesRegions<General>) general_.shed(freed);
    }

    Parked parked_;
    Block* slab_ = nullptr;
    size_t hand_ = 0;
    Policy policy_;
    growth::Borrow borrow_ = nullptr; // a last resort for one more region, if there is one
    General general_;
};

} // namespace mm::slab
