// The two ways in which the library's heap gets memory by itself.
export module library:supply;
import mm;
import :reports;

extern "C" {
void* allotrope_take_pages(size_t count);
void allotrope_return_pages(void* first, size_t count);
}

export namespace library {

/// The program's own page allocator, as a page source.
struct HookedPages {
    static constexpr bool keeps_a_ledger = false;
    static inline bool has_lent(uintptr_t /*address*/) { return true; }

    static inline mm::Region take(size_t size) {
        install_misuse_handler();
        auto* first = static_cast<std::byte*>(allotrope_take_pages(mm::pages_for(size)));
        return {first, first ? mm::pages_for(size) * mm::page_size : 0};
    }

    static inline void give_back(mm::Region pages) {
        allotrope_return_pages(pages.data(), pages.size() / mm::page_size);
    }
};

/// Wraps a heap of regions so that it borrows another region before it fails. api/loans.cpp
/// supplies the function that borrows, so a program that calls no kpage function links neither the
/// page allocator nor the retry.
template <class Inner>
class Refilled : public mm::Wrapper<Inner> {
public:
    static constexpr size_t header_size = mm::header_size_of<Inner>();

    /// A heap that is constructed again, as by vPortHeapResetState, continues to borrow.
    constexpr explicit Refilled(mm::NoSource& source) : mm::Wrapper<Inner>(source) {
        if (!__builtin_is_constant_evaluated()) pass_borrow_to_inner();
    }

    /// `Heap` is the wrapped heap. It is a template argument so that its address needs no register.
    template <Inner& Heap>
    void borrow_with(mm::growth::Borrow borrow) {
        add_memory = borrow;
        second_try = borrow_and_allocate<Heap>;
        borrowing_reallocate = reallocate_or_borrow<Heap>;
        pass_borrow_to_inner();
    }

    /// Inlined, so that the heap sees that kmalloc's alignment is a constant.
    [[gnu::always_inline]] void* allocate(size_t size, size_t align) {
        void* block = this->inner().allocate(size, align);
        if (block || mm::growth::Borrowing<Inner>) return block;
        return retry(size, align);
    }

    void* reallocate(void* block, size_t size) {
        if constexpr (!mm::growth::Borrowing<Inner>) {
            if (const Reallocate with_loans = borrowing_reallocate) return with_loans(block, size);
        }
        return mm::reallocate(this->inner(), block, size);
    }

    size_t peek_size(const void* block) const
        requires mm::Peekable<Inner>
    {
        return this->inner().peek_size(block);
    }

private:
    using Allocate = void* (*)(size_t size, size_t align);
    using Reallocate = void* (*)(void* block, size_t size);

    template <Inner& Heap>
    static void* borrow_and_allocate(size_t size, size_t align) {
        return add_memory(size, align) ? Heap.allocate(size, align) : nullptr;
    }

    template <Inner& Heap>
    static void* reallocate_or_borrow(void* block, size_t size) {
        // Check the block first, so that a bad one is reported once and not again by the retry.
        if (mm::Sized<Inner> && mm::size_of(Heap, block) == 0) return nullptr;
        if (void* moved = mm::reallocate(Heap, block, size)) [[likely]]
            return moved;
        return add_memory(size, Inner::alignment) ? mm::reallocate(Heap, block, size) : nullptr;
    }

    /// This is not inlined, so that kmalloc's fast path sets up no arguments for the second try.
    [[gnu::noinline]] static void* retry(size_t size, size_t align) {
        return second_try ? second_try(size, align) : nullptr;
    }

    void pass_borrow_to_inner() {
        if constexpr (mm::growth::Borrowing<Inner>) this->inner().borrow_with(add_memory);
    }

    // These are volatile because each is only ever set to one function. The compiler would
    // otherwise call that function directly, and so always link it.
    static inline constinit volatile mm::growth::Borrow add_memory = nullptr;
    static inline constinit volatile Allocate second_try = nullptr;
    static inline constinit volatile Reallocate borrowing_reallocate = nullptr;
};

} // namespace library
