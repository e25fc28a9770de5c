// Two-level segregated fit (TLSF), after Masmano, Ripoll, Crespo and Real: a heap in constant time.
//
// First fit is slow because it searches one long free list. TLSF keeps many free lists, each for a
// narrow range of sizes, and finds the right one by arithmetic. The first level divides the sizes
// by powers of two. The second level divides each of those ranges into 32 equal parts, with one
// list for each. The mapping function turns a size into its (first level, second level) pair.
// Small sizes cannot be divided so finely, so first level 0 holds them all, with a list for each.
//
// Bitmaps say which lists have a block. Each first level has a second-level bitmap, with a bit for
// each of its lists. The first-level bitmap says which of those bitmaps are not zero. Here the heap
// has one free block, of 1,040 bytes:
//
//     first level   its bit   second-level bitmap   the sizes in its lists, on i386
//          0           0        0 0 0 ... 0         0, 8, 16 ... 248
//          1           0        0 0 0 ... 0         256, 264, 272 ... 504
//          2           0        0 0 0 ... 0         512-520, 528-536, 544-552 ...
//          3           1        1 0 0 ... 0         1024-1048, 1056-1080 ...
//
// allocate(100) needs 104 bytes with its boundary tag, and 104 maps to (0, 13). That list is empty,
// and so are the later ones of first level 0. A bit scan of the first-level bitmap finds 3, and a
// scan of that level's bitmap finds 0. The block on list (3, 0) is split:
//
//     | 1,040 free                      |     ->     | 104 live | 936 free, on list (2, 26) |
//
// deallocate() finds a block's neighbours by their boundary tags (see Block). Here it adds 104 to
// the block's address, and the tag there says that the next block is free. It takes that block off
// its list, coalesces the two, and puts the result on list (3, 0). Neither call has a loop.
//
// Invariants: no two free blocks are adjacent; every free block is in the index; previous_free_flag
// is set exactly if the block before is free; a region ends in a sentinel, a tag of size 0 that is
// never free.
// Cost: one word for each block, and a block is at least four words; 3.3 KiB of list heads on i386.
// Do not choose it if the mean cost matters more than the worst case: mm.slab is far faster.
//
// In the heaps, "inlining saves N%" means that a call takes up to N% fewer instructions because of
// the always_inline attribute. docs/measurements.md has the method.
export module mm.tlsf:algorithm;
import mm.list;
import mm.vocabulary;

export namespace mm::tlsf {

/// A heap's parameters.
struct Shape {
    /// The alignment of every block. It must be at least this default.
    size_t alignment = 2 * sizeof(size_t);

    /// Each first level has 2^column_bits second-level lists. This is the paper's SLI; at most 5.
    unsigned column_bits = 5;

    /// The lists cover sizes below 2^size_bits. All larger blocks share the last list.
    unsigned size_bits = std::numeric_limits<size_t>::digits;

    /// Keeps one copy of the code that allocates and frees instead of inlining it, which is smaller
    /// and a little slower.
    bool shares_code = false;
};

/// A block with boundary tags, which let it find both neighbours in constant time.
///
///     live:  | tag | payload ...                        |
///     free:  | tag | next | pprev | ...       | size    |
///                  ^ a Block points here
///
/// The tag is a one-word header: the size of the whole block, with three flags in its low bits.
/// Adding that size to a block's address gives the next block. A free block repeats its size in a
/// footer, so the next block can subtract it to find the previous one. That is needed only for
/// coalescing, so a live block has no footer, and previous_free_flag says whether there is one.
class Block {
public:
    static constexpr size_t tag_size = sizeof(size_t);
    static constexpr size_t alignment = 2 * tag_size;
    static constexpr size_t smallest = 4 * tag_size;

    static constexpr size_t free_flag = 1;
    static constexpr size_t previous_free_flag = 2;
    static constexpr size_t cached_flag = 4; // set by mm.slab; TLSF treats the block as live
    static constexpr size_t all_flags = free_flag | previous_free_flag | cached_flag;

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

