// Two-level segregated fit (TLSF), after Masmano, Ripoll, Crespo and Real: a heap in constant time.
//
// Free blocks are kept on lists by size. The lists form a table, with a row for each power of two,
// cut into 32 columns. A bit for each list, and one for each row, says whether it has a block.
//
//     row   its bit   its columns' bits   the sizes in its lists, on i386
//      0       0        0 0 0 ... 0       0, 8, 16 ... 248
//      1       0        0 0 0 ... 0       256, 264, 272 ... 504
//      2       0        0 0 0 ... 0       512-520, 528-536, 544-552 ...
//      3       1        1 0 0 ... 0       1024-1048, 1056-1080 ...       one block, of 1,040 bytes
//
// allocate(100) needs 104 bytes with its tag, which is row 0, column 13. No bit of row 0 is set
// from there on. One bit scan finds row 3, and another its column 0. The block is split:
//
//     | 1,040 free                      |     ->     | 104 live | 936 free: row 2, column 26 |
//
// deallocate() adds 104 to the block's address to find the next one, sees in its tag that it is
// free, takes it off its list, and files the two as one. Neither call has a loop.
//
// Invariants: no two free blocks touch; every free block is in the index; a block's previous_free
// flag is true; a region ends in a tag of size 0 that is never free.
// Cost: one word for each block, of at least four; 3.3 KiB of list heads on i386.
// Do not choose it if the mean cost matters more than the worst: mm.slab is far quicker.
export module mm.tlsf:algorithm;
import mm.vocabulary;

export namespace mm::tlsf {

/// A heap's parameters.
struct Shape {
    size_t alignment = 2 * sizeof(size_t); // of every block; at least this
    unsigned column_bits = 5;              // each power of two has 2^column_bits lists; at most 5
    unsigned size_bits = std::numeric_limits<size_t>::digits; // larger blocks share one list
    bool shares_code = false; // between freeing and adding a region: smaller, and a little slower
};

/// A block with boundary tags, which let it find both neighbours in constant time.
///
///     live:  | tag | payload ...                        |
///     free:  | tag | next | link | ...        | size    |
///                  ^ a Block points here
///
/// The tag is one word: the size of the whole block, with three flags in its low bits. Only a free
/// block repeats its size at its end, so a live one loses nothing but the tag.
class Block {
public:
    static constexpr size_t tag_size = sizeof(size_t);
    static constexpr size_t alignment = 2 * tag_size;
    static constexpr size_t smallest = 4 * tag_size;

    static constexpr size_t free_flag = 1;
    static constexpr size_t previous_free_flag = 2;
    static constexpr size_t parked_flag = 4; // for a cache in front; to this heap, such is live
    static constexpr size_t all_flags = free_flag | previous_free_flag | parked_flag;

    static inline Block* at(uintptr_t payload) { return pointer_to<Block>(payload); }
    static inline Block* of(const void* payload) { return at(address_of(payload)); }

    /// The size of the block that holds `bytes` of payload.
    static constexpr size_t size_for(size_t bytes, size_t granule = alignment) {
        return std::max(align_up(bytes + tag_size, granule), smallest);
    }

    inline size_t& tag() const { return *pointer_to<size_t>(address_of(this) - tag_size); }
    inline size_t size() const { return tag() & ~all_flags; }
    inline size_t usable() const { return size() - tag_size; }
    inline bool has(size_t flags) const { return (tag() & flags) != 0; }

    /// The last word of the block before this one: its size, if it is free.
    inline size_t& previous_size() const {
        return *pointer_to<size_t>(address_of(this) - 2 * tag_size);
    }

    inline Block* plus(size_t offset) const { return at(address_of(this) + offset); }
    inline Block* following() const { return plus(size()); }
    inline Block* preceding() const { return at(address_of(this) - previous_size()); } // if free

    /// Changes the size of a block that is not free, and makes it live.
    inline void set_live(size_t size) const { tag() = size | (tag() & previous_free_flag); }

    /// This writes a neighbour's tag, which that block's owner may be reading with no lock.
    inline void set_previous_free(bool is_free) const {
        const size_t old = load_shared(tag());
        store_shared(tag(), is_free ? old | previous_free_flag : old & ~previous_free_flag);
    }

    Block* next;
    Block** link; // whichever pointer points here: a list's head, or another block's `next`
};

/// The table of lists. They are numbered row by row, so a later list has larger blocks.
template <Shape S>
class TwoLevelIndex {
public:
    void insert(Block* block, size_t size) {
        const size_t list = list_for(size);
        Block* first = heads_[list];
        heads_[list] = block;
        block->next = first;
        block->link = &heads_[list];
        if (first)
            first->link = &block->next;
        else
            mark_filled(list);
    }

    void remove(const Block* block) {
        Block* next = block->next;
        Block** link = block->link;
        *link = next;
        if (next)
            next->link = link;
        else if (const size_t list = list_headed_by(link); list < heads_.size())
            mark_empty(list);
    }

