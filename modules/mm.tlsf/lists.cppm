// The two-level index of free blocks. Each row is a power of two, cut into 32 equal columns:
//
//     rows_    columns_[row]   sizes in each list, on i386
//       1      0000 ... 0100   row 0:    0, 8, 16 ... 248
//       0      0000 ... 0000   row 1:  256, 264 ... 504
//       1      0010 ... 0000   row 2:  512-520, 528-536 ...
//
// A set bit means that the list, or some list of the row, is not empty. Two bit scans therefore
// find the first non-empty list above any other.
//
// The newest free block is the likeliest to be split or merged next, so it waits outside the lists
// until a newer one comes. A run of calls that work on one block touches no list at all.
export module mm.tlsf:lists;
import mm;
import :block;

export namespace mm::tlsf {

template <Shape S = Shape{}>
class FreeLists {
public:
    [[gnu::always_inline]] void insert(Block* block, size_t size) {
        Block* older = std::exchange(newest_, block);
        const size_t older_size = std::exchange(newest_size_, size);
        if (older_size != 0) link(older, older_size);
    }

    [[gnu::always_inline]] void remove(const Block* block) {
        if (block == newest_)
            newest_size_ = 0;
        else
            unlink(block);
    }

    /// A block of at least `size` bytes, still in the index; or null.
    [[gnu::always_inline]] Block* find(size_t size) const {
        const size_t index = search(size);
        if (prefers_newest(size, index)) return newest_;
        return index == none ? nullptr : heads_[index];
    }

    /// find() and remove() in one, which knows that it takes the first of a list.
    [[gnu::always_inline]] Block* take(size_t size) {
        const size_t index = search(size);
        if (prefers_newest(size, index)) {
            __builtin_assume(newest_ != nullptr);
            newest_size_ = 0;
            return newest_;
        }
        if (index == none) return nullptr;
        Block* block = heads_[index];
        __builtin_assume(block != nullptr);
        heads_[index] = block->next;
        if (block->next)
            block->next->link = &heads_[index];
        else
            mark_empty(index);
        return block;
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
        if (newest_size_ != 0 && (count-- == 0 || newest_->size() != newest_size_)) return false;
        for (size_t index = 0; index < heads_.size(); ++index) {
            const uint32_t columns = columns_[index / width];
            if ((columns >> index % width & 1) != (heads_[index] ? 1 : 0)) return false;
            if ((rows_ >> index / width & 1) != (columns != 0 ? 1 : 0)) return false;
            for (Block* const* link = &heads_[index]; *link; link = &(*link)->next) {
                const Block* block = *link;
                if (count-- == 0 || address_of(block) % S.alignment != 0 || block->link != link ||
                    !block->has(Block::free_flag) || index_for(block->size()) != index)
                    return false;
            }
        }
        return count == 0;
    }

private:
    static constexpr size_t none = ~size_t{0};
    static constexpr size_t width = size_t{1} << S.column_bits;
    static constexpr unsigned finest_shift = std::countr_zero(S.alignment);
    static constexpr size_t height = S.size_bits - S.column_bits - finest_shift + 1;
    static constexpr size_t largest_sorted = ~size_t{0} >>
                                             (std::numeric_limits<size_t>::digits - S.size_bits);

    /// The top bits of the size pick the column, and their position the row.
    static constexpr size_t index_for(size_t size) {
        size = std::min(size, largest_sorted);
        const unsigned shift = support::highest_bit(size >> S.column_bits | S.alignment);
        return (size >> shift) + (shift - finest_shift) * width;
    }

    [[gnu::always_inline]] void link(Block* block, size_t size) {
        const size_t index = index_for(size);
        Block* first = std::exchange(heads_[index], block);
        block->next = first;
        block->link = &heads_[index];
        if (first) {
            first->link = &block->next;
        } else {
            columns_[index / width] |= uint32_t{1} << index % width;
            rows_ |= size_t{1} << index / width;
        }
    }

    [[gnu::always_inline]] void unlink(const Block* block) {
        Block* next = block->next;
        Block** link = block->link;
        *link = next;
        if (next) {
            next->link = link;
            return;
        }
        // It was the last of its list. If its link is one of the heads, it was also the first.
        const size_t index = (address_of(link) - address_of(heads_.data())) / sizeof(link);
        if (index < heads_.size()) mark_empty(index);
    }

    [[gnu::always_inline]] void mark_empty(size_t index) {
        const uint32_t others = columns_[index / width] -= uint32_t{1} << index % width;
        if (others == 0) rows_ -= size_t{1} << index / width;
    }

    /// The first list whose first block has at least `size` bytes.
    [[gnu::always_inline]] size_t search(size_t size) const {
        // The size's own list may hold smaller blocks too, so only its first one is tried.
        const size_t index = index_for(size);
        if (const Block* first = heads_[index]; first && first->tag() >= size) return index;
        size_t row = index / width;
        uint32_t columns = columns_[row] & (~uint32_t{1} << index % width);
        if (columns == 0) {
            const size_t rows = rows_ & (~size_t{1} << row);
            if (rows == 0) return none;
            row = std::countr_zero(rows);
            columns = columns_[row];
            __builtin_assume(columns != 0);
        }
        return row * width + std::countr_zero(columns);
    }

    [[gnu::always_inline]] bool prefers_newest(size_t size, size_t index) const {
        return newest_size_ >= size && (index == none || newest_size_ < heads_[index]->tag());
    }

    Block* newest_ = nullptr;
    size_t newest_size_ = 0; // 0 if every free block is on a list
    size_t rows_ = 0;
    std::array<uint32_t, height> columns_{};
    std::array<Block*, height * width> heads_{};
};

} // namespace mm::tlsf
