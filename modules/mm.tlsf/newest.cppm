// A fast path in front of the index. The newest free block is the likeliest to be split or
// coalesced next, so it stays off the lists until a newer one replaces it. A series of calls that
// work on one block then updates no list at all. Without this, a call on the linux-boot trace takes
// 35% more instructions.
export module mm.tlsf:newest;
import mm.vocabulary;
import :algorithm;

export namespace mm::tlsf {

/// The index that the heaps use: a TwoLevelIndex, and the newest free block beside it.
template <Shape S = Shape{}>
class FreeLists {
    static constexpr size_t none = TwoLevelIndex<S>::none;

public:
    void insert(Block* block, size_t size) {
        Block* older = std::exchange(newest_, block);
        const size_t older_size = std::exchange(newest_size_, size);
        if (older_size != 0) lists_.insert(older, older_size);
    }

    void remove(const Block* block) {
        if (block == newest_)
            newest_size_ = 0;
        else
            lists_.remove(block);
    }

    /// Inlining saves 15%.
    [[gnu::always_inline]] Block* take(size_t size) {
        const size_t list = lists_.search(size);
        if (prefers_newest(size, list)) {
            support::assume(newest_ != nullptr);
            newest_size_ = 0;
            return newest_;
        }
        return list == none ? nullptr : lists_.pop(list);
    }

    /// Returns the block that take() would return, but leaves it in the index.
    Block* find(size_t size) const {
        const size_t list = lists_.search(size);
        if (prefers_newest(size, list)) return newest_;
        return list == none ? nullptr : lists_.first(list);
    }

    /// Returns the largest block that find() is sure to find, or null.
    Block* largest() const {
        if (lists_.is_empty()) return newest_size_ != 0 ? newest_ : nullptr;
        Block* listed = lists_.first(lists_.last_nonempty());
        return newest_size_ > listed->tag() ? newest_ : listed;
    }

    const Block* newest() const { return newest_size_ != 0 ? newest_ : nullptr; }
    const TwoLevelIndex<S>& lists() const { return lists_; }

    /// Whether the index keeps its invariants, and holds `count` free blocks in all.
    bool is_consistent(size_t count) const {
        if (newest_size_ == 0) return lists_.is_consistent(count);
        return count != 0 && newest_->size() == newest_size_ && lists_.is_consistent(count - 1);
    }

private:
    /// The newest block is used if it is large enough, and a closer fit than the head of `list`.
    bool prefers_newest(size_t size, size_t list) const {
        return newest_size_ >= size && (list == none || newest_size_ < lists_.first(list)->tag());
    }

    // These two lie before the large array of lists, where instructions reach them with a short
    // offset.
    Block* newest_ = nullptr;
    size_t newest_size_ = 0; // 0 if every free block is on a list

    TwoLevelIndex<S> lists_;
};

} // namespace mm::tlsf
