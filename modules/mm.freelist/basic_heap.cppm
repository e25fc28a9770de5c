// Wraps the algorithm in the interface of mm::Allocator. This layer refuses invalid requests,
// reports a pointer that is not a live block, and adds statistics and a consistency check.
export module mm.freelist:basic_heap;
import mm.vocabulary;
import :algorithm;

export namespace mm::freelist {

template <size_t Alignment>
class Interface : public Algorithm<Alignment> {
    using Base = Algorithm<Alignment>;

public:
    using Address = void*;
    static constexpr size_t alignment = Alignment;
    static constexpr size_t header_size = sizeof(Header);
    static constexpr bool reentrant = true;

    void* allocate(size_t size, size_t align) {
        return is_sensible(size, align) ? Base::allocate(size, align) : nullptr;
    }

    void deallocate(void* block) {
        if (block && is_live(block)) Base::deallocate(block);
    }

    size_t size_of(const void* block) const { return is_live(block) ? header_of(block)->size : 0; }

    static size_t peek_size(const void* block) {
        if (!block || address_of(block) % alignment != 0) return 0;
        const Header* header = header_of(block);
        return header->magic == header_magic && !header->is_free ? header->size : 0;
    }

    Stats stats() const {
        Stats stats{.used = this->used_};
        walk_free([&](uintptr_t, size_t size) { stats.count_free(size); });
        return stats;
    }

    template <class Visit>
    void walk_free(Visit visit) const {
        for (const Header* block = this->head_; block && Base::check_magic(block);
             block = block->next)
            visit(block->payload(), block->size);
    }

    bool check() const {
        for (const Header* block = this->head_; block; block = block->next) {
            if (!Base::check_magic(block)) return false;
            const bool reaches_next = block->next && block->end() >= block->next->begin();
            if (!block->is_free || reaches_next) return Base::report_corruption(block);
        }
        return true;
    }

protected:
    /// Adds new memory to the free list. Returns the link to the free block that now contains it.
    Header** adopt(uintptr_t begin, uintptr_t end) {
        lowest_ = highest_ == 0 ? begin : std::min(lowest_, begin);
        highest_ = std::max(highest_, end);
        return this->insert(make_free_block(begin, end, nullptr));
    }

    bool has_valid_header(const Header* block) const {
        return block->magic == header_magic && block->size % alignment == 0 &&
               block->size >= smallest_payload && block->size <= highest_ - block->payload();
    }

    // The bounds of all the memory that the heap has ever had.
    uintptr_t lowest_ = 0;
    uintptr_t highest_ = 0;

private:
    bool is_inside(const Header* block) const {
        const uintptr_t begin = address_of(block);
        return begin % alignment == 0 && begin >= lowest_ && begin < highest_ &&
               highest_ - begin >= smallest_block;
    }

    bool is_live(const void* block) const {
        const Header* header = header_of(block);
        Misuse kind = Misuse::invalid_free;
        if (is_inside(header)) {
            if (has_valid_header(header) && !header->is_free) return true;
            const bool was_freed = header->magic == header_magic && header->is_free;
            kind = was_freed ? Misuse::double_free : Misuse::corruption;
        }
        report({.kind = kind,
                .address = address_of(block),
                .allocator = Base::name,
                .size = kind == Misuse::double_free ? header->size : 0});
        return false;
    }
};

} // namespace mm::freelist