    /// Removes a block of at least `size` bytes, and returns it; or null.
    Block* take(size_t size) {
        const size_t list = search(size);
        return list == none ? nullptr : pop(list);
    }

protected:
    static constexpr size_t none = ~size_t{0};
    static constexpr size_t width = size_t{1} << S.column_bits;
    static constexpr unsigned finest_shift = std::countr_zero(S.alignment);
    static constexpr size_t height = S.size_bits - S.column_bits - finest_shift + 1;
    static constexpr size_t largest_sorted = ~size_t{0} >>
                                             (std::numeric_limits<size_t>::digits - S.size_bits);

    /// The position of the size's top bit picks the row, and the bits below it the column.
    static constexpr size_t list_for(size_t size) {
        size = std::min(size, largest_sorted);
        // A list spans 2^shift sizes. In rows 0 and 1 that is one step of the alignment.
        const unsigned shift = support::highest_bit(size >> S.column_bits | S.alignment);
        // From row 1 on, the top bit is still there after the shift, and adds the last row.
        return (size >> shift) + (shift - finest_shift) * width;
    }

    /// The first list whose first block has at least `size` bytes, or `none`.
    size_t search(size_t size) const {
        // The size's own list may hold smaller blocks too, so only its first one is tried.
        const size_t list = list_for(size);
        if (const Block* first = heads_[list]; first && first->tag() >= size) return list;

        size_t row = list / width;
        uint32_t columns = bits_above(columns_[row], list % width);
        if (columns == 0) {
            const size_t rows = bits_above(rows_, row);
            if (rows == 0) return none;
            row = support::lowest_bit(rows);
            columns = columns_[row];
        }
        return row * width + support::lowest_bit(columns);
    }

    Block* pop(size_t list) {
        Block* block = heads_[list];
        support::assume(block != nullptr);
        heads_[list] = block->next;
        if (block->next)
            block->next->link = &heads_[list];
        else
            mark_empty(list);
        return block;
    }

    size_t rows_ = 0;
    std::array<uint32_t, height> columns_{};
    std::array<Block*, height * width> heads_{};

private:
    template <class Bits>
    static constexpr Bits bits_above(Bits bits, size_t position) {
        return bits & (~Bits{1} << position);
    }

    /// Not below the number of lists if the link is a block's, and no head.
    size_t list_headed_by(Block* const* link) const {
        return (address_of(link) - address_of(heads_.data())) / sizeof(link);
    }

    void mark_filled(size_t list) {
        columns_[list / width] |= uint32_t{1} << list % width;
        rows_ |= size_t{1} << list / width;
    }

    void mark_empty(size_t list) {
        columns_[list / width] -= uint32_t{1} << list % width;
        if (columns_[list / width] == 0) rows_ -= size_t{1} << list / width;
    }
};

/// A count of blocks and of their bytes, for the statistics.
struct Tally {
    constexpr void add(size_t size) {
        bytes += size;
        ++blocks;
    }

    constexpr void remove(size_t size) {
        bytes -= size;
        --blocks;
    }

    size_t bytes = 0;
    size_t blocks = 0;
};

/// It trusts its caller; the next layer does not.
template <Shape S, class Index = TwoLevelIndex<S>>
class Algorithm {
public:
    static constexpr size_t size_for(size_t bytes) { return Block::size_for(bytes, S.alignment); }

    /// Inlining saves 11%.
    [[gnu::always_inline]] void* allocate(size_t bytes) {
        const size_t size = size_for(bytes);
        Block* block = index_.take(size);
        if (!block) return nullptr;
        const size_t room = block->size();
        block->tag() = room; // with no flag: the block before a free one is never free
        keep_front(block, size, room);
        return block;
    }

    /// Inlining saves 2%.
    [[gnu::always_inline]] void deallocate(void* payload) { release(Block::of(payload)); }

    /// Frees a block, and returns the free block that it is now part of. Inlining saves 2%.
    [[gnu::always_inline]] Block* release(Block* block) {
        size_t size = block->size();
        taken_.remove(size);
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

protected:
    /// Of `room` bytes that are not in the index, makes the first `size` live and frees the rest.
    /// Inlining saves 16%.
    [[gnu::always_inline]] void keep_front(Block* block, size_t size, size_t room) {
        if (room - size >= Block::smallest) {
            block->set_live(size);
            taken_.add(size);
            ++all_.blocks;
            make_free(block->plus(size), room - size);
        } else {
            block->set_live(room);
            taken_.add(room);
            block->plus(room)->set_previous_free(false);
        }
    }

    /// Neither neighbour may be free.
    void make_free(Block* block, size_t size) {
        block->tag() = size + Block::free_flag;
        block->plus(size)->previous_size() = size;
        block->plus(size)->set_previous_free(true);
        index_.insert(block, size);
    }

    /// A free block becomes one with a neighbour.
    void absorb(const Block* block) {
        index_.remove(block);
        --all_.blocks;
    }

    Index index_;
    Tally all_;
    Tally taken_; // the blocks that are not free
};

} // namespace mm::tlsf
