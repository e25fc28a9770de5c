// The algorithm behind the interface of mm::Allocator: it refuses absurd requests, aligns, and
// reports a pointer that is not a live block.
export module mm.tlsf:interface;
import mm.vocabulary;
import :algorithm;

export namespace mm::tlsf {

template <Shape S, class Index>
class Interface : public Algorithm<S, Index> {
    using Base = Algorithm<S, Index>;

public:
    using Address = void*;
    static constexpr std::string_view name = "tlsf";
    static constexpr size_t alignment = S.alignment;
    static constexpr size_t header_size = Block::tag_size;
    static constexpr bool reentrant = true;

    constexpr Interface() = default;
    Interface(const Interface&) = delete;
    Interface& operator=(const Interface&) = delete;

    /// Inlining saves 29%.
    [[gnu::always_inline]] void* allocate(size_t size, size_t align) {
        if (!is_sensible(size, align)) [[unlikely]]
            return nullptr;
        if (align > alignment) return allocate_aligned(Base::size_for(size), align);
        if constexpr (S.shares_code) return allocate_apart(size);
        return Base::allocate(size);
    }

    /// Inlining saves 2%.
    [[gnu::always_inline]] void deallocate(void* payload) {
        if (!payload || !is_live(payload, name)) return;
        if constexpr (S.shares_code)
            release_apart(Block::of(payload));
        else
            Base::deallocate(payload);
    }

    size_t size_of(const void* payload) const {
        return is_live(payload, name) ? Block::of(payload)->usable() : 0;
    }

    static size_t size_of_live(const void* payload) { return Block::of(payload)->usable(); }

    static size_t peek_size(const void* payload) {
        if (!payload || address_of(payload) % alignment != 0) return 0;
        // A block that is not live has a flag left, which makes this no multiple of the alignment.
        const size_t size = load_shared(Block::of(payload)->tag()) & ~Block::previous_free_flag;
        if (size % alignment != 0) [[unlikely]]
            return 0;
        return size - header_size;
    }

    Stats stats() const {
        return {.used = this->taken_.bytes - this->taken_.blocks * header_size,
                .free = free_bytes(),
                .largest_free = largest_free()};
    }

    size_t free_bytes() const {
        const size_t free_blocks = this->all_.blocks - this->taken_.blocks;
        return this->all_.bytes - this->taken_.bytes - free_blocks * header_size;
    }

    size_t largest_free() const {
        const Block* largest = this->index_.largest();
        return largest ? largest->usable() : 0;
    }

    /// Reports in the name of `allocator` unless the pointer looks like a live block.
    static bool is_live(const void* payload, const std::string_view& allocator) {
        const Block* block = Block::of(payload);
        if (looks_like_a_block(block) && !block->has(Block::free_flag | Block::parked_flag))
            [[likely]]
            return true;
        diagnose(block, allocator);
        return false;
    }

protected:
    /// A free block of this size has an aligned place for one of `size`.
    static constexpr size_t with_room_to_align(size_t size, size_t align) {
        return align <= alignment ? size : size + align + Block::smallest;
    }

    /// Makes `size` bytes of a free block live, after a gap that stays free. The gap is 0, or large
    /// enough for a block.
    Block* claim_after(Block* block, size_t gap, size_t size) {
        const size_t room = block->size() - gap;
        Block* claimed = block->plus(gap);
        this->index_.remove(block);
        claimed->tag() = room;
        if (gap != 0) {
            this->make_free(block, gap);
            ++this->all_.blocks;
        }
        this->keep_front(claimed, size, room);
        return claimed;
    }

    /// One copy of release() for all the callers that are in no hurry.
    Block* release_apart(Block* block) { return this->release(block); }

private:
    [[gnu::noinline]] void* allocate_apart(size_t size) { return Base::allocate(size); }

    static size_t gap_to_align(const Block* block, size_t align) {
        const size_t gap = (0 - address_of(block)) & (align - 1);
        return gap != 0 && gap < Block::smallest ? gap + align : gap;
    }

    /// The best fit may happen to lie well. Otherwise it takes one that is sure to.
    Block* allocate_aligned(size_t size, size_t align) {
        Block* block = this->index_.find(size);
        if (block && block->size() - size < gap_to_align(block, align))
            block = this->index_.find(with_room_to_align(size, align));
        return block ? claim_after(block, gap_to_align(block, align), size) : nullptr;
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
};

} // namespace mm::tlsf
