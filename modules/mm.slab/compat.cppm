// Names from earlier releases. New code does not use them.
export module mm.slab:compat;
import mm;
import mm.tlsf;
import :algorithm;
import :policy;
import :basic_heap;

namespace mm::slab {

export template <class General, class Policy>
using Interface = BasicHeap<General, Policy>;

export template <class General, class Policy>
using Resizing = BasicHeap<General, Policy>;

export template <class General, class Policy>
using Inspected = BasicHeap<General, Policy>;

/// Returns `Otherwise(size, align)` if the request is valid but the heap has no room for it.
template <class General, class Policy>
template <auto Otherwise>
void* BasicHeap<General, Policy>::allocate(size_t size, size_t align) {
    void* block = allocate(size, align);
    return block || !is_sensible(size, align) ? block : Otherwise(size, align);
}

export template <size_t Alignment, size_t LargestPayload>
using Stacks = QuickLists<Alignment, LargestPayload>;

export template <size_t Alignment>
class Classes : public QuickLists<Alignment, Policy<false>::largest_cached> {
public:
    /// Takes a block off its quick list, if it is among the first few. It keeps its cached_flag.
    bool withdraw(const Block* block) {
        const size_t index = block->size() / Alignment;
        Block** link = &this->heads_[index];
        for (size_t depth = 0; depth < deepest && *link && *link != block; ++depth)
            link = &(*link)->next;
        if (*link != block) return false;
        *link = block->next;
        this->refund(index);
        return true;
    }

    /// Advances the clock hand, withdraws a few blocks, and calls `evict(block)` for each.
    template <class Evict>
    void sweep(Evict evict) {
        constexpr size_t last = Classes::count - 1;
        const size_t stop = std::min(hand_ + sweep_lists, last);
        for (size_t evicted = 0; evicted < sweep_blocks; ++evicted) {
            while (!this->first(hand_) && hand_ != stop) ++hand_;
            Block* block = this->first(hand_);
            if (!block) break;
            withdraw(block);
            evict(block);
        }
        if (hand_ == last && !this->first(hand_)) hand_ = 0;
    }

    bool check(const std::string_view& allocator) const {
        return check_quick_lists(*this, allocator);
    }

private:
    static constexpr size_t deepest = 8;
    static constexpr size_t sweep_lists = 64;
    static constexpr size_t sweep_blocks = 6;

    size_t hand_ = 0;
};

} // namespace mm::slab
