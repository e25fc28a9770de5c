// A shortcut in front of the index. The newest free block is the likeliest to be split or merged
// next, so it waits outside the lists until a newer one comes. A run of calls that work on one
// block then touches no list at all. Without it, a call on linux-boot takes 35% more instructions.
export module mm.tlsf:newest;
import mm.vocabulary;
import :algorithm;

export namespace mm::tlsf {

/// A base of its own, so that it lies before the table, where a short offset reaches it.
class Newest {
protected:
    Block* newest_ = nullptr;
    size_t newest_size_ = 0; // 0 if every free block is on a list
};

template <Shape S = Shape{}>
class FreeLists : Newest, TwoLevelIndex<S> {
    using Lists = TwoLevelIndex<S>;
    using Lists::columns_, Lists::heads_, Lists::none, Lists::rows_, Lists::width;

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

    /// The block that take() would return, still in the index.
    Block* find(size_t size) const {
        const size_t list = Lists::search(size);
        if (prefers_newest(size, list)) return newest_;
        return list == none ? nullptr : heads_[list];
    }

    /// The largest block that find() is sure to find; or null.
    Block* largest() const {
        if (rows_ == 0) return newest_size_ != 0 ? newest_ : nullptr;
        const size_t row = support::highest_bit(rows_);
        Block* listed = heads_[row * width + support::highest_bit(columns_[row])];
        return newest_size_ > listed->tag() ? newest_ : listed;
    }

    /// Whether the lists, their links and the bits agree, and hold `count` free blocks in all.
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
    /// It must fit, and more snugly than the list's first block.
    bool prefers_newest(size_t size, size_t list) const {
        return newest_size_ >= size && (list == none || newest_size_ < heads_[list]->tag());
    }

    bool bits_agree(size_t list) const {
        const uint32_t columns = columns_[list / width];
        const bool column_bit = (columns >> list % width & 1) != 0;
        const bool row_bit = (rows_ >> list / width & 1) != 0;
        return column_bit == (heads_[list] != nullptr) && row_bit == (columns != 0);
    }

    static bool belongs(const Block* block, Block* const* link, size_t list) {
        return address_of(block) % S.alignment == 0 && block->link == link &&
               block->has(Block::free_flag) && Lists::list_for(block->size()) == list;
    }
};

} // namespace mm::tlsf
