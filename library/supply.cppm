// The two ways in which the library's heap gets memory by itself.
export module library:supply;
import mm;
import :reports;

extern "C" {
void* allotrope_take_pages(size_t count);
void allotrope_return_pages(void* first, size_t count);
}

export namespace library {

/// The program's own page allocator, as a source.
struct HookedPages {
    static constexpr bool keeps_a_ledger = false;
    static inline bool has_lent(uintptr_t /*address*/) { return true; }

    static inline mm::Region take(size_t size) {
        take_reports();
        auto* first = static_cast<std::byte*>(allotrope_take_pages(mm::pages_for(size)));
        return {first, first ? mm::pages_for(size) * mm::page_size : 0};
    }

    static inline void give_back(mm::Region pages) {
        allotrope_return_pages(pages.data(), pages.size() / mm::page_size);
    }
};

/// A heap of regions that asks for one more before it fails. api/pages.cpp says how, so a program
/// that calls no kpage function links none of their code.
template <class Inner>
class Refilled : public mm::Wrapper<Inner> {
public:
    static constexpr size_t header_size = mm::header_size_of<Inner>();

    /// A heap that is built again, as by vPortHeapResetState, goes on borrowing.
    constexpr explicit Refilled(mm::NoSource& source) : mm::Wrapper<Inner>(source) {
        if (!__builtin_is_constant_evaluated()) borrow_with(borrow_);
    }

    void borrow_with(mm::growth::Borrow borrow) {
        borrow_ = borrow;
        if constexpr (mm::growth::Borrowing<Inner>) this->inner().borrow_with(borrow);
    }

    /// Inlined, so that the heap sees that kmalloc's alignment is a constant.
    [[gnu::always_inline]] void* allocate(size_t size, size_t align) {
        void* block = this->inner().allocate(size, align);
        if (block || mm::growth::Borrowing<Inner>) return block;
        return allocate_again(size, align);
    }

    void* reallocate(void* block, size_t size) {
        // A bad block is to be reported once.
        if (borrow_ && mm::Sized<Inner> && mm::size_of(this->inner(), block) == 0) return nullptr;
        if (void* moved = mm::reallocate(this->inner(), block, size)) [[likely]]
            return moved;
        return borrow_ ? reallocate_again(block, size) : nullptr;
    }

    size_t peek_size(const void* block) const
        requires mm::Peekable<Inner>
    {
        return this->inner().peek_size(block);
    }

private:
    /// Apart, which saves TLSF's dearest call 7%.
    [[gnu::noinline]] void* allocate_again(size_t size, size_t align) {
        return borrow_ && borrow_(size, align) ? this->inner().allocate(size, align) : nullptr;
    }

    void* reallocate_again(void* block, size_t size) {
        const bool has_more = borrow_(size, Inner::alignment);
        return has_more ? mm::reallocate(this->inner(), block, size) : nullptr;
    }

    /// Were it not volatile, the compiler would call its one value directly, and so link it.
    static inline constinit volatile mm::growth::Borrow borrow_ = nullptr;
};

} // namespace library
