// Completes the TLSF algorithm as a heap. The class has five parts: the interface of mm::Allocator,
// which validates its arguments; resizing; inspection; adding and removing memory; and operations
// for a cache in front of the heap. The longer functions are defined in inspect.cppm and
// regions.cppm. The heap never asks for memory by itself. heap.cppm adds that.
export module mm.tlsf:basic_heap;
import mm;
import :algorithm;

namespace mm::tlsf {

/// `Index` holds the free blocks. It is FreeLists, or the CountingLists of heap.cppm.
template <Shape S, class Index>
class BasicHeap : public Algorithm<S, Index> {
    using Base = Algorithm<S, Index>;
    using RegionTree = Regions<S.alignment, Block::tag_size>;
    static constexpr bool counts_spare = requires(Index index) { index.spare_bytes(); };

public:
    using Address = void*;
    using Base::size_for, Base::release;
    static constexpr std::string_view name = "tlsf";
    static constexpr size_t alignment = S.alignment;
    static constexpr size_t header_size = Block::tag_size;
    static constexpr bool reentrant = true;
    static constexpr bool joins_regions = true;

    constexpr BasicHeap() = default;
    BasicHeap(const BasicHeap&) = delete;
    BasicHeap& operator=(const BasicHeap&) = delete;

    /// Inlining saves 29%.
    [[gnu::always_inline]] void* allocate(size_t size, size_t align) {
        if (!is_sensible(size, align)) [[unlikely]]
            return nullptr;
        if (align > alignment) return allocate_aligned(size_for(size), align);
        if constexpr (S.shares_code) return allocate_out_of_line(size);
        return Base::allocate(size);
    }

    /// Inlining saves 2%.
    [[gnu::always_inline]] void deallocate(void* payload) {
        if (!payload || !is_live(payload, name)) return;
        if constexpr (S.shares_code)
            release_out_of_line(Block::of(payload));
        else
            Base::deallocate(payload);
    }

    size_t size_of(const void* payload) const {
        return is_live(payload, name) ? Block::of(payload)->usable() : 0;
    }

    /// Like size_of(), but for a block that is known to be live.
    static size_t size_of_live(const void* payload) { return Block::of(payload)->usable(); }

    /// Like size_of(), but needs no lock and reports nothing.
    static size_t peek_size(const void* payload) {
        if (!payload || address_of(payload) % alignment != 0) return 0;
        // A free or cached block still has a flag set here, so `size` is not aligned.
        const size_t size = load_shared(Block::of(payload)->tag()) & ~Block::previous_free_flag;
        if (size % alignment != 0) [[unlikely]]
            return 0;
        return size - header_size;
    }

    /// Returns whether the pointer looks like a live block. If it does not, this reports the misuse
    /// under the name `allocator`.
    static bool is_live(const void* payload, const std::string_view& allocator) {
        const Block* block = Block::of(payload);
        if (looks_like_a_block(block) && !block->has(Block::free_flag | Block::cached_flag))
            [[likely]]
            return true;
        diagnose(block, allocator);
        return false;
    }

    // Resizing, for realloc. Both functions use the block's free neighbours:
    //
    //     | free | block | free |     resize   | free | block     |free|
    //                                 slide    | block            |free|

    /// Keeps the block's address. The block takes all of the free block that follows, if there is
    /// one. Whatever it then has beyond `size` is split off and freed.
    bool resize(void* payload, size_t size) {
        Block* block = Block::of(payload);
        const size_t room = room_at(block);
        if (size > room - Block::tag_size) return false;
        if (room != block->size()) absorb(block->following());
        taken_.remove(block->size());
        split_and_use(block, size_for(size), room);
        return true;
    }

    /// Also takes the free block in front, and moves the contents down. Returns the new address, or
    /// null if there is too little room.
    void* slide(void* payload, size_t size) {
        Block* block = Block::of(payload);
        if (!block->has(Block::previous_free_flag)) return nullptr;
        Block* before = block->preceding();
        if (size > before->usable() + room_at(block)) return nullptr;

        const size_t contents = block->usable();
        absorb(before);
        taken_.bytes += before->size();
        before->set_live(before->size() + block->size());
        block->tag() |= Block::free_flag; // so that the stale tag reveals a double free
        // Claim all the space first, because copy() has preemption points.
        resize(before, std::max(size, before->usable()));
        copy(before, payload, contents);
        resize(before, size);
        return before;
    }

    /// Returns the size of a block plus that of the next block, if that one is free.
    static size_t room_at(const Block* block) {
        const Block* next = block->following();
        return block->size() + (next->has(Block::free_flag) ? next->size() : 0);
    }

    // Inspection. The first three functions take constant time. The others walk every block.

    Stats stats() const {
        return {.used = taken_.bytes - taken_.blocks * header_size,
                .free = free_bytes(),
                .largest_free = largest_free()};
    }

    size_t free_bytes() const {
        const size_t free_blocks = all_.blocks - taken_.blocks;
        return all_.bytes - taken_.bytes - free_blocks * header_size;
    }

    size_t largest_free() const {
        const Block* largest = index_.largest();
        return largest ? largest->usable() : 0;
    }

