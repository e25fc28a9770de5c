// The stacks as a release exported them. Nothing in this tree needs that.
export module mm.slab:compat;
import mm;
import mm.tlsf;
import :algorithm;
import :inspect;
import :policy;

namespace mm::slab {

export template <size_t Alignment>
class Classes : public Stacks<Alignment, Policy<false>::largest_parked> {
public:
    /// Takes a block off its stack, if it is among the first few. It keeps its parked flag.
    bool withdraw(const Block* block) {
        const size_t index = block->size() / Alignment;
        Block** link = &this->tops_[index];
        for (size_t depth = 0; depth < deepest && *link && *link != block; ++depth)
            link = &(*link)->next;
        if (*link != block) return false;
        *link = block->next;
        this->refund(index);
        return true;
    }

    /// Moves the hand on, withdraws a few blocks, and calls `evict(block)` for each.
    template <class Evict>
    void sweep(Evict evict) {
        constexpr size_t last = Classes::count - 1;
        const size_t stop = std::min(hand_ + sweep_stacks, last);
        for (size_t evicted = 0; evicted < sweep_blocks; ++evicted) {
            while (!this->first(hand_) && hand_ != stop) ++hand_;
            Block* block = this->first(hand_);
            if (!block) break;
            withdraw(block);
            evict(block);
        }
        if (hand_ == last && !this->first(hand_)) hand_ = 0;
    }

    bool check(const std::string_view& allocator) const { return check_stacks(*this, allocator); }

private:
    static constexpr size_t deepest = 8;
    static constexpr size_t sweep_stacks = 64;
    static constexpr size_t sweep_blocks = 6;

    size_t hand_ = 0;
};

} // namespace mm::slab