    /// The previous block's footer, which holds its size. It is valid only if that block is free.
    inline size_t& previous_size() const {
        return *pointer_to<size_t>(address_of(this) - 2 * tag_size);
    }

    inline Block* plus(size_t offset) const { return at(address_of(this) + offset); }
    inline Block* following() const { return plus(size()); }
    inline Block* preceding() const { return at(address_of(this) - previous_size()); } // if free

    /// Changes the size of a block that is not free, and makes it live.
    inline void set_live(size_t size) const { tag() = size | (tag() & previous_free_flag); }

    /// The access is atomic, because this block may be live, and its owner may be reading the tag
    /// with no lock held.
    inline void set_previous_free(bool is_free) const {
        const size_t old = load_shared(tag());
        store_shared(tag(), is_free ? old | previous_free_flag : old & ~previous_free_flag);
    }

    // A free block is on a doubly linked list (see mm.list), so removal needs no search.
    Block* next;
    Block** pprev; // the pointer that points here: a list's head, or another block's `next`
};

/// The segregated free lists and their bitmaps. The list (f, s) has the number
/// f * second_level_count + s, so a list with a higher number holds larger blocks.
template <Shape S>
class TwoLevelIndex {
    using List = internal::List<Block>;

public:
    /// The result of a search that finds no list.
    static constexpr size_t none = ~size_t{0};

    void insert(Block* block, size_t size) {
        const size_t list = mapping(size);
        const bool was_empty = lists_[list].is_empty();
        lists_[list].push_front(block);
        if (was_empty) mark_nonempty(list);
    }

    /// The list becomes empty if the block is both its last and its first.
    void remove(const Block* block) {
        const bool is_last = !block->next;
        const size_t list = list_headed_by(block);
        List::remove(block);
        if (is_last && list < lists_.size()) mark_empty(list);
    }

    /// Removes and returns a block of at least `size` bytes, or returns null.
    Block* take(size_t size) {
        const size_t list = search(size);
        return list == none ? nullptr : pop(list);
    }

    /// The mapping function: returns the number of the list for a block size. The position of the
    /// size's highest bit gives the first level, and the bits below it give the second level.
    ///
    /// For example, 936 is 1 11010 1000 in binary. Its highest bit stands for 512, which is first
    /// level 2 on i386, and the next five bits are 26. So it is on list 2 * 32 + 26.
    static constexpr size_t mapping(size_t size) {
        size = std::min(size, largest_sorted);
        // A list covers a range of 2^shift bytes. In first levels 0 and 1, that is the alignment.
        const unsigned shift = support::highest_bit(size >> S.column_bits | S.alignment);
        // From first level 1 on, `size >> shift` still has the highest bit of the size. That bit is
        // worth second_level_count, and so adds 1 to the first level.
        return (size >> shift) + (shift - alignment_shift) * second_level_count;
    }

    /// Returns a list whose first block has at least `size` bytes, or `none`. This is good fit
    /// rather than best fit: it picks the nearest such list, but never searches within one.
    size_t search(size_t size) const {
        // The size's own list may also hold blocks that are too small, so only its head is tried.
        // The tag can stand in for the block's size, because its flags are less than the alignment.
        const size_t list = mapping(size);
        if (const Block* head = first(list); head && head->tag() >= size) return list;

        // Any block on a later list is large enough. Try this first level, then the higher ones.
        size_t first_level = list / second_level_count;
        uint32_t second_bits =
            bits_above(second_level_bitmaps_[first_level], list % second_level_count);
        if (second_bits == 0) {
            const size_t first_bits = bits_above(first_level_bitmap_, first_level);
            if (first_bits == 0) return none;
            first_level = support::lowest_bit(first_bits);
            second_bits = second_level_bitmaps_[first_level];
        }
        return first_level * second_level_count + support::lowest_bit(second_bits);
    }

    /// The list must not be empty.
    Block* pop(size_t list) {
        support::assume(!lists_[list].is_empty());
        const bool is_last = !first(list)->next;
        Block* block = lists_[list].pop_front();
        if (is_last) mark_empty(list);
        return block;
    }

    Block* first(size_t list) const { return lists_[list].first(); }
    bool is_empty() const { return first_level_bitmap_ == 0; }

