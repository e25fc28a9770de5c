// The parked blocks: a stack for each block size, and a limit on their bytes.
export module mm.slab:classes;
import mm;
import mm.tlsf;

export namespace mm::slab {

template <size_t Alignment>
class Classes {
    using Block = tlsf::Block;

public:
    static constexpr size_t largest_payload = 8 * kib;
    static constexpr size_t largest_size = Block::size_for(largest_payload, Alignment);

    /// A class is a block size in units of the alignment. Those below the smallest block stay
    /// empty.
    static constexpr size_t class_for(size_t payload) {
        return (payload + Block::tag_size + Alignment - 1) / Alignment;
    }

    /// A block's class; no class at all unless it is live. Rotating puts the flags that say
    /// otherwise at the top, so that is_class() tests them and the size at once.
    static size_t class_of(const Block* block) {
        return std::rotr(block->tag() & ~Block::previous_free_flag, std::countr_zero(Alignment));
    }

    static constexpr bool is_class(size_t index) {
        return index >= Block::smallest / Alignment && index <= largest_size / Alignment;
    }

    Block* first(size_t index) const { return heads_[index]; }

    /// The list must not be empty.
    [[gnu::always_inline]] Block* pop(size_t index) {
        Block* block = heads_[index];
        heads_[index] = block->next;
        __builtin_prefetch(block->next, 1); // the next pop reads it
        block->tag() -= Block::parked_flag;
        refund(index);
        return block;
    }

    /// Counts a block against the limit, and says whether that still holds. Then push or refund it.
    [[gnu::always_inline]] bool charge(size_t index) { return (room_ -= index) >= 0; }
    [[gnu::always_inline]] void refund(size_t index) { room_ += index; }

    [[gnu::always_inline]] void push(Block* block, size_t index) {
        // An `or` would compile to a one-byte store, which stalls the next load of the whole tag.
        block->tag() += Block::parked_flag;
        block->next = std::exchange(heads_[index], block);
    }

    /// Takes a block off its list, if it is among the first few.
    bool withdraw(const Block* block) {
        Block** link = &heads_[block->size() / Alignment];
        for (int depth = 0; depth < 8 && *link && *link != block; ++depth) link = &(*link)->next;
        if (*link != block) return false;
        *link = block->next;
        refund(block->size() / Alignment);
        return true;
    }

    /// Moves the hand on, and calls `evict(block)` for a few blocks. It stays at a list until that
    /// is empty, so most of its time goes to the long lists, whose blocks are the least needed.
    template <class Evict>
    [[gnu::always_inline]] void sweep(Evict evict) {
        Block** hand = &heads_[hand_];
        const Block* const* stop = heads_.data() + std::min(hand_ + 64, heads_.size() - 1);
        for (unsigned evicted = 0; evicted < 6; ++evicted) {
            while (!*hand && hand != stop) ++hand;
            if (!*hand) break;
            refund(hand - heads_.data());
            evict(std::exchange(*hand, (*hand)->next));
        }
        hand_ = !*hand && hand == &heads_.back() ? 0 : hand - heads_.data();
    }

    void set_limit(size_t bytes) {
        room_ += bytes / Alignment - std::exchange(limit_, bytes / Alignment);
    }

    bool is_over_limit(size_t by = 0) const {
        return room_ < -static_cast<std::ptrdiff_t>(by / Alignment);
    }
    size_t bytes() const { return (limit_ - room_) * Alignment; }

    bool check(const std::string_view& allocator) const {
        size_t left = bytes();
        for (size_t index = 0; index < heads_.size(); ++index) {
            for (const Block* block = heads_[index]; block; block = block->next) {
                if (address_of(block) % Alignment != 0 || !block->has(Block::parked_flag) ||
                    block->size() != index * Alignment || block->size() > left) {
                    report(Misuse::corruption, address_of(block), allocator);
                    return false;
                }
                left -= block->size();
            }
        }
        if (left != 0) report(Misuse::corruption, 0, allocator);
        return left == 0;
    }

private:
    std::array<Block*, largest_size / Alignment + 1> heads_{};
    std::ptrdiff_t room_ = 0; // the limit, less what is parked; in units of the alignment
    size_t limit_ = 0;
    size_t hand_ = 0;
};

} // namespace mm::slab
