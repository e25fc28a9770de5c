// The algorithm behind the interface of mm::Allocator. What has no class goes to the general heap:
// large blocks, wide alignments, and pointers that are not live, which it reports.
export module mm.slab:interface;
import mm;
import mm.tlsf;
import :algorithm;

namespace mm::slab {

export template <class General, class Policy>
class Interface : public QuickFit<General, Policy> {
    using Base = QuickFit<General, Policy>;
    using Parked = Base::Parked;

public:
    using Address = void*;
    using Base::alignment;
    static constexpr std::string_view name = "slab";
    static constexpr size_t header_size = General::header_size;
    static constexpr bool reentrant = true;

    using Base::Base;

    /// Inlining saves 41%.
    [[gnu::always_inline]] void* allocate(size_t size, size_t align) {
        if (size == 0 || size > Parked::largest_payload || !is_plain(align)) [[unlikely]]
            return allocate_slowly(size, align);
        return Base::allocate(size);
    }

    /// GCC would not inline it, nor keep the slow paths here and in the algorithm apart. With those
    /// attributes its code takes 28% fewer instructions.
    [[gnu::always_inline]] void deallocate(void* payload) {
        Block* block = Block::of(payload);
        if (!payload || address_of(payload) % alignment != 0) [[unlikely]]
            return deallocate_slowly(block);
        const size_t index = Parked::class_of(block);
        if (!Parked::is_class(index)) [[unlikely]]
            return deallocate_slowly(block);
        Base::deallocate(block, index);
    }

    size_t size_of(const void* payload) const {
        return General::is_live(payload, name) ? Block::of(payload)->usable() : 0;
    }

    static size_t peek_size(const void* payload) { return General::peek_size(payload); }

private:
    static constexpr bool is_plain(size_t align) {
        return align <= alignment && is_sensible(1, align);
    }

    [[gnu::noinline]] void* allocate_slowly(size_t size, size_t align) {
        if (!is_sensible(size, align)) return nullptr;
        if (align > alignment) return allocate_aligned(size, align);
        return this->refill(General::size_for(size));
    }

    void* allocate_aligned(size_t size, size_t align) {
        // An aligned block is parked like any other when it is freed. Unless it is found there
        // again, a loop of such blocks fills the stacks and takes three times as long.
        if (size <= Parked::largest_payload) {
            const size_t index = General::size_for(size) / alignment;
            const Block* first = this->parked_.first(index);
            if (first && address_of(first) % align == 0) return this->parked_.pop(index);
        }
        if (void* block = this->general_.allocate(size, align)) return block;
        this->flush();
        if (void* block = this->general_.allocate(size, align)) return block;
        if (!this->borrow_ || !this->borrow_(size, align)) return nullptr;
        return this->general_.allocate(size, align);
    }

    [[gnu::noinline]] void deallocate_slowly(Block* block) {
        if (!block || !General::is_live(block, name)) return;
        const size_t size = block->size();
        this->release(block);
        this->shed(size);
    }
};

} // namespace mm::slab
