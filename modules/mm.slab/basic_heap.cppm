// Wraps the algorithm in the interface of mm::Allocator. Whatever has no size class takes a slow
// path to the general heap: large blocks, large alignments, and pointers that are not live blocks,
// which are reported.
export module mm.slab:basic_heap;
import mm;
import mm.tlsf;
import :algorithm;

namespace mm::slab {

export template <class General, class Policy>
class Interface : public QuickFit<General, Policy> {
    using Base = QuickFit<General, Policy>;
    using Cache = Base::Cache;

public:
    using Address = void*;
    using Base::alignment;
    static constexpr std::string_view name = "slab";
    static constexpr size_t header_size = General::header_size;
    static constexpr bool reentrant = true;

    using Base::Base;

    /// Inlining saves 41%.
    [[gnu::always_inline]] void* allocate(size_t size, size_t align) {
        if (size == 0 || size > Cache::largest_payload || !is_default_alignment(align)) [[unlikely]]
            return allocate_slow_path(size, align);
        return Base::allocate(size);
    }

    /// By itself, GCC would not inline this function, nor keep the slow paths here and in QuickFit
    /// out of line. With the attributes, its code takes 28% fewer instructions.
    [[gnu::always_inline]] void deallocate(void* payload) {
        Block* block = Block::of(payload);
        if (!payload || address_of(payload) % alignment != 0) [[unlikely]]
            return deallocate_slow_path(block);
        const size_t index = Cache::class_of(block);
        if (!Cache::is_class(index)) [[unlikely]]
            return deallocate_slow_path(block);
        Base::deallocate(block, index);
    }

    size_t size_of(const void* payload) const {
        return General::is_live(payload, name) ? Block::of(payload)->usable() : 0;
    }

    static size_t peek_size(const void* payload) { return General::peek_size(payload); }

private:
    static constexpr bool is_default_alignment(size_t align) {
        return align <= alignment && is_sensible(1, align);
    }

    [[gnu::noinline]] void* allocate_slow_path(size_t size, size_t align) {
        if (!is_sensible(size, align)) return nullptr;
        if (align > alignment) return allocate_aligned(size, align);
        return this->refill(General::size_for(size));
    }

    void* allocate_aligned(size_t size, size_t align) {
        // A freed aligned block is cached like any other, so try the head of its quick list.
        // Without this, a loop that allocates and frees aligned blocks fills the lists, and takes
        // three times as long.
        if (size <= Cache::largest_payload) {
            const size_t index = General::size_for(size) / alignment;
            const Block* first = this->cache_.first(index);
            if (first && address_of(first) % align == 0) return this->cache_.pop(index);
        }
        if (void* block = this->general_.allocate(size, align)) return block;
        this->flush();
        if (void* block = this->general_.allocate(size, align)) return block;
        if (!this->borrow_ || !this->borrow_(size, align)) return nullptr;
        return this->general_.allocate(size, align);
    }

    [[gnu::noinline]] void deallocate_slow_path(Block* block) {
        if (!block || !General::is_live(block, name)) return;
        const size_t size = block->size();
        this->release(block);
        this->trim_excess(size);
    }
};

} // namespace mm::slab