    template <class Visit>
    bool for_each_block(Visit visit) const;
    template <class Visit>
    void walk_free(Visit visit) const;
    bool check() const;

    // These two are defined in describe.cppm.
    template <class Out>
    void describe_state(Out& out) const;
    template <class Out>
    void describe_live(const void* payload, Out& out) const;

    // Adding and removing memory. The functions after add_region() are hooks for mm.growth, where
    // pages.cppm and mapping.cppm give their contracts.

    bool add_region(Region region) { return insert_region(region) != nullptr; }

    /// Returns the size of a region that is sure to serve a request.
    static constexpr size_t region_for(size_t size, size_t align) {
        return RegionTree::overhead + with_room_to_align(size_for(size), align);
    }

    size_t spare_bytes() const
        requires counts_spare
    {
        return index_.spare_bytes();
    }

    template <class Choose, class Take>
    void yield_pages(Choose choose, Take take, size_t runs = growth::all_runs);
    uintptr_t edge_after(const void* payload) const;
    void add_region_around(Region region, void* payload, size_t size);
    Region evict(void* payload);

    // Operations for a cache in front of the heap, such as the quick lists of mm.slab. The cache
    // works with Blocks directly, and splits them itself. TLSF alone needs none of these.

    /// Returns the free block that allocate() would use for this block size, or null.
    Block* find(size_t size) const { return index_.find(size); }

    /// Makes the first `size` bytes of a free block live. Inlining saves 7%.
    [[gnu::always_inline]] void claim(Block* block, size_t size) {
        index_.remove(block);
        block->tag() = block->size();
        split_and_use(block, size, block->tag());
    }

    /// Splits a live block off the front of a cached block, and returns the remainder, which stays
    /// cached. The block before must not be free.
    Block* split(Block* block, size_t size) {
        const size_t rest_tag = block->tag() - size;
        block->tag() = size;
        block->plus(size)->tag() = rest_tag;
        ++taken_.blocks;
        ++all_.blocks;
        return block->plus(size);
    }

    /// The sum of all blocks' sizes.
    size_t capacity() const { return all_.bytes; }

    /// The total size and the number of the blocks that are live or cached.
    size_t taken() const { return taken_.bytes; }
    size_t blocks_taken() const { return taken_.blocks; }

    // These two serve users of earlier releases, and are defined in compat.cppm.

    template <auto Otherwise = give_up>
    void* allocate(size_t size, size_t align);
    static Block* shift_boundary(Block* block, size_t size);

protected:
    using Base::index_, Base::all_, Base::taken_;
    using Base::split_and_use, Base::make_free, Base::absorb;

    const RegionTree::Record& region_of(const Block* block) const {
        return *regions_.first_ending_after(address_of(block));
    }

    void cut_out(Block* block, Region pages);

private:
    // One shared copy of each of the two inlined functions, for callers that put size before speed.

    [[gnu::noinline]] void* allocate_out_of_line(size_t size) { return Base::allocate(size); }
    Block* release_out_of_line(Block* block) { return release(block); }

    /// Tries the usual block for this size first, since it may happen to contain an aligned
    /// address. Otherwise it takes a block that is large enough wherever it lies.
    Block* allocate_aligned(size_t size, size_t align) {
        Block* block = index_.find(size);
        if (block && block->size() - size < gap_to_align(block, align))
            block = index_.find(with_room_to_align(size, align));
        return block ? claim_after(block, gap_to_align(block, align), size) : nullptr;
    }

    /// Returns how many bytes to skip at the front of a free block to align the payload. The
    /// skipped bytes stay free, so the gap is either 0 or large enough to be a block.
    static size_t gap_to_align(const Block* block, size_t align) {
        const size_t gap = (0 - address_of(block)) & (align - 1);
        return gap != 0 && gap < Block::smallest ? gap + align : gap;
    }

    /// Returns the size of a free block that is sure to contain an aligned block of `size` bytes.
    static constexpr size_t with_room_to_align(size_t size, size_t align) {
        return align <= alignment ? size : size + align + Block::smallest;
    }

    /// Allocates `size` bytes from a free block, skipping the first `gap` bytes, which stay free.
    /// The gap must be 0, or large enough to be a block.
    Block* claim_after(Block* block, size_t gap, size_t size) {
        const size_t room = block->size() - gap;
        Block* claimed = block->plus(gap);
        index_.remove(block);
        claimed->tag() = room;
        if (gap != 0) {
            make_free(block, gap);
            ++all_.blocks;
        }
        split_and_use(claimed, size, room);
        return claimed;
    }

    static bool looks_like_a_block(const Block* block) {
        return address_of(block) % alignment == 0 && block->tag() >= Block::smallest;
    }

    [[gnu::cold]] static void diagnose(const Block* block, const std::string_view& allocator) {
        const bool was_freed = looks_like_a_block(block);
        report({.kind = was_freed ? Misuse::double_free : Misuse::invalid_free,
                .address = address_of(block),
                .allocator = allocator,
                .size = was_freed ? block->usable() : 0});
    }

    Block* insert_region(Region region);
    Block* add_free_block(Block* block, const Block* next);
    Region pages_in(const Block* block) const;

    RegionTree regions_;
};

} // namespace mm::tlsf
