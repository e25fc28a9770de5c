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

/// A heap of regions that asks for one more before it fails. api/pages.cpp sets `retry`, so a
/// program that calls no kpage function links none of their code.
template <class Inner>
class Refilled : public mm::Wrapper<Inner> {
public:
    using mm::Wrapper<Inner>::Wrapper;
    static constexpr size_t header_size = mm::header_size_of<Inner>();

    [[gnu::always_inline]] void* allocate(size_t size, size_t align) {
        if constexpr (mm::FallsBack<Inner, allocate_again>) {
            return this->inner().template allocate<allocate_again>(size, align);
        } else {
            void* block = this->inner().allocate(size, align);
            return block ? block : allocate_again(size, align);
        }
    }

    [[gnu::always_inline]] void* reallocate(void* block, size_t size) {
        // A bad block is to be reported once.
        if (retry && mm::Sized<Inner> && mm::size_of(this->inner(), block) == 0) return nullptr;
        if (void* moved = mm::reallocate(this->inner(), block, size)) [[likely]]
            return moved;
        return retry ? retry(block, size, Inner::alignment) : nullptr;
    }

    [[gnu::always_inline]] size_t peek_size(const void* block) const
        requires mm::Peekable<Inner>
    {
        return this->inner().peek_size(block);
    }

    /// Adds a region and reallocates `block`, or allocates if that is null. Were it not volatile,
    /// the compiler would call its one value directly, and so link it.
    static inline constinit void* (*volatile retry)(void* block, size_t size,
                                                    size_t align) = nullptr;

private:
    [[gnu::noinline]] static void* allocate_again(size_t size, size_t align) {
        return retry ? retry(nullptr, size, align) : nullptr;
    }
};

} // namespace library