    /// Returns the list that holds the largest blocks. The index must not be empty.
    size_t last_nonempty() const {
        const size_t first_level = support::highest_bit(first_level_bitmap_);
        return first_level * second_level_count +
               support::highest_bit(second_level_bitmaps_[first_level]);
    }

    bool is_consistent(size_t count) const; // defined in inspect.cppm
    template <class Out>
    void describe_lists(Out& out) const; // defined in describe.cppm

private:
    static constexpr size_t second_level_count = size_t{1} << S.column_bits;
    static constexpr unsigned alignment_shift = std::countr_zero(S.alignment);
    static constexpr size_t first_level_count = S.size_bits - S.column_bits - alignment_shift + 1;
    static constexpr size_t largest_sorted = ~size_t{0} >>
                                             (std::numeric_limits<size_t>::digits - S.size_bits);

    template <class Bits>
    static constexpr Bits bits_above(Bits bits, size_t position) {
        return bits & (~Bits{1} << position);
    }

    /// Returns the list that a block is the first of. The `pprev` of any later block points outside
    /// `lists_`, so for such a block the result is at least the number of lists.
    size_t list_headed_by(const Block* block) const {
        return (address_of(block->pprev) - address_of(lists_.data())) / sizeof(List);
    }

    void mark_nonempty(size_t list) {
        const size_t first_level = list / second_level_count;
        second_level_bitmaps_[first_level] |= uint32_t{1} << list % second_level_count;
        first_level_bitmap_ |= size_t{1} << first_level;
    }

    void mark_empty(size_t list) {
        const size_t first_level = list / second_level_count;
        second_level_bitmaps_[first_level] -= uint32_t{1} << list % second_level_count;
        if (second_level_bitmaps_[first_level] == 0)
            first_level_bitmap_ -= size_t{1} << first_level;
    }

    size_t first_level_bitmap_ = 0;
    std::array<uint32_t, first_level_count> second_level_bitmaps_{};
    std::array<List, first_level_count * second_level_count> lists_{};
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

/// Allocation with splitting, and freeing with coalescing. This class trusts its arguments, which
/// BasicHeap validates. The index starts empty. BasicHeap adds memory by making it one large live
/// block and passing that to release(). `Index` is a TwoLevelIndex, or a class with the same
/// insert(), remove() and take(), such as the FreeLists of newest.cppm.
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
        split_and_use(block, size, room);
        return block;
    }

    /// Inlining saves 2%.
    [[gnu::always_inline]] void deallocate(void* payload) { release(Block::of(payload)); }

    /// Frees a block, coalesces it with its free neighbours, and returns the resulting free block.
    /// Inlining saves 2%.
    [[gnu::always_inline]] Block* release(Block* block) {
        size_t size = block->size();
        taken_.remove(size);
        if (const Block* next = block->plus(size); next->has(Block::free_flag)) {
            size += next->size();
            absorb(next);
        }
        if (block->has(Block::previous_free_flag)) {
            block->tag() |= Block::free_flag; // so that the stale tag reveals a double free
            size += block->previous_size();
            block = block->preceding();
            absorb(block);
        }
        make_free(block, size);
        return block;
    }

protected:
    /// `block` has `room` bytes and is not in the index. Makes its first `size` bytes live, and
    /// splits off the remainder as a free block if that is large enough. Inlining saves 16%.
    [[gnu::always_inline]] void split_and_use(Block* block, size_t size, size_t room) {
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

    /// Writes a free block's boundary tags and puts it in the index. Neither neighbour may be free.
    void make_free(Block* block, size_t size) {
        block->tag() = size + Block::free_flag;
        block->plus(size)->previous_size() = size;
        block->plus(size)->set_previous_free(true);
        index_.insert(block, size);
    }

    /// Takes a free block out of the index, because a neighbour is coalescing with it.
    void absorb(const Block* block) {
        index_.remove(block);
        --all_.blocks;
    }

    Index index_;
    Tally all_;   // every block
    Tally taken_; // the blocks that are not free
};

} // namespace mm::tlsf
