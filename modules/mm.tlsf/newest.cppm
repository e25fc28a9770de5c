// A fast path in front of the index. The newest free block is the likeliest to be split or
// coalesced next, so it stays off the lists until a newer one replaces it. A series of calls that
// work on one block then updates no list at all. Without this, a call on the linux-boot trace takes
// 35% more instructions.
export module mm.tlsf:newest;
import mm.vocabulary;
import :algorithm;

export namespace mm::tlsf {

/// This is a separate base class so that its members lie before the large array of list heads,
/// where instructions reach them with a short offset.
class Newest {
protected:
    Block* newest_ = nullptr;
    size_t newest_size_ = 0; // 0 if every free block is on a list
};

template <Shape S = Shape{}>
class FreeLists : Newest, TwoLevelIndex<S> {
    using Lists = TwoLevelIndex<S>;
    using Lists::second_level_bitmaps_, Lists::heads_, Lists::none, Lists::first_level_bitmap_,
        Lists::second_level_count;

public:
    void insert(Block* block, size_t size) {
        Block* older = std::exchange(newest_, block);
        const size_t older_size = std::exchange(newest_size_, size);
        if (older_size != 0) Lists::insert(older, older_size);
    }

    void remove(const Block* block) {
        if (block == newest_)
            newest_size_ = 0;
        else
            Lists::remove(block);
    }

    /// Inlining saves 15%.
    [[gnu::always_inline]] Block* take(size_t size) {
        const size_t list = Lists::search(size);
        if (prefers_newest(size, list)) {
            support::assume(newest_ != nullptr);
            newest_size_ = 0;
            return newest_;
        }
        return list == none ? nullptr : Lists::pop(list);
    }

    /// Returns the block that take() would return, but leaves it in the index.
    Block* find(size_t size) const {
        const size_t list = Lists::search(size);
        if (prefers_newest(size, list)) return newest_;
        return list == none ? nullptr : heads_[list];
    }

    /// Returns the largest block that find() is sure to find, or null.
    Block* largest() const {
        if (first_level_bitmap_ == 0) return newest_size_ != 0 ? newest_ : nullptr;
        const size_t first_level = support::highest_bit(first_level_bitmap_);
        Block* listed = heads_[first_level * second_level_count +
                               support::highest_bit(second_level_bitmaps_[first_level])];
        return newest_size_ > listed->tag() ? newest_ : listed;
    }

    /// Whether the lists and the bitmaps agree, and hold `count` free blocks in all.
    bool is_consistent(size_t count) const {
        size_t found = newest_size_ != 0 ? 1 : 0;
        if (found != 0 && newest_->size() != newest_size_) return false;
        for (size_t list = 0; list < heads_.size(); ++list) {
            if (!bits_agree(list)) return false;
            for (Block* const* link = &heads_[list]; *link; link = &(*link)->next) {
                ++found;
                if (found > count || !belongs(*link, link, list)) return false;
            }
        }
        return found == count;
    }

private:
    /// The newest block is used if it is large enough, and a closer fit than the head of `list`.
    bool prefers_newest(size_t size, size_t list) const {
        return newest_size_ >= size && (list == none || newest_size_ < heads_[list]->tag());
    }

    bool bits_agree(size_t list) const {
        const uint32_t second_bits = second_level_bitmaps_[list / second_level_count];
        const bool second_level_bit = (second_bits >> list % second_level_count & 1) != 0;
        const bool first_level_bit = (first_level_bitmap_ >> list / second_level_count & 1) != 0;
        return second_level_bit == (heads_[list] != nullptr) &&
               first_level_bit == (second_bits != 0);
    }

    static bool belongs(const Block* block, Block* const* link, size_t list) {
        return address_of(block) % S.alignment == 0 && block->pprev == link &&
               block->has(Block::free_flag) && Lists::mapping(block->size()) == list;
    }
};

} // namespace mm::tlsf
