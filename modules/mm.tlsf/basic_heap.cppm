// Wraps the algorithm in the interface of mm::Allocator. This layer refuses invalid requests,
// handles large alignments, and reports a pointer that is not a live block.
export module mm.tlsf:basic_heap;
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

    static size_t size_of_live(const void* payload) { return Block::of(payload)->usable(); }

    static size_t peek_size(const void* payload) {
        if (!payload || address_of(payload) % alignment != 0) return 0;
        // A free or cached block still has a flag set here, so `size` is not aligned.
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

protected:
    /// Returns the size of a free block that is sure to contain an aligned block of `size` bytes.
    static constexpr size_t with_room_to_align(size_t size, size_t align) {
        return align <= alignment ? size : size + align + Block::smallest;
    }

    /// Allocates `size` bytes from a free block, skipping the first `gap` bytes, which stay free.
    /// The gap must be 0, or large enough to be a block.
    Block* claim_after(Block* block, size_t gap, size_t size) {
        const size_t room = block->size() - gap;
        Block* claimed = block->plus(gap);
        this->index_.remove(block);
        claimed->tag() = room;
        if (gap != 0) {
            this->make_free(block, gap);
            ++this->all_.blocks;
        }
        this->split_and_use(claimed, size, room);
        return claimed;
    }

    /// One shared copy of release(), for the callers that are not on the fast path.
    Block* release_out_of_line(Block* block) { return this->release(block); }

private:
    [[gnu::noinline]] void* allocate_out_of_line(size_t size) { return Base::allocate(size); }

    static size_t gap_to_align(const Block* block, size_t align) {
        const size_t gap = (0 - address_of(block)) & (align - 1);
        return gap != 0 && gap < Block::smallest ? gap + align : gap;
    }

    /// Tries the usual block for this size first, since it may happen to contain an aligned
    /// address. Otherwise it takes a block that is large enough wherever it lies.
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
